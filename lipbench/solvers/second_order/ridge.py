"""The weighted ridge regression that each interior-point step solves:

    H df - A' du = a,    A df + give du = b,

with H positive definite and block diagonal. Eliminating du leaves H + A' A / give, which suits a
tall matrix. Eliminating df leaves A H^-1 A' + give I, which suits a wide one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array, is_sparse
from lipbench.core.limits import interruptible
from lipbench.solvers.second_order.cholesky import Compressed, Elimination, dense_solver

Solve = Callable[[Array, Array], tuple[Array, Array]]  # from a and b to df and du

BLAS_SPEED = 12  # operations in a product or a factorisation, for each unit of work
MOST_WORK = 1e10  # of one factorisation: a few seconds
MOST_REFINEMENTS, SLIGHT = 12, 1e-13  # of least squares, and the ridge that they remove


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


def dense_work(rows: int, columns: int) -> float:
    """Of one factorisation. A tall matrix's Gram matrix is formed only once."""
    return (columns**3 / 3 if rows >= columns else rows**2 * (columns + rows / 3)) / BLAS_SPEED


def is_mostly_zero(matrix: Any) -> bool:
    """A dense matrix is judged by a few of its rows."""
    if is_sparse(matrix):
        return True
    sample = matrix[:: len(matrix) // 8 + 1]
    return bool(np.count_nonzero(sample) < sample.size / 10)


class Ridge:
    """What all the steps on one matrix share. `work` is that of one factorisation."""

    def __init__(self, A: Any) -> None:
        self.A, self.At, (rows, columns) = A, A.T, A.shape
        self.is_tall, self.work = rows >= columns, dense_work(rows, columns)

    @staticmethod
    def of(A: Any, labels: Array | None, may_fill: bool) -> "Ridge | None":
        """The quickest, or None if all are too slow. `may_fill` lets a sparse A be made dense."""
        dense = Ridge(A)
        allowed = dense.work <= MOST_WORK and (may_fill or dense.is_tall)
        if is_mostly_zero(A):
            most = dense.work if allowed else MOST_WORK
            if sparse := SparseRidge.within(scipy.sparse.csr_array(A), labels, most):
                return sparse
        if not allowed:
            return None
        return Ridge(A.toarray()) if is_sparse(A) and not dense.is_tall else dense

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
            v = lengths * self._least_squares(lengths * v / np.linalg.norm(v), zero)[0] / SLIGHT
        return float(np.linalg.norm(v) ** 0.5)

    @cached_property
    def normal_solver(self) -> Linear:
        """For A' A, if A is tall. A slight ridge keeps it definite."""
        return self._for_columns(Blocks(1e-14 * self.squares), 1.0)

    def least_give(self, H: Blocks) -> float:
        """Below this, rounding would lose H beside A' A / give, even on A's null space."""
        return 1e-10 * (self.squares / H.diagonal).min() if self.is_tall else 0.0

    @cached_property
    def squares(self) -> Array:
        """Of the columns' lengths."""
        squares = np.ravel((self.A * self.A).sum(axis=0))
        return np.where(squares > 0, squares, squares.max() or 1)

    @cached_property
    def _least_squares(self) -> Solve:
        """As if the columns had one length."""
        return self.factorise(Blocks(self.squares), Blocks(1 / self.squares), SLIGHT)

    def factorise(self, H: Blocks, inverse: Blocks, give: float) -> Solve:
        A, At = self.A, self.At
        if self.is_tall:
            solve = self._for_columns(H, give)

            def by_columns(a: Array, b: Array) -> tuple[Array, Array]:
                df = solve(a + At @ b / give)
                return df, (b - A @ df) / give

            return by_columns
        solve = self._for_rows(inverse, give)

        def by_rows(a: Array, b: Array) -> tuple[Array, Array]:
            du = solve(b - A @ inverse(a) if a.any() else b)
            return inverse(a + At @ du), du

        return by_rows

    @cached_property
    def _gram(self) -> Array:
        gram = interruptible(lambda A: A.T @ A, self.A)
        return gram.toarray() if is_sparse(gram) else gram

    def _for_columns(self, H: Blocks, give: float) -> Linear:
        matrix = self._gram / give
        matrix.flat[:: len(matrix) + 1] += H.diagonal
        if H.labels is not None:
            blocks = (H.columns * H.weights @ H.columns.T).tocoo()
            matrix[blocks.row, blocks.col] += blocks.data
        return dense_solver(matrix)

    def _for_rows(self, D: Blocks, give: float) -> Linear:
        matrix = interruptible(lambda B: B @ B.T, self.A * np.sqrt(D.diagonal))
        if D.labels is not None:
            sums = (self.A @ D.columns) * np.sqrt(np.abs(D.weights))
            matrix += np.sign(D.weights[0]) * (sums @ sums.T)  # the weights are of one sign
        matrix.flat[:: len(matrix) + 1] += give
        return dense_solver(matrix)


class SparseRidge(Ridge):
    """Both systems are B diag(weights) B' plus a diagonal, and B keeps its pattern."""

    elimination: Elimination

    @classmethod
    def within(cls, A: Any, labels: Array | None, most_work: float) -> "SparseRidge | None":
        ridge, ones = cls(A), np.ones(A.shape[1])
        uncancelled = ridge if labels is None else cls(abs(A))
        pattern = uncancelled._factor(Blocks(ones, labels, v=ones))
        if (elimination := Elimination.of(pattern, most_work)) is None:
            return None
        ridge.elimination, ridge.work = elimination, elimination.work
        return ridge

    @cached_property
    def _plain(self) -> Compressed:
        return Compressed.of(self.At if self.is_tall else self.A)

    def _factor(self, H: Blocks) -> Compressed:
        if H.labels is None:
            return self._plain
        parts = (self.At, H.columns) if self.is_tall else (self.A, self.A @ H.columns)
        return Compressed.of(scipy.sparse.hstack([part.tocsr() for part in parts]))

    def _for_columns(self, H: Blocks, give: float) -> Linear:
        return self._solver(H, np.full(self.A.shape[0], 1 / give), H.diagonal)

    def _for_rows(self, D: Blocks, give: float) -> Linear:
        return self._solver(D, D.diagonal, np.full(self.A.shape[0], give))

    def _solver(self, H: Blocks, weights: Array, diagonal: Array) -> Linear:
        weights = weights if H.labels is None else np.append(weights, H.weights)
        return self.elimination.solver(self._factor(H), weights, diagonal)


class CarefulRidge(Ridge):
    """For a dense matrix of full row rank. Once Cholesky is inaccurate, QR squares nothing."""

    def __init__(self, A: Array) -> None:
        super().__init__(A)
        self.is_tall = False

    def _for_rows(self, D: Blocks, give: float) -> Linear:
        root = self.A * np.sqrt(D.diagonal)
        if D.labels is not None:
            level = np.bincount(D.labels, D.diagonal) / np.bincount(D.labels)
            radial = np.maximum(level + D.weights * np.bincount(D.labels, D.v**2), 0)
            weights = D.weights / (np.sqrt(level) + np.sqrt(radial))
            root += (self.A @ D.columns * weights) @ D.columns.T
        return interruptible(_gram_solver, np.hstack([root, give**0.5 * np.eye(len(root))]))


def _gram_solver(B: Array) -> Linear:
    lengths = np.linalg.norm(B, axis=1)
    B = B / lengths[:, None]
    factor, failed = scipy.linalg.lapack.dpotrf(B @ B.T)
    if failed or scipy.linalg.lapack.dpocon(factor, 1.0)[0] < 1e-11:
        factor = np.linalg.qr(B.T, mode="r")
    return lambda b: (
        scipy.linalg.cho_solve((factor, False), b / lengths, check_finite=False) / lengths
    )
