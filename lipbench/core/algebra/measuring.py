"""The operator A as a matrix between real vectors, for methods that factorise it beside K."""

from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.reduction import real_matrix, reducible
from lipbench.core.arrays import as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.model.form import on_pairs, stored_matrix
from lipbench.core.model.terms import Selection

MOST_ENTRIES = 2**21  # of a system that holds it


def has_sparse_rows(batch: Batch) -> bool:
    """Whether A is a sparse matrix or a mask, with few entries in a row."""
    matrix = stored_matrix(batch.operator)
    matrix = _as_mask(batch) if matrix is None else matrix
    if isinstance(matrix, np.ndarray):
        return bool(np.count_nonzero(matrix) <= 20 * len(matrix))
    return matrix is not None and matrix.nnz <= 20 * matrix.shape[0]


def measuring_matrix(batch: Batch) -> Any:
    """Dense or sparse; None if it is too large to write out."""
    matrix = stored_matrix(batch.operator)
    matrix = _as_mask(batch) if matrix is None else matrix
    if matrix is None:
        return real_matrix(batch) if reducible(batch.problem()) else None
    if matrix.size > MOST_ENTRIES and isinstance(matrix, np.ndarray):
        matrix = (
            scipy.sparse.csr_array(matrix) if np.count_nonzero(matrix) <= MOST_ENTRIES else None
        )
    return on_pairs(matrix) if matrix is not None and np.iscomplexobj(batch.x) else matrix


def _as_mask(batch: Batch) -> Any:
    """The matrix of an operator that only picks entries, which two products reveal."""
    count = batch.unknowns
    places = batch.forward(np.arange(count, dtype=batch.x.dtype)[None])[0].real
    mask = Selection((count,), places.shape, np.clip(places, 0, count - 1).astype(int))
    probe = np.random.default_rng(0).standard_normal(as_real(batch[:1].zeros()).shape)
    probe = from_real(probe, batch.x)
    return mask.matrix() if np.array_equal(batch.forward(probe), mask.apply_many(probe)) else None
