"""From the core's answers to results."""

from collections.abc import Iterator

import numpy as np

from lipbench.api.forms import Form
from lipbench.api.posing import Posed
from lipbench.api.result import Result
from lipbench.api.stages import methods_of, stages_of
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
    methods, stages = methods_of(solved), stages_of(solved.efforts)
    for row, values in enumerate(scalars(solved, batch, posed).T.tolist()):
        fields = dict(zip(SCALARS, values, strict=True))
        fields["status"] = STATUSES[int(fields["status"])]
        fields["iterations"] = int(fields["iterations"])
        fields["products"] = round(fields["products"])
        yield Result(
            solution=solved.best.solution[row].reshape(posed.solution_shape),
            **fields,
            form=form.name,
            method=methods[row],
            stages=stages,
            _labels=posed.names,
            _dual=duals[row],
        )


@np.errstate(all="ignore")
def scalars(solved: Solved, batch: Batch, posed: Posed) -> Array:
    best = solved.best
    cost, eps, value, penalty = best.cost, batch.eps, best.cost, batch.fixed_penalty
    if batch.objective:
        cost, eps = batch.value(best.solution), best.residual
        value = batch.objective.value(best.residual, cost)
    elif batch.form and not cost.all():  # the solution may only be the rounding of a free point
        cost = value = batch.value(best.solution)
    if penalty is None:
        penalty = _matching_penalty(batch, best, eps, cost)
    residual = best.residual
    if posed.ridge_rows:
        residual = eps = _without_ridge(batch, best.solution, posed.ridge_rows)
    columns = cost, best.lower_bound, best.gap, residual, eps
    counts = solved.iterations, solved.products
    return np.array(
        [solved.status, *(c[:, 0] for c in columns), *counts, penalty[:, 0], value[:, 0]]
    )


@np.errstate(all="ignore")
def scaled_duals(batch: Batch, best: Certificate) -> Array:
    """On the scale at which they solve the dual problem."""
    if batch.objective:
        scale = batch.objective.multiplier(cut_of(batch, best.dual_point))
    else:  # which needs none of the cut's sums
        scale = divide(1.0, best.polar)
    return np.where(best.lower_bound > 0, scale * best.dual, 0)


def _matching_penalty(batch: Batch, best: Certificate, eps: Array, cost: Array) -> Array:
    """At the optimum u points along the residual r, and the penalty is polar(A' r)."""
    slope = (
        (eps > 0) * best.polar if batch.loss else eps * divide(best.polar, best.dual_size(batch))
    )
    penalty = np.where(best.lower_bound > 0, slope, np.nan)
    if batch.objective:  # a budget that leaves no residual
        penalty[(best.cost == 0) & best.feasible] = 0
    if not (batch.form or batch.loss) and len(rows := ((cost == 0) & best.feasible).nonzero()[0]):
        penalty[rows] = batch.polar(batch.adjoint(batch.x[rows]))  # the least that gives zero
    return penalty


def _without_ridge(batch: Batch, f: Array, ridge_rows: int) -> Array:
    z = batch.forward(f)
    z[:, -ridge_rows:] = 0
    return batch.loss.value(batch.x, z) if batch.loss else norm(batch.x - z)
