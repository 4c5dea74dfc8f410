"""The standard test: a sparse vector from random measurements."""

from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench.core.instance import Instance
from lipbench.core.operator import Operator
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, require_at_most


@dataclass(frozen=True)
class SparseRecovery(CheckedFamily):
    """A sparse vector seen through a Gaussian matrix, or through any operator."""

    rows: Count = 100
    columns: Count = 400
    nonzeros: Count = 10
    snr_db: Decibels = 20.0  # inf: no noise, and eps = 0
    operator: Operator | None = None  # in place of the matrix of `rows` and `columns`
    points: Count = 1  # above 1: a path, in even steps from norm(x) down to the noise norm
    is_complex: bool = False  # the matrix, and so the vector

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_most("nonzeros", self.nonzeros, "the number of unknowns", self._size)

    def generate(self, rng: np.random.Generator) -> Instance:
        operator = self.operator or self._matrix(rng)
        truth = sampling.sparse(rng, operator.input_shape, self.nonzeros, operator.is_complex)
        problem = sampling.measured(rng, operator, operator.apply(truth), self.snr_db, L1())
        if self.points == 1:
            return Instance(problem, truth)
        path = np.linspace(np.linalg.norm(problem.measurement), problem.eps, self.points + 1)
        return Instance(problem, truth, path=path[1:].tolist())

    def memory(self) -> int:
        problem = sampling.DOUBLE * self._size * (4 if self.operator else self.rows)
        return (1 + self.is_complex) * (problem + sampling.path_memory(self.points, self._size))

    def _matrix(self, rng: np.random.Generator) -> Matrix:
        if self.is_complex:
            return Matrix(sampling.gaussian(rng, (self.rows, self.columns), True) / self.rows**0.5)
        return Matrix(sampling.gaussian_matrix(rng, self.rows, self.columns))

    @property
    def _size(self) -> int:
        return prod(self.operator.input_shape) if self.operator else self.columns
