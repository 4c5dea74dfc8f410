"""The certificate of the penalised or the budget form: the iterate is moved within any budget."""

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint, lower_bound
from lipbench.core.certificate.lower.dual import careful_proof, dual_proof
from lipbench.core.certificate.lower.long_columns import may_have_long_columns
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.candidate import Candidate, is_exhausted
from lipbench.core.certificate.upper.zero_cost import distance_to_free
from lipbench.core.model.objective import Budgeted, Cut
from lipbench.core.rounding import EXACT, RESIDUAL_ACCURACY, careful_residual, exact_fit, rounding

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
    if isinstance(u, DualPoint):
        dual, lower = u, lower_bound(batch, u)
    else:
        u, p = (r, None) if u is None else (u.astype(batch.x.dtype), p)
        enough = batch.minimised.value(point.bound, cost) * (1 - tol / 2)
        dual, lower = dual_proof(batch, f, u, p, enough)
    new = _judged(batch, point, dual, lower)

    gap = new.gap
    needs_care = (gap <= tol) & (error > RESIDUAL_ACCURACY * residual)
    if (short := (gap > tol) & (gap < np.inf)).any():
        margins = _margins(batch, point, dual, new, rounding(batch).adjoint)
        needs_care |= short & (gap <= tol + 2 * margins)
        needs_care |= not batch.form and may_have_long_columns(batch, dual.u, dual.polar, tol)
    if needs_care.any():
        r, residual, bound = careful_residual(batch, f)
        point = Candidate(f, r, residual, bound + shift, cost)
        if not batch.form:
            dual, lower = careful_proof(batch, dual.u, dual.polar, tol)
        new = _judged(batch, point, dual, lower)
        if not batch.operator.has_matrix:
            new.exhausted = new.gap <= np.minimum(2 * _floor(batch, point, dual, new), 1e-3)
    if batch.form and (penalty := batch.fixed_penalty) is not None:
        new.exhausted |= is_exhausted(batch, f, new.cost - new.lower_bound, tol * new.cost, penalty)
    return new


def _judged(batch: Batch, point: Candidate, dual: DualPoint, lower: Array) -> Certificate:
    objective = batch.minimised
    upper = objective.value(point.bound, point.cost) * (1 + 2 * ROUNDING)
    feasible, exact = np.isfinite(upper + point.cost), exact_fit(batch)
    if isinstance(objective, Budgeted):
        feasible &= point.cost <= objective.level
        exact = np.maximum(exact, EXACT * batch.length)
    # No relative gap can be proved to an optimum of zero, so an exact fit counts as one.
    is_zero = (point.bound <= exact) & (objective.value(0 * upper, point.cost) == 0)
    return Certificate.of(
        dual,
        np.where(is_zero, 0, lower),
        solution=point.f,
        cost=np.where(is_zero, 0, upper),
        residual=point.residual,
        feasible=feasible,
    )


def _floor(batch: Batch, point: Candidate, dual: DualPoint, new: Certificate) -> Array:
    """The share of the gap that is a matrix-free operator's own rounding, after all care."""
    adjoint: Array | float = 0.0
    if not batch.form:
        adjoint = divide(dual.polar - batch.polar(batch.adjoint(dual.u)), norm(dual.u))
    return _margins(batch, point, dual, new, adjoint)


def _margins(
    batch: Batch, point: Candidate, dual: DualPoint, new: Certificate, adjoint: Array | float
) -> Array:
    """The share of the gap that is due to rounding, if A' u errs by `adjoint` times norm(u)."""
    objective, size = batch.minimised, norm(dual.u)
    polar = np.maximum(dual.polar - (0 if batch.form else adjoint * size), 0)
    lower = objective.lower_bound(Cut(size, polar, dot(dual.u, batch.x) + dual.offset))
    upper = objective.value(np.maximum(2 * point.residual - point.bound, 0), point.cost)
    return divide(new.cost - upper + lower - new.lower_bound, new.cost)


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
