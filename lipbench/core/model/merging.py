"""Sums whose polar and prox have a closed form. They are plain costs, which every solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, Shape, divide, dot, flat
from lipbench.core.cost import Cost, StackedByProx, StackedCost, structure_of
from lipbench.core.model.terms import Leaf, Selection
from lipbench.core.orthant import OrthantCost
from lipbench.core.structure import SumOfNorms, is_entrywise


def plain_cost(leaves: Sequence[Leaf], shape: Shape, is_complex: bool) -> Cost | None:
    if not leaves or any(leaf.weight == inf for leaf in leaves):
        return None
    maps = [leaf.operator for leaf in leaves]
    if len(leaves) == 1 and maps[0].orthonormal_columns and maps[0].orthonormal_rows:
        return _Transformed(leaves[0]) if is_complex or not maps[0].is_complex else None
    if not all(isinstance(each, Selection) for each in maps):
        return None
    if (times_charged(leaves, shape) == 1).all():
        return _Blockwise(tuple(leaves))
    whole = all(leaf.structure and leaf.operator.orthonormal_columns for leaf in leaves)
    if whole and sum(not is_entrywise(leaf.structure) for leaf in leaves) <= 1:
        ordered = sorted(leaves, key=lambda leaf: not is_entrywise(leaf.structure))
        return _Nested(tuple(map(_Transformed, ordered)))
    return None


def times_charged(leaves: Sequence[Leaf], shape: Shape) -> Array:
    """How many of these terms select each entry of the unknown."""
    counts = np.zeros(prod(shape), int)
    for leaf in leaves:
        if isinstance(leaf.operator, Selection):
            counts[leaf.operator.positions] += 1
    return counts


@dataclass(frozen=True, eq=False)
class _Transformed(StackedCost):
    """w c(D f), with D unitary."""

    leaf: Leaf

    def defines(self, method: str) -> bool:
        return self.leaf.cost.defines(method) if method == "atom" else super().defines(method)

    def norm_structure(self, shape: Shape) -> SumOfNorms | None:
        return _joint_structure([self.leaf], shape)

    def value_many(self, f: Array) -> Array:
        return self.leaf.weight * self.leaf.cost.value_many(self._there(f))

    def polar_many(self, g: Array) -> Array:
        return self.leaf.cost.polar_many(self._there(g)) / self.leaf.weight

    def project_many(self, v: Array) -> Array:
        weight = self.leaf.weight
        return self._back(self.leaf.cost.project_many(weight * self._there(v)) / weight, v)

    def prox_many(self, v: Array, t: Array) -> Array:
        return self._back(self.leaf.cost.prox_many(self._there(v), self.leaf.weight * t), v)

    def atom_many(self, g: Array) -> Array:
        return self._back(self.leaf.cost.atom_many(self._there(g)) / self.leaf.weight, g)

    def denoise_many(self, v: Array, eps: Array) -> Array:
        return self._back(self.leaf.cost.denoise_many(self._there(v), eps), v)

    def _there(self, f: Array) -> Array:
        return self.leaf.operator.apply_many(f.reshape(len(f), *self.leaf.operator.input_shape))

    def _back(self, y: Array, like: Array) -> Array:
        return self.leaf.operator.adjoint_many(y).reshape(like.shape)


@dataclass(frozen=True, eq=False)
class _Blockwise(StackedByProx):
    """A cost for each block of a partition of the entries."""

    leaves: tuple[Leaf, ...]

    def norm_structure(self, shape: Shape) -> SumOfNorms | None:
        return _joint_structure(self.leaves, shape)

    def value_many(self, f: Array) -> Array:
        return np.sum([_Transformed(leaf).value_many(f) for leaf in self.leaves], axis=0)

    def polar_many(self, g: Array) -> Array:
        return np.max([_Transformed(leaf).polar_many(g) for leaf in self.leaves], axis=0)

    def prox_many(self, v: Array, t: Array) -> Array:
        return np.sum([_Transformed(leaf).prox_many(v, t) for leaf in self.leaves], axis=0)


@dataclass(frozen=True, eq=False)
class _Nested(StackedByProx):
    """Sums of norms whose groups nest, the smallest first: their proxes then compose.

    Jenatton, Mairal, Obozinski and Bach, "Proximal Methods for Hierarchical Sparse Coding" (2011).
    """

    costs: tuple[Cost, ...]

    def value_many(self, f: Array) -> Array:
        return np.sum([cost.value_many(f) for cost in self.costs], axis=0)

    def prox_many(self, v: Array, t: Array) -> Array:
        for cost in self.costs:
            v = cost.prox_many(v, t)
        return v

    def polar_many(self, g: Array) -> Array:
        """The least level at which the prox is zero, by Newton's method from below."""
        level = np.zeros(len(g))
        for attempt in range(200):
            h = self.prox_many(g, level)
            short = (np.abs(flat(h)) > 0).any(axis=1)
            if not short.any():
                return np.where(np.isfinite(flat(g)).all(axis=1), level, np.nan)
            h = h / np.where(short, np.abs(flat(h)).max(axis=1), 1).reshape(-1, *[1] * (h.ndim - 1))
            reached = divide(dot(flat(g), flat(h))[:, 0], self.value_many(h))
            nudge = 1 + ROUNDING * 2.0 ** (1 + attempt // 4)  # rounding must not hold it below
            level = np.where(short, nudge * np.maximum(reached, level), level)
        return np.where(short, inf, level)


@dataclass(frozen=True, eq=False)
class OnOrthant(OrthantCost):
    _inner: Cost

    def norm_structure(self, shape: Shape) -> SumOfNorms | None:
        inner = structure_of(self._inner, shape)
        if isinstance(inner, SumOfNorms) and inner.labels is None:
            return SumOfNorms(weights=inner.weights, nonnegative=True)
        return None

    def defines(self, method: str) -> bool:
        return self._inner.defines(method) if method == "atom" else super().defines(method)


def _joint_structure(leaves: Sequence[Leaf], shape: Shape) -> SumOfNorms | None:
    """Of sums of norms on a partition of the entries."""
    labels, weights, signs = np.empty(prod(shape), int), np.empty(0), set()
    for leaf in leaves:
        if (part := leaf.structure) is None or not isinstance(leaf.operator, Selection):
            return None
        own = np.arange(leaf.size) if part.labels is None else part.labels
        labels[leaf.operator.positions] = len(weights) + own
        relative = np.ones(own.max() + 1) if part.weights is None else part.weights
        weights = np.append(weights, leaf.weight * relative)
        signs.add(part.nonnegative)
    if len(signs) > 1:
        return None
    if len(weights) == len(labels):
        return SumOfNorms(weights=weights[labels], nonnegative=signs.pop())
    return SumOfNorms(labels, weights)
