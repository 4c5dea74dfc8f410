"""A primal-dual interior-point method, for sums of Euclidean norms and for the maximum norm.

Its steps are the same however the columns are scaled, which no method built on the prox can say.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from lipbench.core.algebra.measuring import has_sparse_rows
from lipbench.core.algebra.reduction import real_matrix, reducible, what_is_left
from lipbench.core.arrays import as_real, from_real, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.certificate.feasibility import feasible_reduction
from lipbench.core.errors import UnsupportedError
from lipbench.core.model.form import on_pairs, stored_matrix
from lipbench.core.problem import Problem
from lipbench.core.rounding import allowed_residual
from lipbench.core.stepping.substitution import Substitution, by_inversion
from lipbench.solvers.interior.epigraph import epigraph_of, is_conic
from lipbench.solvers.interior.general import Matrices, general_steps
from lipbench.solvers.interior.normal_equations import NormalEquations
from lipbench.solvers.interior.plain import PlainProgram
from lipbench.solvers.one_by_one import OneByOne, Step, Steps

MOST_NONZEROS = 2**24  # of a sparse matrix, once it is repeated for each column of measurements
ALWAYS_CERTIFY_GAP = 1e-7  # below this gap rounding may spoil the next iterate, so each is judged
FEW_UNKNOWNS = 300  # up to this many, dense normal equations are quicker than a sparse KKT system
TOO_LARGE = "the operator is too large to factorise"


@dataclass(frozen=True)
class InteriorPoint(OneByOne):
    """A primal-dual interior-point method, for l1, group and linf costs."""

    takes_general_form = takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        batch = Batch.of(problem)
        return None if batch.form else _refusal(batch)

    def steps(self, batch: Batch) -> Steps:
        for step in _general(batch) if batch.form else _plain(batch):
            yield step if step.gap > ALWAYS_CERTIFY_GAP else step._replace(gap=0.0)


def _refusal(plain: Batch) -> str | None:
    if not is_conic(plain.structure):
        return "the interior-point method needs a cost of the l1, group, l2 or linf kind"
    return None if reducible(plain.problem()) or plain.operator.has_matrix else TOO_LARGE


def _plain(batch: Batch) -> Iterator[Step]:
    whole, covered = as_real(batch.zeros()[0]), epigraph_of(batch)[1]
    for step in _plain_paths(batch):
        whole[covered] = step.f
        yield step._replace(f=whole)


def _plain_paths(batch: Batch) -> Iterator[Step]:
    """Normal equations square the condition number. If that ends the path, an SVD undoes it."""
    equations, is_modest = normal_equations_of(batch), reducible(batch.problem())
    if not (equations or is_modest):
        raise UnsupportedError(TOO_LARGE)
    if equations:
        with suppress(np.linalg.LinAlgError):
            yield from _as_it_is(batch, equations)
    if is_modest and not batch.objective:  # a penalty is left to the search for its eps
        yield from _on_the_range(batch)


def _as_it_is(batch: Batch, equations: NormalEquations) -> Iterator[Step]:
    x, epigraph = as_real(batch.x[0]), epigraph_of(batch)[0]
    if batch.fixed_penalty is not None:
        fit, penalty = equations.fit(x, enough=np.inf)[0], batch.fixed_penalty.item()
        yield from PlainProgram(equations, epigraph, x, fit, penalty=penalty).steps()
        return
    # With the part of x that is out of reach set aside, an eps near it is a plain small one.
    allowed = allowed_residual(batch).item()
    fit, outside = equations.fit(x, enough=min(allowed, batch.eps.item() or allowed / 100) / 2)
    outside = np.zeros_like(x) if outside is None else outside
    if np.linalg.norm(outside) > allowed:  # whether that is infeasible is for others to judge
        return
    radius, leverage = what_is_left(batch, outside)
    for step in PlainProgram(equations, epigraph, x - outside, fit, radius).steps():
        yield step._replace(u=step.u + leverage * np.linalg.norm(step.u) * outside)


def _on_the_range(batch: Batch) -> Iterator[Step]:
    """There ill conditioning is a mere scaling of the rows, which Cholesky does not feel."""
    (epigraph, covered), reduced = epigraph_of(batch), feasible_reduction(batch)
    equations = NormalEquations(reduced.range.matrix[:, covered], by_rows=True)
    fit = reduced.range.solve(reduced.b)[covered]
    for step in PlainProgram(equations, epigraph, reduced.b, fit, reduced.radius).steps():
        yield step._replace(u=reduced.dual(step.u))


def _general(batch: Batch) -> Iterator[Step]:
    """As a plain problem in K f, if it is one, and by the KKT system. The quicker goes first."""
    is_sparse_first = batch.unknowns > FEW_UNKNOWNS and has_sparse_rows(batch)
    if not (is_sparse_first and _matrices(batch)) and (change := _inversion(batch)):
        yield from _inverted(batch, change)
    elif not _matrices(batch):
        raise UnsupportedError(
            "the interior-point method needs costs of the l1, group or l2 kind, and matrices "
            "that it can factorise"
        )
    if matrices := _matrices(batch):
        yield from general_steps(batch, matrices)


def _matrices(batch: Batch) -> Matrices | None:
    return batch.once("KKT matrices", lambda: Matrices.of(batch))


def _inversion(batch: Batch) -> Substitution | None:
    change = batch.once("by inversion", lambda: by_inversion(batch))
    return change if change and not _refusal(change.plain(batch)) else None


def _inverted(batch: Batch, change: Substitution) -> Iterator[Step]:
    plain = change.plain(batch)
    if plain.fixed_penalty is None:
        is_zero = plain.trivial or plain.length <= allowed_residual(batch)
    else:
        is_zero = plain.polar(plain.adjoint(plain.x)) <= plain.fixed_penalty
    for step in [Step(plain.zeros(), plain.x)] if is_zero else _plain(plain):
        g, u = (from_real(as_real(each), batch.x).reshape(1, -1) for each in (step.f, step.u))
        yield Step(change.unknown(batch, g), u, plain.adjoint(u), step.gap)


def normal_equations_of(batch: Batch) -> NormalEquations | None:
    """The linear algebra of a plain problem's steps, unless it would take too long."""

    def analyse() -> NormalEquations | None:
        if (matrix := _written_out(batch)) is None:
            return None
        labels = None
        if is_conic(batch.structure):
            epigraph, covered = epigraph_of(batch)
            matrix = matrix[:, covered] if covered.step == 2 else matrix
            labels = epigraph.labels
        return NormalEquations.of(matrix, labels, may_fill=reducible(batch.problem()))

    return batch.once("normal equations", analyse)


def _written_out(batch: Batch) -> Any:
    """The operator as a real matrix, which is sparse if the stored one is; or None."""
    operator = batch.operator
    if operator.has_matrix and is_sparse(stored := operator.matrix()):
        if stored.size * prod(operator.input_shape) / stored.shape[1] > MOST_NONZEROS:
            return None
        matrix = stored_matrix(operator)
        return on_pairs(matrix) if np.iscomplexobj(batch.x) else matrix
    return real_matrix(batch) if reducible(batch.problem()) else None
