"""Least squares on a solution's support, which undoes the shrinkage that the cost causes."""

from typing import Any

import numpy as np

from lipbench.api.inputs import as_array
from lipbench.api.labels import by_labels
from lipbench.api.problem import DataOptions, pose_weighted
from lipbench.core.arrays import Array, flat
from lipbench.core.batch import Batch
from lipbench.core.certificate.support import least_squares_on
from lipbench.core.errors import require
from lipbench.core.problem import in_field_of
from lipbench.costs import L1

DIRECT_ENTRIES = 2**22  # of the support's columns; a larger fit is by conjugate gradients


def refit(solution: Array, is_set: bool, A: Any, x: Any, weights: Any) -> Array:
    """With `is_set`, the problems lie along the last axis."""
    x = np.atleast_1d(as_array("x", by_labels(A, x, None)[0]))
    f = np.moveaxis(solution, -1, 0) if is_set else solution[None]
    x = np.moveaxis(x.reshape(-1, 1) if x.ndim < 2 else x, -1, 0) if is_set else x[None]
    posed = pose_weighted(A, x, L1(), None, "x", DataOptions(weights))
    x = np.ascontiguousarray(flat(in_field_of(posed.operator, posed.x)))
    batch = Batch(posed.operator, L1(), x, np.zeros((len(x), 1)))
    require(
        flat(f).shape == (len(x), batch.unknowns) and np.isfinite(x).all(),
        "refit needs the A and x that were solved, or others of the same unknowns, without NaN",
    )
    fitted = _fitted(batch, flat(f).astype(np.result_type(f, x))).reshape(f.shape)
    return np.moveaxis(fitted, 0, -1) if is_set else fitted[0]


def _fitted(batch: Batch, f: Array) -> Array:
    kept, operator = f != 0, batch.operator
    matrix = operator.matrix() if operator.has_matrix else None
    if matrix is None or kept.sum(axis=1).max() * matrix.shape[0] > DIRECT_ENTRIES:
        return f + least_squares_on(batch, kept, batch.x - batch.forward(f), 1e-12, 2000)
    # The least change, in case the columns are dependent. Each column of f has its own support.
    for one, r in zip(f, batch.x - batch.forward(f), strict=True):
        pairs = zip(
            one.reshape(matrix.shape[1], -1).T, r.reshape(matrix.shape[0], -1).T, strict=True
        )
        for column, left in pairs:
            used = matrix[:, support := np.flatnonzero(column)]
            used = used if isinstance(used, np.ndarray) else used.toarray()
            column[support] += np.linalg.lstsq(used, left)[0]
    return f
