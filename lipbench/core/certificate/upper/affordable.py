"""From an iterate to a point within the box and any budget, whatever its residual."""

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.certificate.upper.predictions import inside, measured
from lipbench.core.certificate.upper.zero_cost import distance_to_free
from lipbench.core.model.objective import Budgeted
from lipbench.core.rounding import exact_fit, residual_bound

# Shares of a budget to leave unspent, until that covers the scaled point's own rounding.
MARGINS = 1e-15, 1e-13, 1e-10, 1e-8, 1e-6
NEAR = 1e-9  # of norm(x): a free point may stand for f if their predictions differ by no more


def affordable_point(batch: Batch, f: Array, cheap: Array | None, tol: float) -> Candidate:
    """In a box, an f that is over the budget moves towards `cheap`, or else the least point."""
    f, has_budget = batch.clip(f), isinstance(batch.objective, Budgeted)
    if batch.loss:
        f = inside(batch, f)
    if has_budget and f.any():
        f = _within_budget(batch, f, cheap)
    if batch.loss:
        return measured(batch, f, *_cost(batch, f, excused=batch.fixed_penalty is None), tol)
    r = batch.x - batch.forward(f) if f.any() else batch.x.copy()
    residual = norm(r)
    # Under a penalty the cost is part of the objective, so it is excused only if that is zero.
    cost, shift = _cost(batch, f, excused=has_budget | (residual <= exact_fit(batch)))
    return Candidate(f, r, residual, residual_bound(batch, f, residual) + shift, cost, shift)


def _cost(batch: Batch, f: Array, excused: Array | bool = True) -> tuple[Array, Array | float]:
    """A bound on the cost of f, and its `Candidate.shift`.

    An `excused` row that is only the rounding of a free point has that point's cost, which is zero.
    """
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


def _within_budget(batch: Batch, f: Array, cheap: Array | None) -> Array:
    """Move along the line from a cheaper point, on which the cost is convex."""
    # Without a box or a loss, the line is the ray through f.
    budget, is_ray = batch.minimised.level, not (batch.loss or (batch.form and batch.form.box))
    anchor = batch.clip(cheap if not is_ray and cheap is not None else batch.zeros())
    least, cost = _cost(batch, anchor)[0], _cost(batch, f)[0]
    affordable = np.maximum(divide(budget - least, cost - least, np.inf), 0)
    useful: Array | float = 1.0
    if is_ray:  # it goes on beyond f, for as long as the residual falls
        image = batch.forward(f)
        useful = np.maximum(divide(dot(batch.x, image), dot(image, image), 1.0), 1)
    for margin in MARGINS:
        moved = batch.clip(anchor + np.minimum(affordable * (1 - margin), useful) * (f - anchor))
        if (_cost(batch, moved)[0] <= budget).all():
            break
    return moved
