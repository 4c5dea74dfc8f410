"""From a solver's rough pair (u, p) to one that proves a bound.

A pair proves one if the imbalance K' p - A' u is a multiplier s of the box. A `Repair` removes what
the box cannot take. Rounding leaves a remainder, which the same repair would remove in exact
arithmetic; so the most that this could change u and p is charged to the bound.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.certificate.lower.repairs import Pair, Repair, repairs
from lipbench.core.limits import unless_overdue
from lipbench.core.probing import RESCALINGS
from lipbench.core.rounding import rounding


def repaired_duals(batch: Batch, f: Array, u: Array, p: Array | None) -> Iterator[DualPoint]:
    """One for each repair and each way to share with the box, the likeliest best first.

    f, which is in the box, tells which bounds are active. u and p have any scale, but the same.
    They end early if time runs out.
    """
    duals = _repaired_duals(batch, f, u, p)
    return iter(partial(unless_overdue, partial(next, duals, None)), None)


def _repaired_duals(batch: Batch, f: Array, u: Array, p: Array | None) -> Iterator[DualPoint]:
    form, box = batch.general, batch.general.box
    given = form.zeros(len(batch)) if p is None else p
    synthesised, error = form.careful_synthesise(given)
    shares: list[Array | None] = [None]
    if box is not None:
        imbalance = synthesised - batch.adjoint(u)
        shares = [imbalance + box.movable(f, -imbalance), box.absorbable(imbalance)]
    for repair in repairs(batch, u, p):
        for s in shares:
            yield _balanced(batch, repair, Pair(u, given, s, synthesised), error)


def _balanced(batch: Batch, repair: Repair, pair: Pair, error: Array) -> DualPoint:
    """`error` is that of the pair's K' p."""
    form, box = batch.general, batch.general.box
    u, change, s = repair.changed(pair)
    p, synthesised = pair.p, pair.synthesised
    if change is not None:
        # The two parts of p are multiplied apart, since K' would magnify the rounding of their sum.
        more, its_error = form.careful_synthesise(change)
        p, synthesised, error = p + change, synthesised + more, error + its_error

    # The rounding of A' u shows when it is taken again at another scale.
    correlation, scale = batch.adjoint(u), RESCALINGS[0]
    error = error + 4 * np.abs(batch.adjoint(scale * u) / scale - correlation)
    error += 2 * rounding(batch).precision * (np.abs(synthesised) + np.abs(correlation))
    left = Pair(u, p, s, synthesised).imbalance(batch, correlation)
    errors = error.repeat(2, axis=1) if form.is_complex else error  # one for each real entry
    p_change, drift = repair.reach(Pair(u, p, s, synthesised), np.abs(as_real(left)), errors)

    polar = form.polar(p) * (1 + (4 + p.shape[1] ** 0.5) * ROUNDING)
    if p_change.any():
        polar += p_change * batch.once("polar of a unit", lambda: _unit(batch))
    offset = np.zeros_like(polar)
    if s is not None and box is not None:
        s = from_real(np.where(box.pinned, as_real(synthesised - correlation), as_real(s)), s)
        shares = as_real(s) * as_real(box.corner(s))
        lost = (4 + np.log2(s.shape[1])) * ROUNDING * np.abs(shares).sum(axis=1, keepdims=True)
        lost += errors[:, box.pinned] @ np.abs(box.lower[box.pinned, None])
        offset = shares.sum(axis=1, keepdims=True) - lost
    return DualPoint(u, polar, offset, drift)


def _unit(batch: Batch) -> float:
    """The largest polar of a p with no entry above one. For built-in costs, that is all ones."""
    form = batch.general
    ones = np.ones_like(form.zeros(1))
    if all(term.structure for term in form.terms):  # sums of norms
        return form.polar(ones).item()
    signs = np.random.default_rng(0).choice([-1, 1], ones.shape)
    return max(form.polar(each * ones).item() for each in (1, -1, signs))
