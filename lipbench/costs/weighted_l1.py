"""The weighted l1 norm."""

from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench.core.arrays import Array, Shape, flat
from lipbench.core.cost import Cost
from lipbench.core.structure import SumOfNorms
from lipbench.costs.weighted_sum import WeightedSum, Weights, miscounted, set_weights


@dataclass(frozen=True, eq=False)
class WeightedL1(WeightedSum):
    """The sum of magnitudes, each times its own weight."""

    weights: Weights = None  # flat or like the unknown; zero frees an entry, infinity removes it

    def __post_init__(self) -> None:
        set_weights(self)

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        given = () if self.weights is None else np.squeeze(self.weights).shape
        if len(given) > 1 and given != tuple(side for side in shape if side > 1):
            return f"the weights have shape {given}, but the unknown has shape {shape}"
        return miscounted(self.weights, prod(shape), "entries")

    def norm_structure(self, shape: Shape) -> SumOfNorms | None:
        if self.has_limits:
            return None
        return SumOfNorms(weights=None if self.weights is None else np.ravel(self.weights))

    def _labels(self, shape: Shape) -> Array:
        return np.arange(prod(shape))

    def _on_some(self, labels: Array, weights: Array) -> Cost:
        return WeightedL1(weights[labels])

    def _sizes(self, v: Array) -> Array:
        return np.abs(flat(v))

    def _scaled(self, v: Array, factors: Array) -> Array:
        return v * factors.reshape(v.shape)
