"""Dual repair: from a solver's rough pair (u, p) to one that proves a bound.

A pair proves one if the imbalance K' p - A' u is a multiplier s of the box. What the box cannot
take is removed: its part in the null space of K by a change to u, and the rest by a change to p.
Rounding leaves a remainder, which the same repair would remove in exact arithmetic; so the
remainder, times the norm of that repair, is charged to the bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.general.pseudoinverse import (
    BASIS_ENTRIES,
    least_norm,
    probed_gain,
    pseudoinverse,
)
from lipbench.core.judging.rounding import rounding
from lipbench.core.probing import RESCALINGS, is_orthonormal

# A singular value of A, or an imbalance, counts as rounding up to so many roundings of its scale.
ROUNDINGS = 1000


@dataclass(eq=False)
class DualPoint:
    """For some v within `drift` of u, and every f in the box: <v, A f> <= polar c(f) - offset.

    So `polar` stands where a plain problem has polar(A' u). It is infinite if the repair failed.
    """

    u: Array
    polar: Array
    offset: Array  # zero without a box
    drift: Array  # of the order of rounding


def repaired_duals(batch: Batch, f: Array, u: Array, p: Array | None) -> Iterator[DualPoint]:
    """One dual point for each way to share the imbalance with the box, the likeliest best first.

    f, which is in the box, tells which bounds are active. u and p have any scale, but the same.
    """
    form, box = batch.general, batch.general.box
    direct = p is not None and batch.once("orthonormal", lambda: is_orthonormal(batch.operator))
    p = form.zeros(len(batch)) if p is None else p
    if box is None:
        yield _balanced(batch, u, p, None, direct)
        return
    imbalance = form.synthesise(p) - batch.adjoint(u)
    yield _balanced(batch, u, p, imbalance + box.movable(f, -imbalance), direct)
    yield _balanced(batch, u, p, box.absorbable(imbalance), direct)


def _balanced(batch: Batch, u: Array, p: Array, s: Array | None, direct: bool) -> DualPoint:
    """`direct`: A has orthonormal columns, so that u can take up the whole imbalance."""
    form, box, precision = batch.general, batch.general.box, rounding(batch).precision

    def unbalanced(synthesised: Array, correlation: Array) -> Array:
        nonlocal s
        imbalance = synthesised - correlation
        if s is None or box is None:
            return imbalance
        s = from_real(np.where(box.pinned, as_real(imbalance), as_real(s)), s)
        return imbalance - s

    if direct:
        synthesised, p_gain, u_gain = form.synthesise(p), 0.0, 2.0
        u = u + batch.forward(unbalanced(synthesised, batch.adjoint(u)))
        correlation = batch.adjoint(u)
    else:
        inverse, free = pseudoinverse(batch), free_directions(batch)
        u, s = free.orthogonalise(u, s)
        correlation = batch.adjoint(u)
        p = p - inverse.solve_adjoint(unbalanced(form.synthesise(p), correlation))
        synthesised, u_gain = form.synthesise(p), free.gain
        p_gain = inverse.gain * (1 + (u_gain and u_gain * batch.operator.norm()))

    # The products' own rounding shows when they are taken again at another scale.
    other = RESCALINGS[0]
    again = (form.synthesise(other * p) - batch.adjoint(other * u)) / other
    noise = 4 * norm(again - (synthesised - correlation))
    noise += 2 * precision * (norm(synthesised) + norm(correlation))
    remainder = norm(unbalanced(synthesised, correlation))
    # More than rounding may lie where no repair reaches it.
    repaired = remainder <= ROUNDINGS * (noise + precision * form.norm * norm(p))
    remainder += noise
    polar = form.polar(p) * (1 + (4 + p.shape[1] ** 0.5) * ROUNDING)
    polar += p_gain * remainder * (p_gain and batch.once("polar of a unit", lambda: _unit(batch)))
    offset = np.zeros_like(polar)
    if s is not None and box is not None:
        shares = as_real(s) * as_real(box.corner(s))
        lost = (4 + np.log2(s.shape[1])) * ROUNDING * np.abs(shares).sum(axis=1, keepdims=True)
        lost += noise * np.linalg.norm(box.lower[box.pinned])
        offset = shares.sum(axis=1, keepdims=True) - lost
    return DualPoint(u, np.where(repaired, polar, np.inf), offset, u_gain * remainder)


def _unit(batch: Batch) -> float:
    """The largest polar of a p with no entry above one. For built-in costs, that is all ones."""
    form = batch.general
    ones = np.ones_like(form.zeros(1))
    if all(term.structure for term in form.terms):  # sums of norms
        return form.polar(ones).item()
    signs = np.random.default_rng(0).choice([-1, 1], ones.shape)
    return max(form.polar(each * ones).item() for each in (1, -1, signs))


def free_directions(batch: Batch) -> "FreeDirections":
    return batch.once("free directions", lambda: FreeDirections(batch[:1]))


class FreeDirections:
    """The null space of K, which costs nothing, as A sees it. For total variation, the constants.

    Directions that A shrinks to the size of rounding count as unseen.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch, self.inverse = batch, pseudoinverse(batch)
        basis, outputs = self.inverse.basis, as_real(batch.x).size
        self.is_listed = basis is not None and len(basis) * outputs <= BASIS_ENTRIES
        # A maps each row of `seen` to the row of `images` times its value, and `unseen` to zero.
        self.seen = self.unseen = np.empty((0, self.inverse.reals))
        self.images, self.values = np.empty((0, outputs)), np.empty(0)
        if self.is_listed and basis is not None and len(basis):
            mapped = as_real(batch.forward(from_real(basis, batch.x)))
            left, values, right = np.linalg.svd(mapped, full_matrices=len(basis) > outputs)
            floor = ROUNDINGS / 16 * rounding(batch).precision * batch.operator.norm()
            rank = np.count_nonzero(values > floor)
            self.seen, self.unseen = np.split(left.T @ basis, [rank])
            self.images, self.values = right[:rank], values[:rank]

    def fit(self, x: Array) -> Array:
        """The free f that brings A f nearest to x."""
        if not self.is_listed:
            return least_norm(self._forward, self._backward, x)
        return from_real(as_real(x) @ self.images.T / self.values @ self.seen, x)

    def orthogonalise(self, u: Array, s: Array | None) -> tuple[Array, Array | None]:
        """u and s, changed a little so that A' u + s is orthogonal to the free directions."""
        if not self.is_listed:
            excess = self.inverse.null_part(self.batch.adjoint(u) + (0 if s is None else s))
            return u - least_norm(self._backward, self._forward, excess), s
        if s is not None and len(self.unseen):
            s = from_real(np.array([self._without_unseen(row) for row in as_real(s)]), s)
        wanted = 0 if s is None else -as_real(s) @ self.seen.T / self.values
        for _ in range(2 if len(self.values) else 0):  # the second removes what rounding left
            u = u + from_real((wanted - as_real(u) @ self.images.T) @ self.images, u)
        return u, s

    @cached_property
    def gain(self) -> float:
        """A bound on the change to u, for each unit of imbalance."""
        if self.is_listed:
            return 2 / self.values[-1] if len(self.values) else 0.0
        probes = np.random.default_rng(2).standard_normal((2, self.inverse.reals))
        free = self.inverse.null_part(from_real(probes, self.batch.x))
        return probed_gain(least_norm(self._backward, self._forward, free))

    def _without_unseen(self, s: Array) -> Array:
        """No u answers for these. Change each entry in proportion, so that it keeps its sign."""
        box = self.batch.general.box
        assert box is not None
        for _ in range(4):
            sizes = np.where(box.pinned, np.abs(s).max(), np.abs(s))
            z = np.linalg.lstsq(self.unseen * sizes @ self.unseen.T, self.unseen @ s, rcond=1e-13)[
                0
            ]
            s = box.absorbable(s - sizes * (z @ self.unseen))
        return s

    def _forward(self, f: Array) -> Array:
        return self.batch.forward(self.inverse.null_part(f))

    def _backward(self, u: Array) -> Array:
        return self.inverse.null_part(self.batch.adjoint(u))
