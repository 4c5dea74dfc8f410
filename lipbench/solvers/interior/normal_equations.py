"""The system that each step on a plain problem solves, by its normal equations:

    H df - A' du = a,    A df + delta du = b.

H is positive definite and block diagonal, and delta is the regularisation. Eliminating du leaves
H + A' A / delta, which suits a tall matrix. Eliminating df leaves A H^-1 A' + delta I, which suits
a wide one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array, is_sparse
from lipbench.core.limits import interruptible
from lipbench.solvers.interior.cholesky import Compressed, Elimination, dense_solver
from lipbench.solvers.interior.program import Solve

BLAS_SPEED = 12  # operations in a product or a factorisation, for each unit of work
MOST_WORK = 1e10  # of one factorisation: a few seconds
FIT_REGULARISATION = 1e-13  # keeps least squares regular; refinement removes its bias
MOST_REFINEMENTS = 12


@dataclass(frozen=True, eq=False)
class Blocks:
    """A diagonal matrix, plus for each group a weight times v v', with v on that group alone."""

    diagonal: Array
    labels: Array | None = None  # each entry's group, if there are any
    weights: Array | Any = None
    v: Array | Any = None

    def __call__(self, a: Array) -> Array:
        if self.labels is None:
            return self.diagonal * a
        along = self.weights * np.bincount(self.labels, self.v * a)
        return self.diagonal * a + along[self.labels] * self.v

    @cached_property
    def columns(self) -> Any:
        """The sparse matrix with each group's v for a column."""
        return scipy.sparse.csr_array((self.v, self.labels, np.arange(len(self.v) + 1)))

    def rank_ones(self) -> Any:
        """The sparse matrix of all but the diagonal."""
        return self.columns * self.weights @ self.columns.T


def dense_work(rows: int, columns: int) -> float:
    """Of one factorisation. A tall matrix's Gram matrix is formed only once."""
    return (columns**3 / 3 if rows >= columns else rows**2 * (columns + rows / 3)) / BLAS_SPEED


