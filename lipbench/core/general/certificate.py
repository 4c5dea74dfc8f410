"""Bounds on the optimum of the general form.

The upper bound is the cost of a feasible point. The lower bound comes from a repaired dual point:

    (<u, x> - eps norm(u) + offset) / polar
"""

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.compensated import careful_dot
from lipbench.core.general.dual import DualPoint, repaired_duals
from lipbench.core.general.primal import Candidate, along_ray, by_descent, is_exhausted
from lipbench.core.general.zero_cost import costless
from lipbench.core.judging.certificate import RESIDUAL_ACCURACY, Certificate
from lipbench.core.judging.rounding import UNDERFLOW, allowed_residual
from lipbench.core.limits import unless_overdue

FEW_STEPS, MANY_STEPS = 4, 200  # towards the constraint: always, and where that may end the solve


def certify_general(
    batch: Batch, f: Array, u: Array | None, p: Array | None, tol: float
) -> Certificate:
    """Judge f with fresh products. Without u, the residual serves as one."""
    accuracy = min(RESIDUAL_ACCURACY, max(tol / 100, 1e-10))
    f = batch.general.clip(f.astype(batch.x.dtype))
    if not all(np.isfinite(each).all() for each in (f, u, p) if each is not None):
        return _without_diverged(batch, f, u, p, tol)
    proposed = u is not None or f.any()  # or else time ran out, and the repair's set-up is spared
    start = Candidate.at(batch, f, accuracy)
    u, p = (start.r, None) if u is None else (u.astype(batch.x.dtype), p)

    (lower_bound, polar), shifts = np.zeros((2, len(batch), 1)), np.zeros((len(batch), 2))
    for dual in repaired_duals(batch, f, u, p) if proposed else ():
        bound = bound_from(batch, dual)
        higher = bound > lower_bound
        u, polar = np.where(higher, dual.u, u), np.where(higher, dual.polar, polar)
        lower_bound = np.where(higher, bound, lower_bound)
        shifts = np.where(higher, np.hstack([dual.offset, dual.drift]), shifts)
        if (start.cost * (1 - tol / 2) <= lower_bound).all():
            break

    point = _feasible_point(batch, start, lower_bound / (1 - tol), accuracy)
    if proposed and not lower_bound.all():
        free = unless_overdue(lambda: costless(batch, f, accuracy))
        point = point if free is None else point.or_better(batch, free)
    doubt = np.maximum(point.bound - batch.eps, 0) * divide(norm(u), polar)
    doubt += batch.general.value_error(point.f)
    feasible = point.is_feasible(batch)
    gap = np.where(feasible, point.cost - lower_bound, np.inf)
    exhausted = is_exhausted(batch, point.f, gap, tol * point.cost, price=1.0)
    upper = point.f, point.cost, point.residual, feasible, doubt, exhausted
    return Certificate(*upper, u, polar, lower_bound, shifts)


def bound_from(batch: Batch, dual: DualPoint) -> Array:
    size, ux = np.sqrt(careful_dot(dual.u, dual.u)), careful_dot(dual.u, batch.x)
    value = ux - batch.eps * size + dual.offset - dual.drift * (batch.length + batch.eps)
    value -= 4 * ROUNDING * (np.abs(ux) + batch.eps * size + np.abs(dual.offset))
    # Where the square of norm(u) has underflowed, eps would count for nothing.
    lost = (size < UNDERFLOW) & dual.u.any(axis=1, keepdims=True)
    return np.where(lost, 0, np.fmax(divide(value, dual.polar), 0))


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
    u, p = (None if each is None else np.where(np.isfinite(each), each, 0) for each in (u, p))
    lost = ~np.isfinite(f).all(axis=1, keepdims=True)
    new = certify_general(batch, np.where(lost, 0, f), u, p, tol)
    new.cost, new.residual = np.where(lost, np.nan, new.cost), np.where(lost, np.nan, new.residual)
    new.feasible &= ~lost
    return new
