"""Bounds on the optimum of the penalised or the budget form, in spite of rounding.

A certificate's `cost` is here a bound on the objective at its point. As in the constrained form,
the margins are first quick, and are taken again with care where they stand in the way.
"""

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.compensated import careful_dot
from lipbench.core.forms.objective import Budgeted, Cut
from lipbench.core.general.dual import DualPoint, repaired_duals
from lipbench.core.general.primal import Candidate, is_exhausted
from lipbench.core.general.zero_cost import distance_to_free
from lipbench.core.judging.certificate import RESIDUAL_ACCURACY, Certificate
from lipbench.core.judging.long_columns import may_have_long_columns, without_long_columns
from lipbench.core.judging.rounding import (
    EXACT,
    UNDERFLOW,
    careful_polar,
    careful_residual,
    exact_fit,
    rounding,
)

# Below a budget, until the scaled point's own rounding is covered.
MARGINS = 1e-15, 1e-13, 1e-10, 1e-8, 1e-6
NEAR = 1e-9  # of norm(x): a free point may stand for f if their predictions differ by no more


@np.errstate(all="ignore")  # a diverged iterate simply proves nothing
def certify_objective(
    batch: Batch,
    f: Array,
    u: Array | DualPoint | None,
    p: Array | None,
    tol: float,
    cheap: Array | None = None,
) -> Certificate:
    """Judge f with fresh products. A `DualPoint` has been measured already, and needs none.

    In a box, an f that is over the budget moves towards `cheap`, or else the least point there.
    """
    f = _admissible(batch, f.astype(batch.x.dtype), cheap)
    r = batch.x - batch.forward(f) if f.any() else batch.x.copy()
    residual = norm(r)
    error = rounding(batch).forward * safe_norm(f) + (4 + r.shape[1]) * ROUNDING * residual
    # Under a penalty the cost is part of the objective, so it is excused only if that is zero.
    excused = isinstance(batch.objective, Budgeted) | (residual <= exact_fit(batch))
    cost, shift = _cost(batch, f, excused)
    point = Candidate(f, r, residual, residual + error + shift, cost)
    dual = u if isinstance(u, DualPoint) else _dual_point(batch, point, u, p, tol)
    new = _judged(batch, point, dual)

    gap = new.gap
    vague = (gap <= tol) & (error > RESIDUAL_ACCURACY * residual)
    if (short := (gap > tol) & (gap < np.inf)).any():
        vague |= short & (
            gap <= tol + 2 * _margins(batch, point, dual, new, rounding(batch).adjoint)
        )
        vague |= not batch.form and may_have_long_columns(batch, dual.u, dual.polar, tol)
    if vague.any():
        r, residual, bound = careful_residual(batch, f)
        point = Candidate(f, r, residual, bound + shift, cost)
        floor: Array | float = 0.0
        if not batch.form:
            dual = _careful_dual(batch, dual, tol)
        new = _judged(batch, point, dual)
        if not batch.operator.has_matrix:
            # What is left is the operator's own rounding, which no iteration removes.
            if not batch.form:
                floor = divide(dual.polar - batch.polar(batch.adjoint(dual.u)), norm(dual.u))
            new.exhausted = new.gap <= np.minimum(
                2 * _margins(batch, point, dual, new, floor), 1e-3
            )
    if batch.form and (penalty := batch.fixed_penalty) is not None:
        new.exhausted |= is_exhausted(batch, f, new.cost - new.lower_bound, tol * new.cost, penalty)
    return new


def dual_point_of(certificate: Certificate) -> DualPoint:
    """It serves every form, whichever it was found for."""
    offset, drift = certificate.shifts[:, :1], certificate.shifts[:, 1:]
    # Beside a bound of zero, the polar need not have been measured.
    polar = np.where(certificate.lower_bound > 0, certificate.polar, np.inf)
    return DualPoint(certificate.dual, polar, offset, drift)


def cut_of(batch: Batch, dual: DualPoint) -> Cut:
    size, ux = np.sqrt(careful_dot(dual.u, dual.u)), careful_dot(dual.u, batch.x)
    height = ux + dual.offset - dual.drift * batch.length
    height -= 4 * ROUNDING * (np.abs(ux) + np.abs(dual.offset))
    lost = (size < UNDERFLOW) | ~np.isfinite(size + height + dual.polar)
    return Cut(size * (1 + 2 * ROUNDING) + dual.drift, dual.polar, np.where(lost, 0, height))


def _judged(batch: Batch, point: Candidate, dual: DualPoint) -> Certificate:
    objective = batch.minimised
    upper = objective.value(point.bound, point.cost) * (1 + 2 * ROUNDING)
    lower = _bound_from(batch, dual)
    feasible = np.isfinite(upper + point.cost)
    if isinstance(objective, Budgeted):
        feasible &= point.cost <= objective.level
    # No relative gap can be proved to an optimum of zero, so an exact fit counts as one.
    is_budget = isinstance(objective, Budgeted)
    exact = point.bound <= np.maximum(exact_fit(batch), is_budget * EXACT * batch.length)
    above_zero = ~(exact & (objective.value(0 * upper, point.cost) == 0))
    return Certificate(
        *(point.f, upper * above_zero, point.residual, feasible, 0 * lower, np.zeros_like(exact)),
        *(dual.u, dual.polar, lower * above_zero, np.hstack([dual.offset, dual.drift])),
    )


