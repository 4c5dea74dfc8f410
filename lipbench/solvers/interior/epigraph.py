"""A cost as cones: the least <weights, t> for which the slack E f + C t lies in them.

Each group of entries has its norm capped by a t. A sum of norms has a cap for each group, and the
maximum norm one cap for them all. Vectors are real, with a complex entry as a group of two.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide
from lipbench.core.batch import Batch
from lipbench.core.structure import SortedL1, Structure, SumOfNorms
from lipbench.solvers.interior.normal_equations import Blocks


@dataclass(frozen=True, eq=False)
class Curvature:
    """[E C]' W W [E C], where each group has a cap of its own."""

    H: Blocks  # the curvature in f, with the caps eliminated, or held if they are shared
    inverse: Blocks  # of H
    cross: Array  # the curvature between each entry and its cap
    own: Array  # the curvature in each group's cap, with f held
    slope: Array  # how far each entry follows a rise of its cap
    followed: Array  # the curvature in each group's cap, with f following


class Epigraph:
    dimensions: Array  # of the cones
    labels: Array | None = None  # each entry's group, unless each is its own
    nonnegative = False

    def __init__(self, weights: Array, is_shared: bool) -> None:
        self.weights, self.is_shared = weights, is_shared  # a shared weight is split evenly

    def slack(self, f: Array, t: Array) -> Array:
        raise NotImplementedError

    def collect(self, z: Array) -> tuple[Array, Array]:
        """E' z, and C' z for each group."""
        raise NotImplementedError

    def dual_centre(self) -> Array:
        """The z with E' z = 0 and C' z = weights."""
        raise NotImplementedError

    def curvature(self, gain: Array, w: Array) -> Curvature:
        raise NotImplementedError

    def sums(self, a: Array) -> Array:
        return a if self.labels is None else np.bincount(self.labels, a)

    def spread(self, a: Array) -> Array:
        return a if self.labels is None else a[self.labels]

    def norms(self, f: Array) -> Array:
        return np.abs(f) if self.labels is None else np.sqrt(self.sums(f * f))

    def caps(self, f: Array) -> Array:
        """The least t, for each group."""
        norms = self.norms(f)
        return np.full_like(norms, norms.max()) if self.is_shared else norms

    def value(self, f: Array) -> float:
        return float(self.weights @ self.caps(f))

    def from_kinks(self, f: Array, t: Array) -> Array:
        """About how far each group is from where the cost is not smooth: zero, or a shared cap."""
        return t - self.norms(f) if self.is_shared else t

    def onto_kinks(self, f: Array) -> Array:
        if not self.is_shared:
            return np.zeros_like(f)
        return divide(f, self.spread(self.norms(f))) * self.norms(f).max()


class HalfLines(Epigraph):
    """t - f and t + f, or f itself if it may not be negative. They keep more digits than a cone."""

    def __init__(self, weights: Array, is_shared: bool, nonnegative: bool) -> None:
        super().__init__(weights, is_shared)
        self.dimensions = np.ones(2 * len(weights), int)
        self.nonnegative, self._below = nonnegative, float(not nonnegative)

    def slack(self, f: Array, t: Array) -> Array:
        return np.concatenate([t - f, self._below * t + f])

    def collect(self, z: Array) -> tuple[Array, Array]:
        upper, lower = z.reshape(2, -1)
        return lower - upper, upper + self._below * lower

    def dual_centre(self) -> Array:
        return np.tile(self.weights / (1 + self._below), 2)

    def curvature(self, gain: Array, w: Array) -> Curvature:
        upper, lower = (gain * gain).reshape(2, -1)
        held, both = upper + lower, (1 + self._below) ** 2 * upper * lower
        cross, own = self._below * lower - upper, upper + self._below * lower
        H = held if self.is_shared else both / own
        slope, followed = -cross / held, both / held
        return Curvature(Blocks(H), Blocks(1 / H), cross, own, slope, followed)


class Norms(Epigraph):
    """The cone (t, f) for each group."""

    labels: Array

    def __init__(self, weights: Array, is_shared: bool, labels: Array) -> None:
        super().__init__(weights, is_shared)
        self.labels, self.dimensions = labels, 1 + np.bincount(labels)
        self._heads = np.cumsum(self.dimensions) - self.dimensions
        self._tails, order = np.empty(len(labels), int), np.argsort(labels, kind="stable")
        self._tails[order] = np.arange(len(labels)) + labels[order] + 1

    def slack(self, f: Array, t: Array) -> Array:
        s = np.empty(len(f) + len(t))
        s[self._heads], s[self._tails] = t, f
        return s

    def collect(self, z: Array) -> tuple[Array, Array]:
        return z[self._tails], z[self._heads]

    def dual_centre(self) -> Array:
        return self.slack(np.zeros(len(self.labels)), self.weights)

    def curvature(self, gain: Array, w: Array) -> Curvature:
        labels, level, v = self.labels, gain[self._heads] ** 2, w[self._tails]
        stretch = 1 + 2 * self.sums(v * v)
        more, less = np.full(len(level), 2.0), -2 / stretch
        of_H, of_inverse = (more, less) if self.is_shared else (less, more)
        H = Blocks(level[labels], labels, of_H * level, v)
        inverse = Blocks(1 / H.diagonal, labels, of_inverse / level, v)
        cross, own = (2 * level * w[self._heads])[labels] * v, level * stretch
        slope, followed = -cross / own[labels], level / stretch
        return Curvature(H, inverse, cross, own, slope, followed)


def is_conic(structure: Structure | None) -> bool:
    return isinstance(structure, SumOfNorms) or is_maximum(structure)


def is_maximum(structure: Structure | None) -> bool:
    return isinstance(structure, SortedL1) and not structure.weights[1:].any()


def epigraph_of(batch: Batch) -> tuple[Epigraph, slice]:
    """The cost as cones, and the real entries that they cover. The others are zero."""
    cost, count = batch.structure, batch.unknowns
    parts = 2 if np.iscomplexobj(batch.x) else 1
    if is_shared := isinstance(cost, SortedL1):
        cost = SumOfNorms(weights=np.full(count, cost.weights[0] / count))
    assert isinstance(cost, SumOfNorms)
    labels = np.arange(count) if cost.labels is None else cost.labels
    weights = np.ones(labels.max() + 1) if cost.weights is None else cost.weights
    if cost.nonnegative or len(weights) == parts * count:
        return HalfLines(weights[labels], is_shared, cost.nonnegative), slice(None, None, parts)
    return Norms(weights, is_shared, labels.repeat(parts)), slice(None)
