"""From the core's answers to results."""

from collections.abc import Iterator

import numpy as np

from lipbench.api.forms import Form
from lipbench.api.posing import Posed
from lipbench.api.result import Result
from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import cut_of
from lipbench.core.certificate.record import Certificate
from lipbench.core.driving.drive import STATUSES, Solved

# The rows of `scalars`, which are named as a result's fields.
SCALARS = (
    *("status", "cost", "lower_bound", "gap", "residual", "eps", "iterations", "products"),
    *("penalty", "objective"),
)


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
    scale = batch.minimised.multiplier(cut_of(batch, best.dual_point))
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
