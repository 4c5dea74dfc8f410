"""Which solvers ran, what each took, and why it ended."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter

from lipbench.core.operator import Counted

CERTIFIED, NO_FURTHER = "the answer was certified", "it could get no further"


@dataclass
class Effort:
    """Summed over the problems that the solver had."""

    solver: type
    visit: int  # how often the same solver had run before, in that chain
    iterations: int = 0
    products: int = 0
    seconds: float = 0.0
    reason: str = NO_FURTHER


class Log:
    """The driver calls `mark` before each iteration and `note` after it."""

    def __init__(self, counter: Counted) -> None:
        self.efforts: list[Effort] = []
        self._counter, self._solver = counter, object()
        self._visits: Counter[type] = Counter()
        self._began = self._marked = self._reading()

    def mark(self) -> None:
        self._marked = self._reading()

    def note(self, solver: object, iterations: int, reason: str | None) -> None:
        if solver is not self._solver:
            self._close(self._marked)
            kind, self._solver = type(solver), solver
            self.efforts.append(Effort(kind, self._visits[kind]))
            self._visits[kind] += 1
        self.efforts[-1].iterations += iterations
        self.efforts[-1].reason = reason or self.efforts[-1].reason

    def end(self, reason: str | None) -> None:
        self._close(self._reading())
        if self.efforts and reason:
            self.efforts[-1].reason = reason

    def _reading(self) -> tuple[int, float]:
        return self._counter.products, perf_counter()

    def _close(self, reading: tuple[int, float]) -> None:
        if self.efforts:
            self.efforts[-1].products = reading[0] - self._began[0]
            self.efforts[-1].seconds = reading[1] - self._began[1]
            self._began = reading


def summed(efforts: Iterable[Effort]) -> list[Effort]:
    """The rounds of a search and the chunks of a set repeat a chain. The last reason stands."""
    totals: dict[tuple[type, int], Effort] = {}
    for effort in efforts:
        key = effort.solver, effort.visit
        total = totals.setdefault(key, Effort(*key))
        total.iterations += effort.iterations
        total.products += effort.products
        total.seconds += effort.seconds
        total.reason = effort.reason
    return list(totals.values())
