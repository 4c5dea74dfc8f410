"""Total variation (Rudin, Osher and Fatemi, 1992)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench.core.arrays import Array, Shape, flat
from lipbench.core.cost import Term
from lipbench.core.errors import require
from lipbench.core.model.composite import CompositeCost
from lipbench.core.structure import SumOfNorms
from lipbench.costs.l1 import L1
from lipbench.costs.weighted_sum import WeightedSum
from lipbench.operators.differences import Differences, checked_axes


@dataclass(frozen=True)
class TotalVariation(CompositeCost):
    """The sum of the sizes of the forward differences, for images and signals with steps."""

    isotropic: bool = True  # a pixel's differences count by their Euclidean norm, or each alone
    axes: int | Sequence[int] | None = None  # of the differences; by default, all but the channels
    channel_axis: int | None = None  # the colours along it share one norm, so their edges align

    is_thread_safe = True

    def __post_init__(self) -> None:
        if self.axes is not None:
            object.__setattr__(self, "axes", tuple(np.ravel(self.axes).tolist()))

    def linear_terms(self, shape: Shape) -> list[Term]:
        channels: tuple[int, ...] = ()
        if self.channel_axis is not None:
            channels = checked_axes(self.channel_axis, shape, "channel_axis")
        others = [axis for axis in range(len(shape)) if axis not in channels]
        require(others, f"an unknown of shape {shape} has no axis but that of its channels")
        differences = Differences(
            shape, others if self.axes is None else checked_axes(self.axes, shape)
        )
        axes = differences.difference_axes()
        require(not {*axes} & {*channels}, "channel_axis must not be one of axes")
        coupled = [0] * (self.isotropic and len(axes) > 1) + [1 + axis for axis in channels]
        return [Term(NormsAlong(tuple(coupled)) if coupled else L1(), differences)]


@dataclass(frozen=True)
class NormsAlong(WeightedSum):
    """The sum of the Euclidean norms that are taken along some axes."""

    axes: tuple[int, ...]

    weights = None
    norm_axes = property(lambda self: self.axes)  # declared, so that solvers need not read labels

    def norm_structure(self, shape: Shape) -> SumOfNorms:
        sides = self._sides(shape)
        return SumOfNorms(np.broadcast_to(np.arange(prod(sides)).reshape(sides), shape).ravel())

    def value_many(self, f: Array) -> Array:
        return self._sizes(f).sum(axis=1)

    def polar_many(self, g: Array) -> Array:
        return np.sqrt(self._squares(g).max(axis=1))

    def _sizes(self, v: Array) -> Array:
        return np.sqrt(self._squares(v))

    def _squares(self, v: Array) -> Array:
        every = list(range(v.ndim))
        kept = [axis for axis in every if axis - 1 not in self.axes]
        parts = (v.real, v.imag) if np.iscomplexobj(v) else (v,)
        first, *rest = (np.einsum(part, every, part, every, kept) for part in parts)
        return flat(sum(rest, first))

    def _scaled(self, v: Array, factors: Array) -> Array:
        return v * factors.reshape(len(v), *self._sides(v.shape[1:]))

    def _sides(self, shape: Shape) -> Shape:
        return tuple(1 if axis in self.axes else side for axis, side in enumerate(shape))
