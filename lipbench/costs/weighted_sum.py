"""What the weighted l1 and the group norm share: each is a weighted sum of sizes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape, divide, read_only
from lipbench.core.cost import Cost, StackedCost, Term
from lipbench.core.errors import InputError, require
from lipbench.core.model.terms import Selection
from lipbench.costs.l1 import L1

Weights = Sequence[float] | Array | None


class WeightedSum(StackedCost):
    """sum(weight * size) over disjoint parts of the unknown, a size being a Euclidean norm.

    A part of weight zero is free, and one of infinite weight must be zero.
    """

    weights: Weights

    @cached_property
    def has_limits(self) -> bool:
        """Whether any weight is zero or infinite."""
        return self.weights is not None and not _charged(np.ravel(self.weights)).all()

    def linear_terms(self, shape: Shape) -> list[Term] | None:
        if not self.has_limits:
            return None
        labels, weights = self._labels(shape), np.ravel(np.asarray(self.weights))
        charged, removed = (
            np.flatnonzero(each[labels]) for each in (_charged(weights), weights == np.inf)
        )
        kept = self._on_some(labels[charged], weights)
        terms = [Term(kept, Selection(shape, charged.shape, charged))]
        if removed.size:
            terms.append(Term(L1(), Selection(shape, removed.shape, removed), np.inf))
        return terms

    def _labels(self, shape: Shape) -> Array:
        """The part that each flat entry belongs to."""
        raise NotImplementedError

    def _on_some(self, labels: Array, weights: Array) -> Cost:
        """This cost on just the entries with these labels."""
        raise NotImplementedError

    def _sizes(self, v: Array) -> Array:
        """The size of each part: (B, parts)."""
        raise NotImplementedError

    def _scaled(self, v: Array, factors: Array) -> Array:
        """v with each part multiplied by its factor."""
        raise NotImplementedError

    def value_many(self, f: Array) -> Array:
        sizes, weights = self._parts(f)
        if not self.has_limits:
            return sizes @ weights
        return np.where(self._energy(f, np.inf) > 0, np.inf, sizes @ weights)

    def polar_many(self, g: Array) -> Array:
        sizes, weights = self._parts(g)
        polar = (sizes / weights).max(axis=1)
        return np.where(self._energy(g, 0) > 0, np.inf, polar) if self.has_limits else polar

    def project_many(self, v: Array) -> Array:
        parts = self._parts(v)
        return self._shrunk(v, parts, kernels.costs.weighted.ball_level(*parts))

    def prox_many(self, v: Array, t: Array) -> Array:
        return self._shrunk(v, self._parts(v), np.array(t, dtype=float))

    def denoise_many(self, v: Array, eps: Array) -> Array:
        parts = self._parts(v)
        if self.has_limits:
            eps = np.sqrt(np.maximum(eps**2 - self._energy(v, np.inf), 0))
        level = kernels.costs.weighted.residual_level(*parts, np.array(eps, dtype=float))
        return self._shrunk(v, parts, level)

    def atom_many(self, g: Array) -> Array:
        sizes, weights = self._parts(g)
        best = np.arange(len(g)), (sizes / weights).argmax(axis=1)
        factors = np.zeros_like(sizes)
        factors[best] = divide(1.0, sizes[best] * weights[best[1]])
        return self._scaled(g, factors)

    def _parts(self, v: Array) -> tuple[Array, Array]:
        """Parts that are free or removed count as empty."""
        sizes = np.require(self._sizes(v), float, ["C", "W"])
        weights = np.ones(sizes.shape[1]) if self.weights is None else np.ravel(self.weights)
        if self.has_limits:
            sizes, weights = sizes * _charged(weights), np.where(_charged(weights), weights, 1.0)
        return sizes, read_only(weights)  # one array type, so that each kernel compiles once

    def _shrunk(self, v: Array, parts: tuple[Array, Array], level: Array) -> Array:
        shares = kernels.costs.weighted.shares(*parts, level)
        if self.has_limits:
            shares[:, np.ravel(np.asarray(self.weights)) == 0] = 1
        return self._scaled(v, shares)

    def _energy(self, v: Array, weight: float) -> Array:
        """The sum of the squared sizes of each v's parts of this weight."""
        return (self._sizes(v)[:, np.ravel(np.asarray(self.weights)) == weight] ** 2).sum(axis=1)


def _charged(weights: Array) -> Array:
    return (weights > 0) & (weights < np.inf)


def set_weights(cost: Any) -> None:
    """Make the field `weights` a checked, read-only array, unless it is None."""
    if cost.weights is None:
        return
    try:
        weights = np.array(cost.weights, ndmin=1, order="C").astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("weights must be a list of real numbers") from None
    require(weights.size > 0, "weights is empty")
    require(not np.isnan(weights).any(), "weights holds NaN")
    require(weights.min() >= 0, f"weights must not be negative, but one is {weights.min():g}")
    require(_charged(weights).any(), "the cost charges nothing: every weight is zero or infinity")
    object.__setattr__(cost, "weights", read_only(weights))


def miscounted(weights: Weights, count: int, parts: str) -> str | None:
    if weights is None or np.size(weights) == count:
        return None
    return f"there are {np.size(weights)} weights for {count} {parts}"
