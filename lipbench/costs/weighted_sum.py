"""What the weighted l1 and the group norm share: each is a weighted sum of sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, divide, read_only
from lipbench.core.cost import StackedCost
from lipbench.core.errors import InputError, require

Weights = Sequence[float] | Array | None


class WeightedSum(StackedCost):
    """sum(weight * size) over disjoint parts of the unknown, a size being a Euclidean norm."""

    weights: Weights

    def _sizes(self, v: Array) -> Array:
        """The size of each part: (B, parts)."""
        raise NotImplementedError

    def _scaled(self, v: Array, factors: Array) -> Array:
        """v with each part multiplied by its factor."""
        raise NotImplementedError

    def value_many(self, f: Array) -> Array:
        sizes, weights = self._parts(f)
        return sizes @ weights

    def polar_many(self, g: Array) -> Array:
        sizes, weights = self._parts(g)
        return (sizes / weights).max(axis=1)

    def project_many(self, v: Array) -> Array:
        parts = self._parts(v)
        return self._shrunk(v, parts, kernels.weighted.ball_level(*parts))

    def prox_many(self, v: Array, t: Array) -> Array:
        return self._shrunk(v, self._parts(v), np.array(t, dtype=float))

    def denoise_many(self, v: Array, eps: Array) -> Array:
        parts = self._parts(v)
        level = kernels.weighted.residual_level(*parts, np.array(eps, dtype=float))
        return self._shrunk(v, parts, level)

    def atom_many(self, g: Array) -> Array:
        sizes, weights = self._parts(g)
        best = np.arange(len(g)), (sizes / weights).argmax(axis=1)
        factors = np.zeros_like(sizes)
        factors[best] = divide(1.0, sizes[best] * weights[best[1]])
        return self._scaled(g, factors)

    def _parts(self, v: Array) -> tuple[Array, Array]:
        sizes = np.require(self._sizes(v), float, ["C", "W"])
        weights = np.ones(sizes.shape[1]) if self.weights is None else np.ravel(self.weights)
        return sizes, read_only(weights)  # one array type, so that each kernel compiles once

    def _shrunk(self, v: Array, parts: tuple[Array, Array], level: Array) -> Array:
        return self._scaled(v, kernels.weighted.shares(*parts, level))


def set_weights(cost: Any, zeros_allowed: bool = False) -> None:
    """Make the field `weights` a checked, read-only array, unless it is None."""
    if cost.weights is None:
        return
    try:
        weights = np.array(cost.weights, ndmin=1, order="C").astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("weights must be a list of real numbers") from None
    require(weights.size > 0, "weights is empty")
    require(np.isfinite(weights).all(), "weights holds NaN or infinity")
    require(weights.min() >= 0, f"weights must not be negative, but one is {weights.min():g}")
    require(
        weights.any() if zeros_allowed else weights.all(),
        "a weight of zero leaves the unit ball unbounded; use a small positive weight",
    )
    object.__setattr__(cost, "weights", read_only(weights))


def miscounted(weights: Weights, count: int, parts: str) -> str | None:
    if weights is None or np.size(weights) == count:
        return None
    return f"there are {np.size(weights)} weights for {count} {parts}"