def _margins(
    batch: Batch, point: Candidate, dual: DualPoint, new: Certificate, adjoint: Array | float
) -> Array:
    """The share of the gap that is due to rounding, if A' u errs by `adjoint` times norm(u)."""
    objective, size = batch.minimised, norm(dual.u)
    polar = np.maximum(dual.polar - (0 if batch.form else adjoint * size), 0)
    lower = objective.lower_bound(Cut(size, polar, dot(dual.u, batch.x) + dual.offset))
    upper = objective.value(np.maximum(2 * point.residual - point.bound, 0), point.cost)
    return divide(new.cost - upper + lower - new.lower_bound, new.cost)


def _dual_point(
    batch: Batch, point: Candidate, u: Array | None, p: Array | None, tol: float
) -> DualPoint:
    u, p = (point.r, None) if u is None else (u.astype(batch.x.dtype), p)
    zero = np.zeros_like(point.cost)
    if not batch.form:
        polar = batch.polar(batch.adjoint(u)) + rounding(batch).adjoint * norm(u)
        return DualPoint(u, polar, zero, zero)
    # A diverged row must not reach a factorisation.
    f, u = (np.where(np.isfinite(each), each, 0) for each in (point.f, u))
    p = None if p is None else np.where(np.isfinite(p), p, 0)
    best, enough = None, batch.minimised.value(point.bound, point.cost) * (1 - tol / 2)
    for dual in repaired_duals(batch, f, u, p):
        best = dual if best is None else _stronger(batch, best, dual)
        if (enough <= _bound_from(batch, best)).all():
            break
    return best or DualPoint(u, zero + np.inf, zero, zero)


def _careful_dual(batch: Batch, dual: DualPoint, tol: float) -> DualPoint:
    """Of a plain problem, with tight margins."""
    zero = np.zeros_like(dual.polar)
    careful = DualPoint(dual.u, careful_polar(batch, dual.u), zero, zero)
    if not may_have_long_columns(batch, dual.u, dual.polar, tol):
        return careful
    u, polar, drift = without_long_columns(batch, dual.u)
    return _stronger(batch, careful, DualPoint(u, polar, zero, drift))


def _bound_from(batch: Batch, dual: DualPoint) -> Array:
    return batch.minimised.lower_bound(cut_of(batch, dual))


def _stronger(batch: Batch, one: DualPoint, other: DualPoint) -> DualPoint:
    higher = _bound_from(batch, other) > _bound_from(batch, one)
    return DualPoint(
        np.where(higher, other.u, one.u),
        np.where(higher, other.polar, one.polar),
        np.where(higher, other.offset, one.offset),
        np.where(higher, other.drift, one.drift),
    )


def _cost(batch: Batch, f: Array, excused: Array | bool = True) -> tuple[Array, Array | float]:
    """A bound on the cost of f, and zero. But an `excused` row that is only the rounding of a free
    point has that point's cost, and a bound on what it adds to the residual."""
    cost = batch.value(f)
    if not batch.form:
        return cost, 0.0
    distance = distance_to_free(batch, f, cost * excused)
    cost = cost + (cost > 0) * batch.form.value_error(f)
    if np.isinf(distance).all():
        return cost, 0.0
    shift = distance * batch.operator.norm()
    is_free = shift <= NEAR * batch.length
    return np.where(is_free, 0.0, cost), np.where(is_free, shift, 0.0)


def _admissible(batch: Batch, f: Array, cheap: Array | None) -> Array:
    """Within the bounds and the budget."""
    box, objective = batch.form and batch.form.box, batch.minimised
    f = box.clip(f) if box else f
    if not (isinstance(objective, Budgeted) and f.any()):
        return f
    # Move along the line from a cheaper point, on which the cost is convex.
    anchor = box.clip(batch.zeros() if cheap is None else cheap) if box else batch.zeros()
    (least, _), (cost, _) = _cost(batch, anchor), _cost(batch, f)
    q = batch.forward(f - anchor)
    wanted = divide(dot(batch.x - batch.forward(anchor) if box else batch.x, q), dot(q, q), 1.0)
    most = np.maximum(divide(objective.level - least, cost - least, np.inf), 0)
    for margin in MARGINS:
        scale = np.minimum(most * (1 - margin), 1 if box else np.maximum(wanted, 1))
        moved = anchor + scale * (f - anchor)
        moved = box.clip(moved) if box else moved
        if (_cost(batch, moved)[0] <= objective.level).all():
            break
    return moved
