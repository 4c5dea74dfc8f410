"""The certificate of a plain problem with an eps: the iterate is scaled along its ray."""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, divide, dot, every, norm, safe_norm, some
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint, bound_of, quick_cut
from lipbench.core.certificate.lower.dual import careful_proof
from lipbench.core.certificate.lower.long_columns import may_have_long_columns
from lipbench.core.certificate.record import Certificate, remeasure
from lipbench.core.certificate.tiled import tiled_matrix
from lipbench.core.certificate.upper.rays import as_pairs
from lipbench.core.certificate.upper.restoration import restore
from lipbench.core.rounding import RESIDUAL_ACCURACY, allowed_residual, inner_radius, rounding


def certify_plain(
    batch: Batch, f: Array, dual: Array | None, tol: float, overwrite: bool
) -> Certificate:
    eps, allowed = batch.eps, allowed_residual(batch)
    solution, u, (cost, residual, bound, size, ux, polar) = _measure(
        batch, f, dual, allowed, overwrite
    )
    polar_bound = polar + rounding(batch).adjoint * size
    new = Certificate.of(
        DualPoint.plain(u, polar_bound),
        bound_of(batch, quick_cut(batch, size, ux, polar_bound)),
        solution=solution,
        cost=cost,
        residual=residual,
        feasible=bound <= allowed,
    )
    price = divide(size, polar_bound)  # of the residual: by how much the optimum falls with eps
    new.margin = np.maximum(bound - eps, 0) * price
    gap, error = new.gap, bound - residual
    done = gap <= tol
    if some(rough := done & (error > RESIDUAL_ACCURACY * residual) & (cost > 0)):
        remeasure(batch, new, np.flatnonzero(rough))
    if every(done):
        return new

    # How much narrower the gap could be without the quick margins. The point was aimed one error
    # inside the constraint and may lie another further in, and each costs the residual's price.
    of_the_point = 2 * error * price
    of_the_bound = divide(ux - eps * size, polar) - new.lower_bound
    may_gain = ~new.feasible | (gap <= tol + 2 * divide(of_the_point + of_the_bound, cost))
    may_gain |= bool(u.size) and may_have_long_columns(batch, u, polar, tol)
    may_be_feasible = (residual - error <= allowed) & np.isfinite(cost + bound) & (cost > 0)
    needs_care = may_gain & may_be_feasible & ~done & ~batch.trivial[:, None]
    if some(needs_care):
        rows = np.flatnonzero(needs_care)
        _take_care(batch[rows], new, rows, error[rows], polar[rows], tol)
    return new


def _measure(
    batch: Batch, f: Array, dual: Array | None, allowed: Array, overwrite: bool
) -> tuple[Array, Array, tuple[Array, ...]]:
    """The scaled point and u; then cost, residual, its bound, norm(u), <u, x> and polar(A' u)."""
    x, error = batch.x, rounding(batch).forward
    radii = inner_radius(batch.eps, batch.length).ravel(), allowed.ravel()
    matrix = tiled_matrix(batch) if dual is None and f.dtype == float else None
    if matrix is not None and f.shape == (len(batch), batch.unknowns):
        solution = f if overwrite else f.copy()
        u = np.empty((len(x), 0 if overwrite else x.shape[1]))
        batch.charge(2 * len(batch))
        return solution, u, kernels.tiles.measure(as_real(x), solution, u, matrix, *radii, error)
    f = f.astype(x.dtype, copy=False)
    r, (scale, residual, bound, size, ux) = kernels.rays.land(
        *as_pairs(x, batch.forward(f)), *radii, error * safe_norm(f).ravel()
    )
    solution, u = kernels.rows.scaled(as_real(f), scale.ravel()).view(x.dtype), r.view(x.dtype)
    if dual is not None:
        u, size, ux = dual.astype(x.dtype), norm(dual), dot(dual, x)
    polar = batch.polar(batch.adjoint(u))
    return solution, u, (batch.value(solution), residual, bound, size, ux, polar)


def _take_care(
    batch: Batch, new: Certificate, rows: Array, error: Array, polar: Array, tol: float
) -> None:
    """Take both bounds again, with tight margins. The other arguments are for these rows only."""
    f = new.solution[rows]
    u = new.dual[rows] if new.dual.size else batch.x - batch.forward(f)
    dual, lower_bound = careful_proof(batch, u, polar, tol)
    price = divide(norm(dual.u), dual.polar)

    # If it is nearly free, leave room for the rounding of whoever multiplies the point out.
    cheap = np.minimum(error, divide(tol / 100 * new.cost[rows], price))
    point = restore(batch, f, spare=np.minimum(cheap, batch.eps / 2))
    allowed, cost = allowed_residual(batch), batch.value(point.f)
    new.solution[rows], new.cost[rows], new.residual[rows] = point.f, cost, point.residual
    new.feasible[rows] = point.bound <= allowed
    new.margin[rows] = np.maximum(point.bound - batch.eps, 0) * price
    new.polar[rows], new.drift[rows], new.lower_bound[rows] = dual.polar, dual.drift, lower_bound
    if new.dual.size:
        new.dual[rows] = dual.u

    # What is left of the margins is the operator's own rounding, which no iteration removes.
    noise = point.bound - point.residual
    if not batch.operator.has_matrix:
        floor = divide(noise * price, cost) + 1 - divide(batch.polar(batch.adjoint(u)), dual.polar)
        excess = np.maximum(point.residual - batch.eps, 0) * price
        gap = divide(np.abs(cost - lower_bound) + excess, cost)
        hopeless = (floor > tol) | (noise > allowed)
        new.exhausted[rows] = gap <= np.minimum(np.where(hopeless, 3, 2) * floor, 1e-3)
