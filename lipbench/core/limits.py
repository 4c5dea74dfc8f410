"""When a solve must end, and how long work inside an iteration comes to know."""

import atexit
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, replace
from math import inf
from threading import Event, Thread
from time import perf_counter
from typing import Any, TypeVar

from lipbench.core.arrays import Array
from lipbench.kernels import seconds_compiling

T = TypeVar("T")

GRACE = 0.2  # the seconds past the deadline that an iteration has to finish in
CERTIFICATE_GRACE = 0.8  # the further seconds that the last certificate has
QUICK_ENTRIES = 2**17  # a dense matrix of this size is factorised well within the grace
SECOND_ENTRIES = 2**20  # and one of this size within a second, which Ctrl-C can wait for


@dataclass(frozen=True)
class Limits:
    tol: float
    iterations: float = inf
    deadline: float = inf  # on the clock of `perf_counter`; time spent compiling puts it off
    cancel: Event | None = None  # another thread sets this to bring the deadline forward
    compiled_before: float = field(default_factory=seconds_compiling)
    # Told of the best answers after each certificate. It may set `cancel`.
    callback: Callable[[Any], None] | None = None
    # Told of each iteration: its solver's class, its number, and about its gap.
    show: Callable[[type, int, Array], None] | None = None

    def expired(self, grace: float = 0.0) -> bool:
        cancelled = self.cancel is not None and self.cancel.is_set()
        late = perf_counter() - self.deadline - grace
        return cancelled or (late >= 0 and late >= seconds_compiling() - self.compiled_before)


class Overdue(BaseException):
    """Not an `Exception`, so that it passes through a solver's own handlers."""


_of_the_solve: ContextVar[Limits | None] = ContextVar("of the solve", default=None)
_enforced: ContextVar[Limits | None] = ContextVar("enforced", default=None)
_left_behind: list[Future[Any]] = []  # by solves whose time ran out


def solving(limits: Limits, work: Callable[[], T]) -> T:
    """The work is a whole solve. Only the parts of it that ask for that are cut short."""
    return _within(_of_the_solve, limits, work)


def enforcing(limits: Limits, work: Callable[[], T]) -> T:
    """Once time is up, a product or a factorisation within the work raises `Overdue`."""
    return _within(_enforced, limits, work)


def unless_overdue(work: Callable[[], T]) -> T | None:
    """For the open-ended parts of a certificate, which it can do without."""
    if (limits := _of_the_solve.get()) is None:
        return work()
    try:
        return enforcing(replace(limits, deadline=limits.deadline + CERTIFICATE_GRACE), work)
    except Overdue:
        return None


def require_time() -> None:
    if (limits := _enforced.get()) and limits.expired(GRACE):
        raise Overdue


def wanted_gap() -> float:
    """The duality gap at which the solve will end, or zero if it stops on something else."""
    limits = _enforced.get()
    return limits.tol if limits else 0.0


def inner_limits(tol: float) -> Limits:
    """For a whole solve within an iteration, which ends when the outer one must."""
    outer = _enforced.get() or Limits(tol)
    return replace(outer, tol=tol, iterations=inf, callback=None, show=None)


def may_overrun(matrix: Array) -> bool:
    """Whether work on so large a dense matrix could miss a time limit, or keep Ctrl-C waiting."""
    if matrix.size <= QUICK_ENTRIES or not (limits := _enforced.get() or _of_the_solve.get()):
        return False
    return limits.deadline < inf or matrix.size > SECOND_ENTRIES


def interruptible(factorise: Callable[..., T], matrix: Array, *more: Any) -> T:
    """LAPACK cannot be stopped, so a large matrix goes to a thread that can be left behind."""
    if may_overrun(matrix):
        return on_own_thread(lambda: factorise(matrix, *more))
    return factorise(matrix, *more)


def on_own_thread(work: Callable[[], T]) -> T:
    """The work must change nothing shared, and release the GIL, as `numpy.linalg` does."""
    require_time()
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=copy_context().run, args=(run,), daemon=True).start()
    try:
        while not wait([future], timeout=GRACE / 2).done:
            require_time()
    except Overdue:
        _left_behind.append(future)
        future.add_done_callback(_left_behind.remove)
        raise
    return future.result()


def is_work_left_behind() -> bool:
    return bool(_left_behind)


@atexit.register
def _wait_for_work_left_behind() -> None:
    """BLAS frees its buffers as the process ends, which could crash a thread that uses them."""
    wait(list(_left_behind))


def _within(variable: ContextVar[Limits | None], limits: Limits, work: Callable[[], T]) -> T:
    token = variable.set(limits)
    try:
        return work()
    finally:
        variable.reset(token)
