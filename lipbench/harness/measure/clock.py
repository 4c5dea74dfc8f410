"""The solver's clock, which a supervisor can read from outside even while the solver hangs."""

import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter, process_time
from typing import Any

# The slots of a pulse. Times are those of `perf_counter`, which all processes share.
DEADLINE, STARTED, SECONDS, ITERATIONS, PRODUCTS = range(5)
PULSE_BYTES = 5 * 8

# A solver past its limit gets this long to reach its next iterate, which spares a new worker.
GRACE = 0.75
# After this much of it, the solver is interrupted. That fails only on compiled code, or on Windows.
PATIENCE = 0.05
INTERRUPT = getattr(signal, "SIGUSR1", None)


class OutOfTime(BaseException):
    """Raised inside a solver that is past its limit. Like Ctrl-C, it passes `except Exception`."""


class Clock:
    def __init__(self, pulse: Any = None) -> None:
        """`pulse` is memory shared with the supervisor."""
        self.pulse = memoryview(pulse or bytearray(PULSE_BYTES)).cast("d")
        self.limit = self.allowance = float("inf")
        self.seconds, self.interrupted = 0.0, False
        self._started = 0.0  # zero while it is stopped
        self.cpu_seconds = self._cpu_started = 0.0  # of all this process's threads

    def reset(self, limit: float, allowance: float) -> None:
        """`limit` is for the solver in all, and `allowance` for each stretch of other work."""
        self.limit, self.allowance, self.seconds, self._started = limit, allowance, 0.0, 0.0
        self.cpu_seconds, self.interrupted = 0.0, False
        self.pulse[ITERATIONS] = self.pulse[PRODUCTS] = 0.0
        self.stop()

    def start(self) -> None:
        now = self.pulse[STARTED] = perf_counter()
        self.pulse[DEADLINE] = now + self.limit - self.seconds + GRACE
        self._cpu_started = process_time()
        self._started = perf_counter()

    def stop(self) -> None:
        now = perf_counter()
        if self._started:
            self.seconds += now - self._started
            self.cpu_seconds += process_time() - self._cpu_started
        self.pulse[DEADLINE] = now + self.allowance
        self.pulse[SECONDS] = self.seconds
        self.pulse[STARTED] = self._started = 0.0

    def expired(self) -> bool:
        running = perf_counter() - self._started if self._started else 0.0
        return self.seconds + running > self.limit

    def interrupt(self, _: int, frame: Any) -> None:
        """The handler of `INTERRUPT`, which the supervisor repeats until it takes effect."""
        in_solver = self._started and frame and frame.f_globals is not globals()
        if in_solver and self.expired() and not self.interrupted:
            self.interrupted = True
            raise OutOfTime

    @contextmanager
    def paused(self) -> Iterator[None]:
        # Work on another thread does not hold the solver up.
        running = self._started and threading.current_thread() is threading.main_thread()
        if running:
            self.stop()
        try:
            yield
        finally:
            if running:
                self.start()


def is_overdue(pulse: Any) -> bool:
    """Whether the solver is running, and should be interrupted."""
    return bool(pulse[STARTED]) and perf_counter() > pulse[DEADLINE] - GRACE + PATIENCE


def exclude_loading(clock: Clock) -> None:
    """Stop the clock during each first import, and while Numba compiles or reads its cache.

    This lasts for the life of the process, so it is for workers only.
    """
    machinery: Any = importlib._bootstrap  # no public hook spans a module's execution
    load = machinery._find_and_load
    watching = False

    def find_and_load(name: str, *arguments: Any) -> Any:
        nonlocal watching
        if name in sys.modules:
            return load(name, *arguments)
        with clock.paused():
            module = load(name, *arguments)
            if name == "numba" and not watching:
                watching = True
                _exclude_numba(clock)
        return module

    machinery._find_and_load = find_and_load


def _exclude_numba(clock: Clock) -> None:
    from numba.core import event

    class Pauser(event.Listener):
        def __init__(self) -> None:
            self.pauses: dict[int, list[Any]] = {}

        def on_start(self, _: Any) -> None:
            pause = clock.paused()
            self.pauses.setdefault(threading.get_ident(), []).append(pause)
            pause.__enter__()

        def on_end(self, _: Any) -> None:
            self.pauses[threading.get_ident()].pop().__exit__(None, None, None)

    event.register("numba:compiler_lock", Pauser())
