"""From a solver's dual point to the one that proves most, with the bound that it gives."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.balancing import repaired_duals
from lipbench.core.certificate.lower.bound import DualPoint, lower_bound
from lipbench.core.certificate.lower.long_columns import may_have_long_columns, without_long_columns
from lipbench.core.certificate.lower.scaling import at_its_best
from lipbench.core.rounding import careful_polar, rounding

INSETS = 1e-13, 1e-10, 1e-7  # as shares of the largest entry of u
SLIGHT = 1e-9  # under a loss, a larger share of margin in the polar is taken again with care


class Proof(NamedTuple):
    dual: DualPoint
    bound: Array


def dual_proof(batch: Batch, f: Array, u: Array, p: Array | None, enough: Array) -> Proof:
    """Repairs are tried until the bound is `enough`. f tells which bounds are active."""
    if not batch.loss:
        return _proof(batch, f, u, p, enough)
    # A repair may turn the sign of a tiny entry. Keeping those further from zero costs more.
    for share in INSETS:
        inset = batch.loss.inset(batch.x, u, share)
        proof = _proof(batch, f, inset, p, enough)
        if proof.bound.all() or inset is u:
            break
    return proof


def _proof(batch: Batch, f: Array, u: Array, p: Array | None, enough: Array) -> Proof:
    if not batch.form:
        polar, margin = batch.polar(batch.adjoint(u)), rounding(batch).adjoint * norm(u)
        if batch.loss and (margin > SLIGHT * polar).any():
            return careful_proof(batch, u, polar, SLIGHT)
        return _strongest(batch, [DualPoint.plain(u, polar + margin)], enough) or no_proof(u)
    # A diverged row must not reach a factorisation.
    u, p = _finite(u), None if p is None else _finite(p)
    return _strongest(batch, repaired_duals(batch, f, u, p), enough) or no_proof(u)


def careful_proof(batch: Batch, u: Array, polar: Array, tol: float) -> Proof:
    """For a plain problem, with tight margins. `polar` is about that of A' u."""
    duals = [DualPoint.plain(u, careful_polar(batch, u))]
    if may_have_long_columns(batch, u, polar, tol):
        duals.append(without_long_columns(batch, u))
    return _strongest(batch, duals, np.inf) or no_proof(u)


def no_proof(u: Array) -> Proof:
    return Proof(DualPoint.plain(u, np.full((len(u), 1), np.inf)), np.zeros((len(u), 1)))


def _strongest(batch: Batch, duals: Iterable[DualPoint], enough: Array | float) -> Proof | None:
    best: Proof | None = None
    for dual in duals:
        dual = at_its_best(batch, dual) if batch.loss else dual
        proof = Proof(dual, lower_bound(batch, dual))
        best = proof if best is None else _stronger(best, proof)
        if (enough <= best.bound).all():
            break
    return best


def _stronger(one: Proof, other: Proof) -> Proof:
    (old, old_bound), (new, new_bound) = one, other
    higher = new_bound > old_bound
    dual = DualPoint(
        u=np.where(higher, new.u, old.u),
        polar=np.where(higher, new.polar, old.polar),
        offset=np.where(higher, new.offset, old.offset),
        drift=np.where(higher, new.drift, old.drift),
    )
    return Proof(dual, np.maximum(old_bound, new_bound))


def _finite(a: Array) -> Array:
    return a if (is_finite := np.isfinite(a)).all() else np.where(is_finite, a, 0)
