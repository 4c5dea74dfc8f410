"""The directions that cost nothing, as the measurements see them."""

from functools import cached_property

import numpy as np

from lipbench.core.algebra.pseudoinverse import (
    BASIS_ENTRIES,
    least_norm,
    probed_gain,
    pseudoinverse,
)
from lipbench.core.arrays import Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.limits import interruptible
from lipbench.core.rounding import product_sizes, rounding

ROUNDINGS = 64  # by which A may be changed, entry by entry, so as not to see a direction at all


def free_directions(batch: Batch) -> "FreeDirections":
    return batch.once("free directions", lambda: FreeDirections(batch[:1]))


class FreeDirections:
    """The null space of K, which costs nothing, as A sees it. For total variation, the constants.

    A direction is unseen if its product with A cancels down to rounding. A short column does not.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch, self.inverse = batch, pseudoinverse(batch)
        basis, outputs = self.inverse.basis, as_real(batch.x).size
        self.is_listed = basis is not None and len(basis) * outputs <= BASIS_ENTRIES
        # A maps each row of `seen` to the row of `images` times its value, and `unseen` to zero.
        self.seen = self.unseen = np.empty((0, self.inverse.reals))
        self.images, self.values = np.empty((0, outputs)), np.empty(0)
        if self.is_listed and basis is not None and len(basis):
            directions = from_real(basis, batch.x)
            sizes = norm(product_sizes(batch, directions))
            sizes[sizes == 0] = 1
            mapped = as_real(batch.forward(directions)) / sizes
            left, values, right = interruptible(np.linalg.svd, mapped, len(basis) > outputs)
            rank = np.count_nonzero(values > ROUNDINGS * rounding(batch).precision)
            self.seen, unseen = np.split(left.T @ (basis / sizes), [rank])
            self.unseen = unseen / norm(unseen)
            self.images, self.values = right[:rank], values[:rank]

    @property
    def are_all_seen(self) -> bool:
        return self.is_listed and not len(self.unseen)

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
        if self.batch.loss and len(self.values):
            u = u + self._in_proportion(u, wanted - as_real(u) @ self.images.T)
        for _ in range(2 if len(self.values) else 0):  # the second removes what rounding left
            u = u + from_real((wanted - as_real(u) @ self.images.T) @ self.images, u)
        return u, s

    def reach(self, sizes: Array) -> Array:
        """A bound on the change to u, for an imbalance whose real entries have these sizes."""
        if self.is_listed:
            return 2 * norm(sizes @ np.abs(self.seen).T / self.values)
        return self._gain * norm(sizes)

    @cached_property
    def _gain(self) -> float:
        probes = np.random.default_rng(2).standard_normal((2, self.inverse.reals))
        free = self.inverse.null_part(from_real(probes, self.batch.x))
        return probed_gain(least_norm(self._backward, self._forward, free))

    def _in_proportion(self, u: Array, lacking: Array) -> Array:
        """A change with these parts along the images, which keeps u's signs for a loss."""
        changes = []
        for sizes, parts in zip(np.abs(as_real(u)), lacking, strict=True):
            weighted = self.images * sizes
            changes.append(np.linalg.lstsq(weighted @ self.images.T, parts)[0] @ weighted)
        return from_real(np.array(changes), u)

    def _without_unseen(self, s: Array) -> Array:
        """No u answers for these. Change each entry in proportion, so that it keeps its sign."""
        box = self.batch.general.box
        assert box is not None
        for _ in range(4):
            sizes = np.where(box.pinned, np.abs(s).max(), np.abs(s))
            gram = self.unseen * sizes @ self.unseen.T
            z = np.linalg.lstsq(gram, self.unseen @ s, rcond=1e-13)[0]
            s = box.absorbable(s - sizes * (z @ self.unseen))
        return s

    def _forward(self, f: Array) -> Array:
        return self.batch.forward(self.inverse.null_part(f))

    def _backward(self, u: Array) -> Array:
        return self.inverse.null_part(self.batch.adjoint(u))
