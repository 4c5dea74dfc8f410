"""Where the quick margins for rounding are what keeps the gap open, take both bounds again."""

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, every, norm, some
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.certificate.lower.dual import Proof, careful_proof
from lipbench.core.certificate.lower.long_columns import may_have_long_columns
from lipbench.core.certificate.record import Certificate, remeasure
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.certificate.upper.restoration import restore
from lipbench.core.model.objective import Budgeted, Cut
from lipbench.core.rounding import RESIDUAL_ACCURACY, allowed_residual, careful_residual, rounding

LARGEST_FLOOR = 1e-3  # a wider gap is never put down to an operator's rounding


def with_care(batch: Batch, point: Candidate, proof: Proof, tol: float) -> Certificate:
    """The certificate of these two, or of more careful ones in the rows that may gain by it."""
    new = Certificate.of(batch, point, proof)
    gap = new.gap
    done = gap <= tol
    if some(
        rough := done & (point.error > RESIDUAL_ACCURACY * point.residual) & (batch.length > 0)
    ):
        remeasure(batch, new, np.flatnonzero(rough))
    if every(done):
        return new

    dual = proof.dual
    if not dual.u.size:  # it was left out
        dual = DualPoint.plain(batch.x - batch.forward(point.f), dual.polar)
    polar = dual.polar if batch.form else dual.polar - rounding(batch).adjoint * norm(dual.u)
    # The point was aimed one error inside a constraint, and may lie another further in.
    margins = _worth(batch, new, dual, 2 * point.error, np.maximum(polar, 0))
    may_gain = ~new.feasible | (gap <= tol + 2 * margins)
    may_gain |= not batch.form and may_have_long_columns(batch, dual.u, polar, tol)
    may_gain &= ~done & np.isfinite(point.cost + point.bound)
    if batch.objective:
        may_gain &= new.feasible
    else:
        may_be_feasible = point.residual - point.error <= allowed_residual(batch)
        may_gain &= may_be_feasible & (point.cost > 0) & ~batch.trivial[:, None]
    if len(rows := np.flatnonzero(may_gain)):
        again = _again(batch[rows], point[rows], Proof(dual[rows], proof.bound[rows]), tol)
        new.replace(rows, again)
    return new


def is_exhausted(batch: Batch, new: Certificate, tol: float) -> Array:
    """Whether the cost of rounding f, and no longer the solver, keeps the gap above `tol`."""
    form, f = batch.general, new.solution
    if isinstance(batch.objective, Budgeted):
        return np.zeros_like(new.feasible)
    price = 1.0 if batch.fixed_penalty is None else batch.fixed_penalty
    gap, wanted = np.where(new.feasible, new.cost - new.lower_bound, np.inf), tol * new.cost
    highest_floor = price * ROUNDING * form.norm * norm(f) * form.spans[-1].stop ** 0.5
    may_be = (2 * wanted < gap) & (gap <= 3 * highest_floor)
    if not may_be.any():
        return may_be
    floor = price * form.graininess(f)
    return may_be & (wanted < floor) & (gap <= 3 * floor)


def _again(batch: Batch, point: Candidate, proof: Proof, tol: float) -> Certificate:
    if not batch.form:
        proof = careful_proof(batch, proof.dual.u, proof.dual.polar, tol)
    if batch.objective:
        r, residual, bound = careful_residual(batch, point.f)
        point = Candidate(point.f, r, residual, bound + point.shift, point.cost)
    else:
        # If it is nearly free, leave room for the rounding of whoever multiplies the point out.
        price = batch.minimised.price(point.residual, norm(proof.dual.u), proof.dual.polar)
        spare = np.minimum(point.error, divide(tol / 100 * point.cost, price))
        point = restore(batch, point.f, np.minimum(spare, batch.eps / 2))
    new = Certificate.of(batch, point, proof)
    if not batch.operator.has_matrix:
        new.exhausted = _is_at_the_floor(batch, point, proof.dual, new, tol)
    return new


def _is_at_the_floor(
    batch: Batch, point: Candidate, dual: DualPoint, new: Certificate, tol: float
) -> Array:
    """After all care the margins are the operator's own rounding, which no iteration removes."""
    polar = dual.polar if batch.form else batch.polar(batch.adjoint(dual.u))
    floor = _worth(batch, new, dual, point.error, polar)
    is_hopeless = floor > tol
    gap = np.abs(new.cost - new.lower_bound)
    if not batch.objective:  # the gap is wanted even where rounding hides whether f is feasible
        is_hopeless |= point.error > allowed_residual(batch)
        price = batch.minimised.price(point.residual, norm(dual.u), dual.polar)
        gap += np.maximum(point.residual - batch.eps, 0) * price
    return divide(gap, new.cost) <= np.minimum(np.where(is_hopeless, 3, 2) * floor, LARGEST_FLOOR)


def _worth(batch: Batch, new: Certificate, dual: DualPoint, error: Array, polar: Array) -> Array:
    """The share of the gap that is margins: this error of the residual, and all of the bound's.

    `polar` is the dual point's, as it was measured.
    """
    objective, size = batch.minimised, norm(dual.u)
    of_the_point = error * objective.price(new.residual + error, size, dual.polar)
    bare = Cut(size, polar, dot(dual.u, batch.x) + dual.offset)
    of_the_bound = objective.lower_bound(bare) - new.lower_bound
    return divide(of_the_point + of_the_bound, new.cost)
