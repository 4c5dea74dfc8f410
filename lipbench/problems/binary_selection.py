"""Binary selection: section 4.1 of the paper."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import Linf
from lipbench.operators import Matrix
from lipbench.problems.parameters import CheckedFamily, Positive, at_least
from lipbench.problems.sampling import DOUBLE


@dataclass(frozen=True)
class BinarySelection(CheckedFamily):
    """A vector of signs from 55% as many random measurements, by the maximum norm."""

    size: Annotated[int, at_least(2)] = 500
    sigma: Positive = 0.0125

    def generate(self, rng: np.random.Generator) -> Instance:
        truth = np.where(np.arange(self.size) < self.size // 2, 1.0, -1.0)
        matrix = rng.uniform(-0.5, 0.5, (self._rows, self.size))
        x = matrix @ truth + rng.normal(0, self.sigma, self._rows)
        eps = 10 * self.sigma * self._rows**0.5
        return Instance(Problem(Matrix(matrix), x, eps, Linf()), truth)

    def memory(self) -> int:
        return DOUBLE * self._rows * self.size

    @property
    def _rows(self) -> int:
        return self.size * 55 // 100
