"""The certificate of a sum of costs in a box, with an eps: the iterate is moved within both."""

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.dual import dual_proof, no_proof
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.candidate import Candidate, along_ray, by_descent, is_exhausted
from lipbench.core.certificate.upper.zero_cost import costless
from lipbench.core.limits import unless_overdue
from lipbench.core.rounding import RESIDUAL_ACCURACY, allowed_residual

FEW_STEPS, MANY_STEPS = 4, 200  # towards the constraint: always, and where that may end the solve


def certify_general(
    batch: Batch, f: Array, u: Array | None, p: Array | None, tol: float
) -> Certificate:
    """Judge f with fresh products. Without u, the residual serves as one."""
    accuracy = min(RESIDUAL_ACCURACY, max(tol / 100, 1e-10))
    f = batch.general.clip(f.astype(batch.x.dtype))
    if not np.isfinite(f).all():
        return _without_diverged(batch, f, u, p, tol)
    proposed = u is not None or f.any()  # or else time ran out, and the repair's set-up is spared
    start = Candidate.at(batch, f, accuracy)
    u, p = (start.r, None) if u is None else (u.astype(batch.x.dtype), p)
    enough = start.cost * (1 - tol / 2)
    dual, lower_bound = dual_proof(batch, f, u, p, enough) if proposed else no_proof(u)
    dual.polar = np.where(lower_bound > 0, dual.polar, 0)  # or it would suggest a penalty

    point = _feasible_point(batch, start, lower_bound / (1 - tol), accuracy)
    if proposed and not lower_bound.all():
        free = unless_overdue(lambda: costless(batch, f, accuracy))
        point = point if free is None else point.or_better(batch, free)
    new = Certificate.of(
        dual,
        lower_bound,
        solution=point.f,
        cost=point.cost,
        residual=point.residual,
        feasible=point.is_feasible(batch),
    )
    price = divide(norm(dual.u), dual.polar)  # of the residual
    new.margin = np.maximum(point.bound - batch.eps, 0) * price + batch.general.value_error(point.f)
    gap = np.where(new.feasible, point.cost - lower_bound, np.inf)
    new.exhausted = is_exhausted(batch, point.f, gap, tol * point.cost, price=1.0)
    return new


def _feasible_point(batch: Batch, start: Candidate, wanted: Array, accuracy: float) -> Candidate:
    """The search ends once the cost is at most `wanted`."""

    def settled(point: Candidate) -> Array:
        return point.is_feasible(batch) & (point.cost <= wanted)

    point = near = start
    if (scaled := along_ray(batch, start)) is not None:
        point = start.or_better(batch, Candidate.at(batch, scaled, accuracy))
        near = start if point.is_feasible(batch).all() else point
    promising = (start.cost <= wanted) & ~settled(point)
    if ((promising | ~point.is_feasible(batch)) & ~near.is_feasible(batch)).any():
        # Far from the constraint, a cost below the bound promises nothing.
        close = promising & (wanted <= 1.001 * start.cost)
        # Iterates come near an exact fit only slowly, so a small problem is always projected.
        close |= (batch.eps < allowed_residual(batch)) & (batch.x.shape[1] <= MANY_STEPS / 2)
        moved = by_descent(batch, near, MANY_STEPS if close.any() else FEW_STEPS)
        point = point.or_better(batch, Candidate.at(batch, moved, accuracy))
    return point


def _without_diverged(
    batch: Batch, f: Array, u: Array | None, p: Array | None, tol: float
) -> Certificate:
    """A diverged row proves nothing, and must not reach a factorisation."""
    lost = ~np.isfinite(f).all(axis=1, keepdims=True)
    new = certify_general(batch, np.where(lost, 0, f), u, p, tol)
    new.cost, new.residual = np.where(lost, np.nan, new.cost), np.where(lost, np.nan, new.residual)
    new.feasible &= ~lost
    return new
