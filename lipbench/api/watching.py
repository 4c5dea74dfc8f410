"""What a caller sees of a solve while it runs: a line of progress, and a callback."""

import sys
from collections.abc import Callable
from dataclasses import replace
from threading import Event
from time import perf_counter
from typing import Any, Self

import numpy as np

from lipbench.api.progress import is_terminal
from lipbench.api.result import Result
from lipbench.core.arrays import Array
from lipbench.core.driving.drive import Solved
from lipbench.core.errors import require
from lipbench.core.limits import Limits
from lipbench.registry import name_of

QUIET_SECONDS = 1.0  # a solve that ends sooner shows nothing
TERMINAL_SECONDS, LOG_SECONDS = 0.2, 5.0  # between lines


class Watch:
    """A context that clears its line on the way out. `progress=None` tells only a terminal."""

    def __init__(self, progress: bool | None, callback: Callable[[Result], Any] | None) -> None:
        require(callback is None or callable(callback), "callback must be a function of a result")
        self.in_terminal = progress is not False and is_terminal()
        self.shown, self.callback = bool(progress) or self.in_terminal, callback
        self.stage, self.stopped, self._width = "solving", False, 0
        self._gap = "no gap yet"  # many solvers estimate it only now and then
        self._began = perf_counter()
        self._due = self._began + QUIET_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)

    def attach(self, limits: Limits) -> Limits:
        limits = replace(limits, show=self.show) if self.shown else limits
        return replace(limits, cancel=Event()) if self.callback else limits

    def reporting(self, limits: Limits, as_result: Callable[[Solved], Result]) -> Limits:
        """The limits for one solve, whose best answer so far goes to the callback."""
        if (callback := self.callback) is None:
            return limits
        errors = np.geterr()

        def report(solved: Solved) -> None:
            now = as_result(solved)
            with np.errstate(**errors):
                stop = self.stopped or callback(
                    replace(now, solution=now.solution.copy(), status="running")
                )
            if stop and limits.cancel:
                self.stopped = True
                limits.cancel.set()

        return replace(limits, callback=report)

    def relabelled(self, result: Result) -> Result:
        """To the core, a stop is a time limit that was brought forward."""
        stopped = self.stopped and result.status == "time_limit"
        return replace(result, status="stopped") if stopped else result

    def show(self, solver: type, iteration: int, gap: Array) -> None:
        if (now := perf_counter()) < self._due:
            return
        self._due = now + (TERMINAL_SECONDS if self.in_terminal else LOG_SECONDS)
        known = gap[np.isfinite(gap)]
        if len(known):
            self._gap = f"gap {known.max():.1e}"
        progress = f"iteration {iteration + 1}, {self._gap}, {now - self._began:.0f} s"
        line = f"{self.stage}: {progress}, by {name_of(solver)}"
        if self.in_terminal:
            self._width = max(self._width, len(line))
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
