"""The ordered weighted l1 norm, also known as SLOPE and OWL."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape, flat, phase, read_only
from lipbench.core.cost import StackedCost
from lipbench.core.errors import require
from lipbench.core.structure import SortedL1
from lipbench.costs.weighted_sum import Weights, miscounted, set_weights


@dataclass(frozen=True, eq=False)
class OrderedL1(StackedCost):
    """The magnitudes in falling order, times falling weights. It ties correlated entries."""

    weights: Weights = None  # the largest entry's first; by default, evenly from 1 to 1/2

    def __post_init__(self) -> None:
        set_weights(self)
        require(self.weights is None or np.max(self.weights) < np.inf, "weights holds infinity")
        require(
            self.weights is None or (np.diff(np.ravel(self.weights)) <= 0).all(),
            "weights must not rise: the first belongs to the largest entry",
        )

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        return miscounted(self.weights, prod(shape), "entries")

    def norm_structure(self, shape: Shape) -> SortedL1:
        return SortedL1(self._weights(np.empty((1, *shape))))

    def value_many(self, f: Array) -> Array:
        return _falling(f) @ self._weights(f)

    def polar_many(self, g: Array) -> Array:
        return (_falling(g).cumsum(axis=1) / self._weights(g).cumsum()).max(axis=1)

    def project_many(self, v: Array) -> Array:
        return self._spend(v, np.ones(len(v)), of_residual=False)

    def denoise_many(self, v: Array, eps: Array) -> Array:
        return self._spend(v, np.array(eps, dtype=float), of_residual=True)

    def prox_many(self, v: Array, t: Array) -> Array:
        level = np.array(t, dtype=float)
        return _on_sizes(
            v, lambda sizes: kernels.costs.ordered.shrink(sizes, self._weights(v), level)
        )

    def atom_many(self, g: Array) -> Array:
        totals = self._weights(g).cumsum()

        def flat_top(sizes: Array) -> Array:
            last = (sizes.cumsum(axis=1) / totals).argmax(axis=1)[:, None]
            return (np.arange(len(totals)) <= last) / totals[last]

        return _on_sizes(g, flat_top)

    def _spend(self, v: Array, budget: Array, of_residual: bool) -> Array:
        weights = self._weights(v)

        def shrink(sizes: Array) -> Array:
            level = kernels.costs.ordered.level_for(sizes, weights, budget, of_residual)
            return kernels.costs.ordered.shrink(sizes, weights, level)

        return _on_sizes(v, shrink)

    def _weights(self, v: Array) -> Array:
        return _even(v[0].size) if self.weights is None else read_only(np.ravel(self.weights))


@lru_cache(maxsize=1)
def _even(count: int) -> Array:
    return read_only(np.linspace(1, 0.5, count))


def _falling(v: Array) -> Array:
    return -np.sort(-np.abs(flat(v)), axis=1)


def _on_sizes(v: Array, change: Callable[[Array], Array]) -> Array:
    """Change the magnitudes, given in falling order, and keep their places and phases."""
    sizes = np.abs(flat(v)).astype(float, copy=False)
    order = np.arange(len(v))[:, None], np.argsort(-sizes, axis=1)
    sizes[order] = change(np.ascontiguousarray(sizes[order]))
    return phase(v) * sizes.reshape(v.shape)
