"""Binary selection: section 4.1 of the paper."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require, require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.problem import Problem
from lipbench.costs import Linf
from lipbench.operators import Matrix
from lipbench.problems.sampling import DOUBLE


@dataclass(frozen=True)
class BinarySelection(ProblemFamily):
    """A vector of signs from 55% as many random measurements, by the maximum norm."""

    size: int = 500
    sigma: float = 0.0125

    def __post_init__(self) -> None:
        require(self.size >= 2, f"size must be at least 2, not {self.size}")
        require_positive(self, "sigma")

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
