"""Sparse regression with the matrices on which first-order methods struggle."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import (
    CheckedFamily,
    Count,
    Decibels,
    MustBe,
    UpToColumns,
    at_least,
)


@dataclass(frozen=True)
class _Design(CheckedFamily):
    rows: Count = 100
    columns: Count = 400
    nonzeros: UpToColumns = 10
    snr_db: Decibels = 30.0

    def generate(self, rng: np.random.Generator) -> Instance:
        matrix = self._matrix(rng)
        truth = sampling.sparse(rng, (self.columns,), self.nonzeros)
        problem = sampling.measured(rng, Matrix(matrix), matrix @ truth, self.snr_db, L1())
        return Instance(problem, truth)

    def memory(self) -> int:
        return 3 * sampling.DOUBLE * self.rows * self.columns

    def _matrix(self, rng: np.random.Generator) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Coherent(_Design):
    """A sparse vector, where columns k apart have the correlation to the power k."""

    correlation: Annotated[float, MustBe("between -1 and 1", lambda value: abs(value) < 1)] = 0.95

    def _matrix(self, rng: np.random.Generator) -> Array:
        columns = rng.normal(0, self.rows**-0.5, (self.columns, self.rows))
        fresh = (1 - self.correlation**2) ** 0.5
        for k in range(1, self.columns):
            columns[k] = self.correlation * columns[k - 1] + fresh * columns[k]
        return np.ascontiguousarray(columns.T)


@dataclass(frozen=True)
class IllConditioned(_Design):
    """A sparse vector, where the singular values fall geometrically from 1 to 1 / condition."""

    condition: Annotated[float, at_least(1)] = 1e4

    def _matrix(self, rng: np.random.Generator) -> Array:
        rank = min(self.rows, self.columns)
        left = np.linalg.qr(rng.standard_normal((self.rows, rank))).Q
        right = np.linalg.qr(rng.standard_normal((self.columns, rank))).Q
        return (left * np.geomspace(1, 1 / self.condition, rank)) @ right.T
