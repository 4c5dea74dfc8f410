"""Positive definite systems, dense or sparse. Cholesky's method does not feel their scaling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench import kernels
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array
from lipbench.core.limits import interruptible

Pattern = tuple[Array, Array]

SHIFTS = 0, 1e-14, 1e-11  # shares of the diagonal to add, until rounding leaves a matrix definite


def dense_solver(matrix: Array) -> Linear:
    """From the upper half of the matrix, whose diagonal it may raise."""
    if not len(matrix):
        return lambda b: b
    diagonal, trsv = matrix.diagonal().copy(), scipy.linalg.blas.dtrsv
    for shift in SHIFTS:
        np.fill_diagonal(matrix, np.where(diagonal > 0, diagonal * (1 + shift), 1e300))
        lower, failed = interruptible(scipy.linalg.lapack.dpotrf, matrix.T, True, False)
        if not failed:
            return lambda b: trsv(lower, trsv(lower, b, lower=True), lower=True, trans=True)
    raise np.linalg.LinAlgError("the system is not positive definite")


@dataclass(frozen=True, eq=False)
class Compressed:
    """A sparse matrix by rows and by columns, as the kernels take it."""

    rows: Pattern
    row_values: Array
    columns: Pattern
    column_values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Compressed":
        def parts(stored: Any) -> tuple[Pattern, Array]:
            pattern = stored.indptr.astype(np.int64), stored.indices.astype(np.int64)
            return pattern, stored.data.astype(float)

        return cls(*parts(matrix.tocsr()), *parts(matrix.tocsc()))


@dataclass(frozen=True, eq=False)
class Elimination:
    """The symbolic analysis of B B', which serves for any matrix within B's pattern."""

    order: Array
    rows: Pattern  # of the factor
    columns: Pattern
    work: float  # of one factorisation

    @classmethod
    def of(cls, B: Compressed, most_work: float) -> "Elimination | None":
        """None if a factorisation would take more work than that."""
        sparse, sizes = kernels.algebra.sparse_cholesky, np.diff(B.columns[0])
        if (forming := 2 * float(sizes @ sizes)) > most_work:
            return None
        order, unsorted, work = sparse.minimum_degree(B.rows, B.columns, most_work - forming)
        if work == np.inf:
            return None
        rows = sparse.transposed(unsorted, len(order))
        return cls(order, rows, sparse.transposed(rows, len(unsorted[0]) - 1), forming + work)

    def solver(self, B: Compressed, weights: Array, diagonal: Array) -> Linear:
        """For B diag(weights) B' + diag(diagonal)."""
        sparse, order = kernels.algebra.sparse_cholesky, self.order
        given = B.rows, B.row_values, B.columns, B.column_values, weights, diagonal
        reciprocals, values, block = interruptible(
            lambda _: sparse.factorise(order, self.rows, self.columns, *given), self.rows[1]
        )
        rest, split = dense_solver(block), len(reciprocals)

        def solve(b: Array) -> Array:
            y, solution = b[order], np.empty(len(b))
            sparse.forward(self.columns, reciprocals, values, y)
            y[split:] = rest(y[split:])
            sparse.backward(self.columns, reciprocals, values, y)
            solution[order] = y
            return solution

        return solve
