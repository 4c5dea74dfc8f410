"""From a call's arguments to its problem, and from the core's answers to its results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lipbench.api.forms import Form
from lipbench.api.inputs import as_array, as_cost, as_start, require_finite
from lipbench.api.labels import bounds_by_labels, by_labels, in_order, labels
from lipbench.api.posing import Posed, pose
from lipbench.api.result import Result
from lipbench.api.weights import as_weights, weighted
from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.driving.drive import STATUSES, Solved
from lipbench.core.forms.certificate import cut_of, dual_point_of
from lipbench.core.judging.certificate import Certificate
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem

# The rows of `scalars`, which are named as a result's fields.
SCALARS = (
    *("status", "cost", "lower_bound", "gap", "residual", "eps", "iterations", "products"),
    *("penalty", "objective"),
)


def pose_weighted(A: Any, x: Array, cost: Any, shape: Any, name: str, weights: Any) -> Posed:
    """`x` has a measurement along its first axis."""
    posed = pose(A, x, cost, shape, name)
    if weights is None:
        return posed
    weights = as_weights(in_order(weights, 0, "weights", labels(A, 0), "A's rows"), posed)
    given = weights.reshape(posed.entries, -1)[:, 0].reshape(x.shape[1:])
    shown = np.where(given > 0, x, 0)
    require_finite(name[-1], shown[0] if name == "x" else np.moveaxis(shown, 0, -1))
    return weighted(posed, weights)


def one_problem(
    A: Any, x: Any, cost: Any, start: Any, shape: Any, bounds: Any, weights: Any
) -> tuple[Posed, Batch]:
    x, start = by_labels(A, x, start)
    names, cost, x = (labels(A, 1), labels(x, 1)), as_cost(cost), np.atleast_1d(as_array("x", x))
    if weights is None:
        require_finite("x", x)
    posed = pose_weighted(A, x[None], cost, shape, "x", weights)
    if names[0] is not None:
        posed = replace(posed, names=names)
    if start is not None:
        start = as_start(
            start, posed.solution_shape, posed.operator.is_complex or np.iscomplexobj(posed.x)
        )
    x, operator = np.ascontiguousarray(posed.x[0]), posed.operator
    operator = operator if operator.has_matrix else Counted(operator)  # as `pose` does the others
    bounds = bounds_by_labels(A, bounds)
    return posed, Batch.of(Problem(operator, x, 0.0, cost, start, bounds=bounds))


def results(solved: Solved, batch: Batch, form: Form, posed: Posed) -> Iterator[Result]:
    """One for each row of `solved`."""
    duals = posed.like_x(scaled_duals(batch, solved.best))
    rows = zip(solved.best.solution, duals, scalars(solved, batch).T.tolist(), strict=True)
    for f, u, (status, cost, bound, gap, residual, eps, steps, products, penalty, value) in rows:
        yield Result(
            f.reshape(posed.solution_shape),
            STATUSES[int(status)],
            *(cost, bound, gap, residual, eps, int(steps), round(products), penalty, value),
            form.name,
            _labels=posed.names,
            _dual=u,
        )


@np.errstate(all="ignore")
def scalars(solved: Solved, batch: Batch) -> Array:
    best = solved.best
    cost, eps, value, penalty = best.cost, batch.eps, best.cost, batch.fixed_penalty
    if batch.objective:
        cost, eps = batch.value(best.solution), best.residual
        value = batch.objective.value(best.residual, cost)
    elif batch.form and not cost.all():  # the solution may only be the rounding of a free point
        cost = value = batch.value(best.solution)
    if penalty is None:
        penalty = _matching_penalty(batch, best, eps, cost)
    columns = cost, best.lower_bound, best.gap, best.residual, eps
    counts = solved.iterations, solved.products
    return np.array(
        [solved.status, *(c[:, 0] for c in columns), *counts, penalty[:, 0], value[:, 0]]
    )


@np.errstate(all="ignore")
def scaled_duals(batch: Batch, best: Certificate) -> Array:
    """On the scale at which they solve the dual problem."""
    if batch.objective:
        scale = batch.objective.multiplier(cut_of(batch, dual_point_of(best)))
    else:
        scale = divide(1.0, best.polar)
    return np.where(best.lower_bound > 0, scale * best.dual, 0)


def _matching_penalty(batch: Batch, best: Certificate, eps: Array, cost: Array) -> Array:
    """At the optimum u points along the residual r, and the penalty is polar(A' r)."""
    size = norm(best.dual) if best.dual.size else best.residual
    penalty = np.where(best.lower_bound > 0, eps * divide(best.polar, size), np.nan)
    if batch.objective:  # a budget that leaves no residual
        penalty[(best.cost == 0) & best.feasible] = 0
    if not batch.form and len(rows := ((cost == 0) & best.feasible).nonzero()[0]):
        penalty[rows] = batch.polar(batch.adjoint(batch.x[rows]))  # the least that gives zero
    return penalty
