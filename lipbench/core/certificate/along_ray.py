"""Both bounds of a plain problem with an eps, in a few compiled passes.

The iterate is scaled along its ray onto the constraint. Many small l1 problems with one matrix are
measured in tiles, a few rows at a time, in the cache.
"""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, dot, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint, quick_cut
from lipbench.core.certificate.lower.dual import Proof
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.certificate.upper.rays import as_pairs
from lipbench.core.rounding import allowed_residual, inner_radius, rounding
from lipbench.core.structure import is_l1

MANY_PROBLEMS = 256  # fewer would not repay the loading of the kernels for tiles
TILED_ENTRIES = 2**14  # a matrix of this size stays in the cache beside a tile


def bounds(batch: Batch, f: Array, u: Array | None, overwrite: bool) -> tuple[Candidate, Proof]:
    """With `overwrite`, f may be scaled in place, and the residual and u have no entries."""
    x, error = batch.x, rounding(batch).forward
    radii = inner_radius(batch.eps, batch.length).ravel(), allowed_residual(batch).ravel()
    matrix = tiled_matrix(batch) if u is None and f.dtype == float else None
    if matrix is not None and f.shape == (len(batch), batch.unknowns):
        f = f if overwrite else f.copy()
        u = r = np.empty((len(x), 0 if overwrite else x.shape[1]))
        measured = kernels.certificate.tiles.measure(as_real(x), f, r, matrix, *radii, error)
        cost, residual, bound, size, ux, polar = measured
        batch.charge(2 * len(batch))
    else:
        f = f.astype(x.dtype, copy=False)
        pairs = as_pairs(x, batch.forward(f))
        r, measured = kernels.certificate.rays.land(*pairs, *radii, error * safe_norm(f).ravel())
        scale, residual, bound, size, ux = measured
        f, r = kernels.algebra.rows.scaled(as_real(f), scale.ravel()).view(x.dtype), r.view(x.dtype)
        if u is None:
            u = r
        else:
            u, size, ux = u.astype(x.dtype), norm(u), dot(u, x)
        cost, polar = batch.value(f), batch.polar(batch.adjoint(u))
    polar = polar + rounding(batch).adjoint * size
    lower_bound = batch.minimised.lower_bound(quick_cut(batch, size, ux, polar))
    return Candidate(f, r, residual, bound, cost), Proof(DualPoint.plain(u, polar), lower_bound)


def tiled_matrix(batch: Batch) -> Array | None:
    """The operator's matrix, if `kernels.certificate.tiles` suits the batch."""
    operator, shape = batch.operator, (batch.x[0].size, batch.unknowns)
    suits = len(batch) >= MANY_PROBLEMS and batch.x.dtype == float and is_l1(batch.structure)
    if not (suits and operator.has_matrix and shape[0] * shape[1] <= TILED_ENTRIES):
        return None
    matrix = operator.matrix()
    dense = isinstance(matrix, np.ndarray) and matrix.shape == shape
    return np.ascontiguousarray(matrix, float) if dense else None