def is_mostly_zero(matrix: Any) -> bool:
    """A dense matrix is judged by a few of its rows."""
    if is_sparse(matrix):
        return True
    sample = matrix[:: len(matrix) // 8 + 1]
    return bool(np.count_nonzero(sample) < sample.size / 10)


class NormalEquations:
    """What all the steps on one matrix share. `work` is that of one factorisation."""

    def __init__(self, A: Any, by_rows: bool = False) -> None:
        self.A, self.At, (rows, columns) = A, A.T, A.shape
        self.is_tall = rows >= columns and not by_rows
        self.work = dense_work(rows, columns)

    @staticmethod
    def of(A: Any, labels: Array | None, may_fill: bool) -> "NormalEquations | None":
        """The quickest, or None if all are too slow. `may_fill` lets a sparse A be made dense."""
        dense = NormalEquations(A)
        allowed = dense.work <= MOST_WORK and (may_fill or dense.is_tall)
        if is_mostly_zero(A):
            most = dense.work if allowed else MOST_WORK
            if sparse := SparseNormalEquations.within(scipy.sparse.csr_array(A), labels, most):
                return sparse
        if not allowed:
            return None
        return NormalEquations(A.toarray()) if is_sparse(A) and not dense.is_tall else dense

    def fit(self, x: Array, enough: float) -> tuple[Array, Array | None]:
        """Least squares by refinement, and its residual if that is the least and above `enough`."""
        f, r, lengths = np.zeros(self.A.shape[1]), x, np.sqrt(self.squares)
        is_flat = False
        for _ in range(MOST_REFINEMENTS):
            change = self._least_squares(0 * f, r)[0]
            f, r = f + change, r - self.A @ change
            if (size := np.linalg.norm(r)) <= enough:
                break
            if is_flat:  # and refined once more, for it may weigh a millionfold in a dual point
                return f, r
            is_flat = bool((np.abs(self.At @ r) <= 1e-14 * size * lengths).all())
        return f, None

    def condition(self) -> float:
        """Of a tall A with columns of one length, roughly: from two steps of inverse iteration."""
        lengths, zero = np.sqrt(self.squares), np.zeros(self.A.shape[0])
        v = np.random.default_rng(0).standard_normal(len(lengths))
        for _ in range(2):
            solved = self._least_squares(lengths * v / np.linalg.norm(v), zero)[0]
            v = lengths * solved / FIT_REGULARISATION
        return float(np.linalg.norm(v) ** 0.5)

    def least_regularisation(self, H: Blocks) -> float:
        """Below this, rounding would lose H beside A' A / delta, even on A's null space."""
        return 1e-10 * (self.squares / H.diagonal).min() if self.is_tall else 0.0

    @cached_property
    def squares(self) -> Array:
        """Of the columns' lengths."""
        squares = np.ravel((self.A * self.A).sum(axis=0))
        return np.where(squares > 0, squares, squares.max() or 1)

    @cached_property
    def _least_squares(self) -> Solve:
        """As if the columns had one length."""
        return self.factorise(Blocks(self.squares), Blocks(1 / self.squares), FIT_REGULARISATION)

    def factorise(self, H: Blocks, inverse: Blocks, delta: float) -> Solve:
        A, At = self.A, self.At
        if self.is_tall:
            solve = self.column_solver(H, delta)

            def by_columns(a: Array, b: Array) -> tuple[Array, Array]:
                df = solve(a + At @ b / delta)
                return df, (b - A @ df) / delta

            return by_columns
        solve = self.row_solver(inverse, delta)

        def by_rows(a: Array, b: Array) -> tuple[Array, Array]:
            du = solve(b - A @ inverse(a) if a.any() else b)
            return inverse(a + At @ du), du

        return by_rows

    @cached_property
    def _gram(self) -> Array:
        gram = interruptible(lambda A: A.T @ A, self.A)
        return gram.toarray() if is_sparse(gram) else gram

    def column_solver(self, H: Blocks, delta: float) -> Linear:
        matrix = self._gram / delta
        matrix.flat[:: len(matrix) + 1] += H.diagonal
        if H.labels is not None:
            blocks = H.rank_ones().tocoo()
            matrix[blocks.row, blocks.col] += blocks.data
        return dense_solver(matrix)

    def row_solver(self, D: Blocks, delta: float) -> Linear:
        matrix = interruptible(lambda B: B @ B.T, self.A * np.sqrt(D.diagonal))
        if D.labels is not None:
            sums = (self.A @ D.columns) * np.sqrt(np.abs(D.weights))
            matrix += np.sign(D.weights[0]) * (sums @ sums.T)  # the weights are of one sign
        matrix.flat[:: len(matrix) + 1] += delta
        return dense_solver(matrix)


class SparseNormalEquations(NormalEquations):
    """Both systems are B diag(weights) B' plus a diagonal, and B keeps its pattern."""

    elimination: Elimination

    @classmethod
    def within(
        cls, A: Any, labels: Array | None, most_work: float
    ) -> "SparseNormalEquations | None":
        equations, ones = cls(A), np.ones(A.shape[1])
        uncancelled = equations if labels is None else cls(abs(A))
        pattern = uncancelled._factor(Blocks(ones, labels, v=ones))
        if (elimination := Elimination.of(pattern, most_work)) is None:
            return None
        equations.elimination, equations.work = elimination, elimination.work
        return equations

    @cached_property
    def _plain(self) -> Compressed:
        return Compressed.of(self.At if self.is_tall else self.A)

    def _factor(self, H: Blocks) -> Compressed:
        if H.labels is None:
            return self._plain
        parts = (self.At, H.columns) if self.is_tall else (self.A, self.A @ H.columns)
        return Compressed.of(scipy.sparse.hstack([part.tocsr() for part in parts]))

    def column_solver(self, H: Blocks, delta: float) -> Linear:
        return self._solver(H, np.full(self.A.shape[0], 1 / delta), H.diagonal)

    def row_solver(self, D: Blocks, delta: float) -> Linear:
        return self._solver(D, D.diagonal, np.full(self.A.shape[0], delta))

    def _solver(self, H: Blocks, weights: Array, diagonal: Array) -> Linear:
        weights = weights if H.labels is None else np.append(weights, H.weights)
        return self.elimination.solver(self._factor(H), weights, diagonal)
