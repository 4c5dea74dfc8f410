"""When a solve must end, and how long work inside an iteration comes to know."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from math import inf
from threading import Event
from time import perf_counter
from typing import Any, TypeVar

from lipbench.core.arrays import Array
from lipbench.kernels import seconds_compiling

T = TypeVar("T")

GRACE = 0.2  # the seconds past the deadline that an iteration has to finish in
QUICK_ENTRIES = 2**17  # a matrix of this size is factorised well within that


@dataclass(frozen=True)
class Limits:
    tol: float
    iterations: float = inf
    deadline: float = inf  # on the clock of `perf_counter`; time spent compiling puts it off
    cancel: Event | None = None  # another thread sets this to bring the deadline forward
    compiled_before: float = field(default_factory=seconds_compiling)
    # Told of the best answers after each certificate. It may set `cancel`.
    callback: Callable[[Any], None] | None = None
    show: Callable[[int, Array], None] | None = None  # told of each iteration, and about its gap

    def expired(self, grace: float = 0.0) -> bool:
        cancelled = self.cancel is not None and self.cancel.is_set()
        late = perf_counter() - self.deadline - grace
        return cancelled or (late >= 0 and late >= seconds_compiling() - self.compiled_before)


class Overdue(BaseException):
    """Not an `Exception`, so that it passes through a solver's own handlers."""


_enforced: ContextVar[Limits | None] = ContextVar("enforced", default=None)


def enforcing(limits: Limits, work: Callable[[], T]) -> T:
    """Once time is up, a product or a factorisation within the work raises `Overdue`."""
    token = _enforced.set(limits)
    try:
        return work()
    finally:
        _enforced.reset(token)


def require_time() -> None:
    if (limits := _enforced.get()) and limits.expired(GRACE):
        raise Overdue


def wanted_gap() -> float:
    """The duality gap at which the solve will end, or zero if it stops on something else."""
    limits = _enforced.get()
    return limits.tol if limits else 0.0


def may_overrun(matrix: Array) -> bool:
    """Whether there is a time limit that work on so large a matrix could miss."""
    limits = _enforced.get()
    return limits is not None and limits.deadline < inf and matrix.size > QUICK_ENTRIES


def interruptible(factorise: Callable[..., T], matrix: Array, *more: Any) -> T:
    """LAPACK cannot be stopped, so under a time limit it runs on a thread that can be left behind.

    The work must change nothing shared, and release the GIL, as `numpy.linalg` does.
    """
    if not may_overrun(matrix):
        return factorise(matrix, *more)
    require_time()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(copy_context().run, factorise, matrix, *more)
    pool.shutdown(wait=False)
    while not wait([future], timeout=GRACE / 2).done:
        require_time()
    return future.result()
