"""Sparse factorisations, begun only if their fill is affordable, and open to interruption."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.core.limits import interruptible, on_own_thread

Solve = Callable[[Array], Array]  # for one right-hand side, or for each column

SMALL_SIDE = 1000  # even a full factor of this side takes well under a second
# The multiplications that a factorisation may take: a second's worth, and more for a large matrix,
# where an iterative method would take thousands of products.
MOST_WORK, MOST_WORK_PER_ENTRY = 1e9, 1e4


def elimination_order(matrix: Any) -> Array | None:
    """An order that keeps a symmetric matrix's factor sparse; None if it would still fill in."""
    side = matrix.shape[0]
    if side <= SMALL_SIDE:
        return np.arange(side)
    upper = scipy.sparse.triu(matrix, k=1, format="coo")
    # Each entry joins its row and its column, as a clique of two.
    cliques = 2 * np.arange(upper.nnz + 1), np.column_stack(upper.coords).ravel().astype(np.int64)
    symbolic, most = kernels.algebra.sparse_cholesky, MOST_WORK + MOST_WORK_PER_ENTRY * matrix.nnz
    by_row, minimum_degree = symbolic.transposed(cliques, side), symbolic.minimum_degree
    order, (starts, _), work = on_own_thread(lambda: minimum_degree(by_row, cliques, most))
    # That work counts the rows that fill in at the speed of LAPACK, which SuperLU does not reach.
    full_rows = side + 1 - len(starts)
    return order if work + full_rows**3 / 3 <= most else None


def definite_solver(matrix: Any) -> Solve | None:
    """For a positive definite matrix, which needs no pivoting. None if that is not affordable."""
    if (order := elimination_order(matrix)) is None:
        return None
    ordered, places = scipy.sparse.csr_array(matrix)[order][:, order], np.argsort(order)
    solve = _superlu(
        ordered.tocsc(),
        permc_spec="NATURAL" if len(order) > SMALL_SIDE else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return solve and (lambda b: solve(b[order])[places])


def is_affordable(matrix: Any) -> bool:
    """Whether `indefinite_solver` may be given a symmetric matrix of this pattern."""
    return _is_dense(matrix) or elimination_order(matrix) is not None


def indefinite_solver(matrix: Any, pivot_threshold: float = 1.0) -> Solve | None:
    """By an LU factorisation. None if the matrix is singular to rounding."""
    if not np.isfinite(matrix.data).all():
        return None
    if _is_dense(matrix):
        factors, pivots, _ = interruptible(scipy.linalg.lapack.dgetrf, matrix.toarray(), True)
        return lambda b: scipy.linalg.lapack.dgetrs(factors, pivots, b)[0]
    return _superlu(scipy.sparse.csc_array(matrix), diag_pivot_thresh=pivot_threshold)


def _is_dense(matrix: Any) -> bool:
    return 20 * matrix.nnz > matrix.shape[0] ** 2


def _superlu(matrix: Any, **settings: Any) -> Solve | None:
    def factorise() -> Solve | None:
        try:
            return scipy.sparse.linalg.splu(matrix, **settings).solve
        except RuntimeError:  # a pivot is exactly zero
            return None

    return factorise() if matrix.shape[0] <= SMALL_SIDE else on_own_thread(factorise)
