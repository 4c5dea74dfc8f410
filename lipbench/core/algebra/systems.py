"""Linear systems that solvers share. All of it runs on the solver's clock."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import ROUNDING, Array, divide, dot, is_sparse, norm
from lipbench.core.batch import Batch, Normal
from lipbench.core.errors import InfeasibleError
from lipbench.core.limits import interruptible
from lipbench.core.operator import is_tight
from lipbench.core.rounding import EXACT

Linear = Callable[[Array], Array]

# A sparse matrix with more entries than this, zeros included, is never made dense.
DENSE_ENTRIES = 2**22


def require_feasible(batch: Batch, smallest_residual: Array) -> None:
    excess = smallest_residual - np.maximum(batch.eps, EXACT * norm(batch.x))
    if excess.max() > 0:
        row = excess.argmax()
        raise InfeasibleError(smallest_residual[row].item(), batch.eps[row].item())


def dense_matrix(batch: Batch) -> Array | None:
    """The operator's matrix, if it is stored dense or is small enough to be."""
    if not batch.operator.has_matrix:
        return None
    matrix = batch.operator.matrix()
    if not is_sparse(matrix):
        return matrix
    small = matrix.shape[0] * matrix.shape[1] <= DENSE_ENTRIES
    return batch.once("dense", matrix.toarray) if small else None


def on_columns(solve: Linear, length: int, rows: Array) -> Array:
    """Apply a map of matrices with `length` rows to a batch, whose problems may have columns."""
    blocks = rows.reshape(len(rows), length, -1)
    result = solve(blocks.transpose(1, 0, 2).reshape(length, -1))
    return result.reshape(len(result), len(rows), -1).transpose(1, 0, 2).reshape(len(rows), -1)


def smaller_gram(matrix: Any) -> Any:
    """A A' for a wide matrix, and A' A for a tall one."""
    adjoint = matrix.conj().T
    return matrix @ adjoint if matrix.shape[0] <= matrix.shape[1] else adjoint @ matrix


def least_squares(batch: Batch) -> Array:
    """The least-squares solution of smallest norm."""
    if is_tight(batch.operator):
        return batch.adjoint(batch.x)
    matrix = dense_matrix(batch)
    if matrix is None:
        limit = 20 * min(batch.unknowns, batch.x.shape[1])
        return cgls(batch, EXACT / 10 * norm(batch.x), limit)[0]
    solve = batch.once("pseudoinverse", lambda: interruptible(_pseudoinverse, matrix))
    return on_columns(solve, len(matrix), batch.x)


def _pseudoinverse(matrix: Array) -> Linear:
    """Through the normal equations if they are well conditioned, and an SVD if not."""
    gram = smaller_gram(matrix)
    factorise, estimate = scipy.linalg.get_lapack_funcs(("potrf", "pocon"), (gram,))
    factor, failed = factorise(gram)
    if failed or estimate(factor, np.abs(gram).sum(axis=0).max())[0] < 1e-7:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        kept = values > values[0] * ROUNDING * max(matrix.shape) ** 0.5
        left, right = left[:, kept].conj().T, right[kept].conj().T / values[kept]
        return lambda x: right @ (left @ x)

    def solve(b: Array) -> Array:
        return scipy.linalg.cho_solve((factor, False), b, check_finite=False)

    if matrix.shape[0] <= matrix.shape[1]:
        return lambda x: matrix.conj().T @ solve(x)
    return lambda x: solve(matrix.conj().T @ x)


def cgls(
    batch: Batch, enough: Array, limit: int, normal: Normal | None = None
) -> tuple[Array, Array]:
    """Conjugate gradients on norm(x - A f), until it is `enough` or can fall no further.

    Starts from the batch's warm start, if it has one. Returns f, and which rows got that far.
    With `normal`, both products of a step come from that one call.
    """
    f = batch.zeros() if batch.start is None else batch.start
    r = batch.x if batch.start is None else batch.x - batch.forward(f)
    direction, previous, scale = batch.zeros(), np.zeros_like(enough), np.zeros_like(enough)
    active, g = np.ones_like(enough, dtype=bool), None
    for _ in range(limit + 20):
        active &= norm(r) > enough
        if not active.any():
            break
        g = batch.adjoint(r) if g is None else g
        gg = dot(g, g)
        active &= gg > 1e-24 * scale * dot(r, r)
        direction = g + divide(gg, previous) * direction
        q, back = normal(batch, direction) if normal else (batch.forward(direction), None)
        qq = dot(q, q)
        step = active * divide(gg, qq)
        f, r, previous = f + step * direction, r - step * q, gg * active
        g = None if back is None else g - step * back
        scale = np.maximum(scale, divide(qq, dot(direction, direction)))
    return f, ~active


def conjugate_gradients(
    system: Linear, b: Array, start: Array, shrink: float, limit: int, inverse: Linear = np.asarray
) -> Array:
    """Solve positive definite systems, a row each, until the residual has shrunk by this factor."""
    z, r = start, b - system(start)
    direction = inverse(r)  # the preconditioner
    rr = dot(r, direction)
    enough = np.maximum(shrink**2 * rr, ROUNDING**2 * dot(b, b) * divide(rr, dot(r, r)))
    for _ in range(limit):
        active = rr > enough
        if not active.any():
            break
        q = system(direction)
        step = active * divide(rr, dot(direction, q))
        z, r = z + step * direction, r - step * q
        rr, previous = dot(r, g := inverse(r)), rr
        direction = g + active * divide(rr, previous) * direction
    return z
