"""Which solvers ran, under the names that users know."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.driving.drive import Solved
from lipbench.core.driving.efforts import Effort, summed
from lipbench.registry import name_of


@dataclass(frozen=True)
class Stage:
    """One solver's share of a solve. Its work includes the certificates of its iterates."""

    method: str
    iterations: int
    products: int
    seconds: float
    reason: str  # why it handed over, or ended


def stages_of(efforts: Iterable[Effort]) -> tuple[Stage, ...]:
    return tuple(
        Stage(name_of(each.solver), each.iterations, each.products, each.seconds, each.reason)
        for each in summed(efforts)
    )


def methods_of(solved: Solved) -> Array:
    """For each row, the name of the solver that had it last, or None if none was needed."""
    names = [name_of(effort.solver) for effort in solved.efforts]
    return np.array([*names, None], dtype=object)[solved.finisher]
