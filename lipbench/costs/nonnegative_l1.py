"""The l1 norm on the non-negative orthant: a gauge, but not a norm."""

from dataclasses import dataclass

from lipbench.core.arrays import Shape
from lipbench.core.orthant import OrthantCost
from lipbench.core.structure import SumOfNorms
from lipbench.costs.l1 import L1


@dataclass(frozen=True)
class NonnegativeL1(OrthantCost):
    """The sum of the entries, which must be real and not negative; infinite otherwise."""

    _inner = L1()

    def norm_structure(self, shape: Shape) -> SumOfNorms:
        return SumOfNorms(nonnegative=True)
