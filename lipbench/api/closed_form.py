"""A batch that the closed form settles, where the driver's bookkeeping would double the time."""

from time import perf_counter

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape, divide, flat
from lipbench.core.batch import Batch
from lipbench.core.certificate.along_ray import tiled_matrix
from lipbench.core.certificate.certify import certify
from lipbench.core.driving.drive import OPTIMAL, Solved
from lipbench.core.driving.efforts import CERTIFIED, Effort
from lipbench.core.probing import is_orthonormal
from lipbench.core.solver import Solver
from lipbench.solvers import Threshold


def has_closed_form(solver: Solver, batch: Batch) -> bool:
    """The solver's own class must declare it, since a subclass may do something else."""
    declared = vars(type(solver)).get("starts_with_closed_form", False)
    suits = declared and batch.x[0].size == batch.unknowns and tiled_matrix(batch) is not None
    return suits and bool(batch.eps.all()) and is_orthonormal(batch.operator)


@np.errstate(all="ignore")
def by_closed_form(batch: Batch, tol: float, out: Array) -> Solved | None:
    """The answers, written into `out`, if every one is proven."""
    if (matrix := tiled_matrix(batch)) is None:
        return None
    began = perf_counter()
    kernels.certificate.tiles.threshold(batch.x, matrix, batch.eps.ravel(), out)
    best, posed = certify(batch, out, tol=tol, overwrite=True), ~batch.trivial
    if not (best.gap <= tol).all():
        return None
    count, seconds = int(np.count_nonzero(posed)), perf_counter() - began
    effort = Effort(Threshold, 0, count, 3 * count, seconds, CERTIFIED)
    return Solved(best, np.full(len(batch), OPTIMAL), 1 * posed, 3.0 * posed, [effort])


def closed_form_duals(matrix: Array, x: Array, f: Array, shape: Shape) -> Array:
    """The scaled residuals, formed only on request, since that takes as long as the solve."""
    r = flat(x) - f @ matrix.T
    u = divide(r, np.abs(r @ matrix).max(axis=1, keepdims=True)) * f.any(axis=1, keepdims=True)
    return np.moveaxis(u.reshape(-1, *shape), 0, -1)
