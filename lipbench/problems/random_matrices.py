"""Sparse unknowns, seen through random matrices."""

from dataclasses import dataclass
from math import prod
from typing import Annotated

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.cost import Cost
from lipbench.core.instance import Instance
from lipbench.core.operator import Operator
from lipbench.costs import L1, Group
from lipbench.operators import Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import (
    CheckedFamily,
    Count,
    Decibels,
    MustBe,
    Share,
    UpToColumns,
    at_least,
    require_at_most,
)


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


@dataclass(frozen=True)
class PhaseTransition(CheckedFamily):
    """Noiseless sparse recovery, with its sizes given as ratios so that a suite can map them.

    After Donoho and Tanner (2009).
    """

    columns: Count = 200
    delta: Share = 0.5  # rows / columns
    rho: Share = 0.2  # nonzeros / rows

    def generate(self, rng: np.random.Generator) -> Instance:
        return self._recovery().generate(rng)

    def memory(self) -> int:
        return self._recovery().memory()

    def _recovery(self) -> SparseRecovery:
        rows = max(1, round(self.delta * self.columns))
        return SparseRecovery(rows, self.columns, max(1, round(self.rho * rows)), snr_db=np.inf)


@dataclass(frozen=True)
class _Design(CheckedFamily):
    """Sparse regression with a matrix on which first-order methods struggle."""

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


@dataclass(frozen=True)
class JointSparse(CheckedFamily):
    """Several signals with one support, by the sum of the norms of the rows.

    Also called the multiple measurement vector problem.
    """

    rows: Count = 60
    columns: Count = 200
    signals: Count = 8
    nonzeros: UpToColumns = 12
    snr_db: Decibels = 20.0

    def generate(self, rng: np.random.Generator) -> Instance:
        operator, cost = self._model(rng)
        truth = np.zeros(operator.input_shape, operator.entries.dtype)
        support = rng.choice(self.columns, self.nonzeros, replace=False)
        truth[support] = sampling.gaussian(rng, truth[support].shape, operator.is_complex)
        exact = operator.entries @ truth
        return Instance(sampling.measured(rng, operator, exact, self.snr_db, cost), truth)

    def memory(self) -> int:
        return sampling.DOUBLE * (self.rows + self.signals) * (self.columns + self.signals)

    def _model(self, rng: np.random.Generator) -> tuple[Matrix, Cost]:
        return Matrix(sampling.gaussian_matrix(rng, self.rows, self.columns), self.signals), Group()
