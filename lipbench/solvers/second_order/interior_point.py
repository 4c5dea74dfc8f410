"""A primal-dual interior-point method, for sums of Euclidean norms and for the maximum norm.

Its steps are the same however the columns are scaled, which no method built on the prox can say.
It first takes the matrix as it is, dense or sparse. That squares the condition number, so if
rounding ends the path too soon, it starts again on the matrix's range, which an SVD finds.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from lipbench.core.algebra.reduction import real_matrix, reducible, what_is_left
from lipbench.core.arrays import Array, as_real, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.certificate.feasibility import feasible_reduction
from lipbench.core.errors import UnsupportedError
from lipbench.core.model.form import on_pairs, stored_matrix
from lipbench.core.problem import Problem
from lipbench.core.rounding import allowed_residual
from lipbench.solvers.one_by_one import OneByOne, Step, Steps
from lipbench.solvers.second_order.central_path import CentralPath
from lipbench.solvers.second_order.epigraph import epigraph_of, is_conic
from lipbench.solvers.second_order.ridge import CarefulRidge, Ridge

MOST_NONZEROS = 2**24  # of a sparse matrix, once it is repeated for each column of measurements
DOUBTFUL_GAP = 1e-7  # from here on rounding may spoil the iterates, so each is worth a certificate


@dataclass(frozen=True)
class InteriorPoint(OneByOne):
    """A primal-dual interior-point method, for l1, group and linf costs."""

    takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        if not is_conic(Batch.of(problem).structure):
            return "the interior-point method needs a cost of the l1, group, l2 or linf kind"
        if not (reducible(problem) or problem.operator.has_matrix):
            return "the operator is too large to factorise"
        return None

    def steps(self, batch: Batch) -> Steps:
        ridge, modest = ridge_of(batch), reducible(batch.problem())
        if not (ridge or modest):
            raise UnsupportedError("the operator is too large to factorise")
        if ridge:
            with suppress(np.linalg.LinAlgError):
                yield from _as_it_is(batch, ridge)
        if modest and not batch.objective:  # a penalty is left to the search for its eps
            yield from _on_the_range(batch)


def ridge_of(batch: Batch) -> Ridge | None:
    """The linear algebra of the steps, unless it would take too long."""

    def analyse() -> Ridge | None:
        if (matrix := written_out(batch)) is None:
            return None
        labels = None
        if is_conic(batch.structure):
            cost, covered = epigraph_of(batch)
            matrix, labels = matrix[:, covered] if covered.step == 2 else matrix, cost.labels
        return Ridge.of(matrix, labels, may_fill=reducible(batch.problem()))

    return batch.once("ridge", analyse)


def written_out(batch: Batch) -> Any:
    """The operator as a real matrix, which is sparse if the stored one is; or None."""
    operator = batch.operator
    if operator.has_matrix and is_sparse(stored := operator.matrix()):
        if stored.size * prod(operator.input_shape) / stored.shape[1] > MOST_NONZEROS:
            return None
        matrix = stored_matrix(operator)
        return on_pairs(matrix) if np.iscomplexobj(batch.x) else matrix
    return real_matrix(batch) if reducible(batch.problem()) else None


def _as_it_is(batch: Batch, ridge: Ridge) -> Steps:
    x, allowed = as_real(batch.x[0]), allowed_residual(batch).item()
    if batch.fixed_penalty is not None:
        path = CentralPath(ridge, epigraph_of(batch)[0], x, 0.0, batch.fixed_penalty.item())
        yield from _followed(batch, path, ridge.fit(x, np.inf)[0])
        return
    # With the part of x that is out of reach set aside, an eps near it is a plain small one.
    fit, outside = ridge.fit(x, enough=min(allowed, batch.eps.item() or allowed / 100) / 2)
    outside = np.zeros_like(x) if outside is None else outside
    if np.linalg.norm(outside) > allowed:  # whether that is infeasible is for others to judge
        return
    radius, leverage = what_is_left(batch, outside)
    path = CentralPath(ridge, epigraph_of(batch)[0], x - outside, radius)
    for step in _followed(batch, path, fit):
        yield step._replace(u=step.u + leverage * np.linalg.norm(step.u) * outside)


def _on_the_range(batch: Batch) -> Steps:
    (cost, covered), reduced = epigraph_of(batch), feasible_reduction(batch)
    ridge, fit = CarefulRidge(reduced.range.matrix[:, covered]), reduced.range.solve(reduced.b)
    path = CentralPath(ridge, cost, reduced.b, reduced.radius)
    for step in _followed(batch, path, fit[covered]):
        yield step._replace(u=reduced.dual(step.u))


def _followed(batch: Batch, path: CentralPath, fit: Array) -> Iterator[Step]:
    whole, covered = as_real(batch.zeros()[0]), epigraph_of(batch)[1]
    for step in path.steps(fit):
        whole[covered] = step.f
        yield step._replace(f=whole, gap=step.gap * (step.gap > DOUBTFUL_GAP))
