"""The Newton system of the augmented Lagrangian, by the quickest factorisation that suits it.

Its matrix is a diagonal, plus B' B for the rows of the blocks that are entrywise, plus a dense part
for any others. Rows in which a block is locally straight drop out of B.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.factorising import definite_solver
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array, is_sparse
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import interruptible, require_time
from lipbench.solvers.losses.blocks import Block

MOST_SIDE = 3000  # of a dense matrix that is factorised at each step
MOST_ENTRIES = 2**25  # of a sparse matrix that is written out
LEAST_SPARSE_SIDE = 300  # below this, a dense factorisation is always the quicker
SHIFTS = 0, *10.0 ** np.arange(-13, 0, 2)  # of the diagonal: differences need not be quite definite


def newton_step(
    blocks: Sequence[Block], images: Sequence[Array], damping: Array, gradient: Array
) -> Array:
    require_time()
    diagonal, parts, coupled, count = damping, [], [], len(gradient)
    for block, image in zip(blocks, images, strict=True):
        if not block.is_entrywise:
            _require_modest(count, block.matrix.shape[0])
            coupled.append(block.hessian(image))
        elif block.selection is not None:
            diagonal = diagonal + block.squares @ block.curvatures(image)
        else:
            curvatures = block.curvatures(image)
            rows = np.flatnonzero(curvatures)
            parts.append(block.matrix[rows] * np.sqrt(curvatures[rows, None]))
    if not coupled and count > LEAST_SPARSE_SIDE and all(map(is_sparse, parts)):
        matrix = sum((part.T @ part for part in parts), scipy.sparse.diags_array(diagonal))
        if 20 * matrix.nnz < count**2 and (solve := definite_solver(matrix)):
            return solve(gradient)
    height = sum(part.shape[0] for part in parts)
    if not coupled and parts and 2 * height < count:
        _require_modest(height, count)
        return _by_rows(np.vstack(list(map(_dense, parts))), diagonal, gradient)
    _require_modest(count, count)
    grams = [_dense(interruptible(lambda B: B.T @ B, part)) for part in parts]
    return _cholesky(sum([*grams, *coupled], np.diag(diagonal)))(gradient)


def _by_rows(B: Array, diagonal: Array, gradient: Array) -> Array:
    """For few rows. Entries with a large diagonal are eliminated, which leaves the few others.

    Eliminating those too, as Woodbury's identity does, would cancel most digits.
    """
    is_stiff = diagonal > 1e-4 * np.sum(B * B, axis=0)
    stiff, free, held = B[:, is_stiff], B[:, ~is_stiff], gradient[is_stiff] / diagonal[is_stiff]
    scaled = stiff / np.sqrt(diagonal[is_stiff])
    through_rows = _cholesky(np.eye(len(B)) + interruptible(lambda C: C @ C.T, scaled))
    _require_modest(free.shape[1], len(B))
    reduced = np.diag(diagonal[~is_stiff]) + free.T @ through_rows(free)
    step = np.empty_like(gradient)
    step[~is_stiff] = _cholesky(reduced)(gradient[~is_stiff] - through_rows(stiff @ held) @ free)
    image = through_rows(stiff @ held + free @ step[~is_stiff])
    step[is_stiff] = held - image @ stiff / diagonal[is_stiff]
    return step


def _cholesky(matrix: Array) -> Linear:
    if not len(matrix):
        return lambda b: b
    diagonal = matrix.diagonal().copy()
    for shift in SHIFTS:
        np.fill_diagonal(matrix, np.abs(diagonal) * (1 + shift))
        factor, failed = interruptible(scipy.linalg.lapack.dpotrf, matrix)
        if not failed:
            return lambda b: scipy.linalg.cho_solve((factor, False), b, check_finite=False)
    return lambda b: (b.T / np.abs(diagonal)).T  # a scaled gradient still leads downhill


def _require_modest(side: int, other_side: int) -> None:
    if side > MOST_SIDE or side * other_side > MOST_ENTRIES:
        raise UnsupportedError("the Newton system is too large to factorise")


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix
