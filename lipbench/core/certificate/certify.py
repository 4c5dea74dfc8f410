"""Bounds on the optimum that hold whatever the solver did, and in spite of rounding.

Each is first taken with a quick, generous margin for rounding. Only where those margins are what
stands in the way are they taken again with care.
"""

import numpy as np

from lipbench.core.arrays import Array, divide
from lipbench.core.batch import Batch
from lipbench.core.certificate import along_ray
from lipbench.core.certificate.care import is_exhausted, with_care
from lipbench.core.certificate.lower.bound import DualPoint, lower_bound
from lipbench.core.certificate.lower.dual import Proof, dual_proof, no_proof
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.affordable import affordable_point
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.certificate.upper.feasible import feasible_point
from lipbench.core.errors import InputError
from lipbench.core.rounding import allowed_residual


@np.errstate(all="ignore")  # a diverged iterate simply proves nothing
def certify(
    batch: Batch,
    f: Array,
    dual: Array | DualPoint | None = None,
    tol: float = 0.0,
    *,
    term_duals: Array | None = None,
    overwrite: bool = False,
    cheap: Array | None = None,
) -> Certificate:
    """Judge f with fresh products. Without a dual point, the residual serves as one.

    Args:
        dual: A `DualPoint` has been measured already, perhaps for another form.
        tol: Care is taken where it may bring the gap within this, or halve it.
        overwrite: Whether f may become the solution, and the dual point be left out.
        cheap: A point within the budget, towards which f moves if it is over.
    """
    if not (batch.form or batch.objective or batch.loss or isinstance(dual, DualPoint)):
        point, proof = along_ray.bounds(batch, f, dual, overwrite)
        return with_care(batch, point, proof, tol)

    f = f.astype(batch.x.dtype)
    diverged = ~np.isfinite(f).all(axis=1, keepdims=True)
    if diverged.any():  # such a row must not reach a factorisation
        f = np.where(diverged, 0, f)

    if batch.objective or batch.loss:
        point = affordable_point(batch, f, cheap, tol)
        proof = _proof(batch, point, dual, term_duals, tol)
        if batch.loss:  # each bound has taken its own care
            new = Certificate.of(batch, point, proof)
        else:
            new = with_care(batch, point, proof, tol)
    else:  # the search for a feasible point takes its own care too
        point = Candidate.near(batch, f, tol)
        proof = _proof(batch, point, dual, term_duals, tol)
        point = feasible_point(batch, point, proof.bound, tol, _is_idle(point, dual))
        new = Certificate.of(batch, point, proof)
    if batch.form:
        new.exhausted |= is_exhausted(batch, new, tol)
    if diverged.any():
        new.disown(diverged)
    return new


def _is_idle(point: Candidate, dual: Array | DualPoint | None) -> bool:
    """Whether time ran out before the first iterate. The set-up of a proof is then spared."""
    return dual is None and not point.f.any()


def _proof(
    batch: Batch, point: Candidate, u: Array | DualPoint | None, p: Array | None, tol: float
) -> Proof:
    if isinstance(u, DualPoint):
        return Proof(u, lower_bound(batch, u))
    if _is_idle(point, u) and not batch.objective:
        return no_proof(point.r)
    u, p = (point.r, None) if u is None else (u.astype(batch.x.dtype), p)
    enough = batch.minimised.value(point.bound, point.cost) * (1 - tol / 2)
    return dual_proof(batch, point.f, u, p, enough)


def require_consistent(batch: Batch, best: Certificate, tol: float) -> None:
    """By weak duality, no feasible cost is below a lower bound."""
    below = best.feasible & (best.cost * (1 + max(tol, 1e-7)) < best.lower_bound)
    for row in (below & (best.cost > 0) if batch.objective else below).nonzero()[0]:
        cost, bound = best.cost[row].item(), best.lower_bound[row].item()
        leeway = (allowed_residual(batch) - batch.eps)[row] * best.dual_size(batch)[row]
        if cost * (1 + max(tol, 1e-7)) + divide(leeway, best.polar[row]) < bound:
            of_loss = f"the loss {type(batch.loss.loss).__name__}, of " if batch.loss else ""
            raise InputError(
                f"a feasible point costs {cost:.9g}, which is below the lower bound {bound:.9g}. "
                f"So the methods of {of_loss}the cost {type(batch.cost).__name__} (value and "
                "polar) or of the operator (apply and adjoint) disagree: run `lipbench check` on "
                "them"
            )
