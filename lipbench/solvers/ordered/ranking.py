"""A real unknown as the ordered l1 norm sees it: clusters of entries of one magnitude."""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.structure import SortedL1

NEEDS = "clusters need the cost ordered-l1, a stored matrix, one real column and an eps above zero"


@dataclass(eq=False)
class Ranking:
    """From the highest down, cluster a is `order[bounds[a]:bounds[a + 1]]`. The rest are zero."""

    order: Array
    signs: Array  # of the entries in that order
    bounds: Array
    heights: Array

    @classmethod
    def of(cls, f: Array) -> "Ranking":
        support = np.flatnonzero(f)
        order = support[np.argsort(-np.abs(f[support]))]
        sizes = np.abs(f[order])
        bounds = np.flatnonzero(np.diff(np.concatenate([[np.inf], sizes, [-1]])))
        return cls(order, np.sign(f[order]), bounds, sizes[bounds[:-1]])

    @classmethod
    def split(cls, f: Array, g: Array, totals: Array, penalty: float, most: int) -> "Ranking":
        """The clusters of f as its correlations g split them, with at most so many from zero."""
        now, sizes = cls.of(f), np.abs(g)
        idle = (f == 0) & (sizes > penalty * (totals[-1] - totals[-2]))
        prices = penalty * totals[len(now.order) :][: 1 + np.count_nonzero(idle)]
        falling = -np.sort(-sizes[idle])
        if rising := np.argmax(np.append(0, np.cumsum(falling)) - prices):
            idle &= sizes >= falling[rising - 1]
        order = np.append(now.order, np.flatnonzero(idle & (rising > 0)))
        signs = np.sign(np.where(f == 0, g, f))
        bounds = kernels.ordered.kinks.split(
            order, np.append(now.bounds, len(order)), signs * g, totals, penalty
        )[0]
        bounds = bounds[: np.searchsorted(bounds, len(now.order)) + most + 1]
        order = order[: bounds[-1]]
        return cls(order, signs[order], bounds, np.abs(f[order[bounds[:-1]]]))

    def spread(self, values: Array, length: int) -> Array:
        """The unknown in which each cluster has that value."""
        f = np.zeros(length)
        f[self.order] = self.signs * values.repeat(np.diff(self.bounds))
        return f

    def sums(self, g: Array) -> Array:
        """The adjoint of that."""
        return np.add.reduceat(self.signs * g[self.order], self.bounds[:-1])

    def reordered(self, ranked: Array, heights: Array) -> "Ranking":
        """As the line search has left the clusters, with their heights in the old order."""
        signs, ranked = np.where(ranked < 0, -1.0, 1.0), np.where(ranked < 0, ~ranked, ranked)
        sizes = np.diff(self.bounds)[ranked]
        bounds = np.append(0, np.cumsum(sizes))
        places = np.arange(bounds[-1]) + (self.bounds[ranked] - bounds[:-1]).repeat(sizes)
        signs = self.signs[places] * signs.repeat(sizes)
        return Ranking(self.order[places], signs, bounds, np.abs(heights[ranked]))

    def merged(self, rank: int) -> "Ranking":
        """With the cluster at this rank joined to the next, or to the zeros."""
        bounds, heights = np.delete(self.bounds, rank + 1), np.delete(self.heights, rank)
        return Ranking(self.order[: bounds[-1]], self.signs[: bounds[-1]], bounds, heights)


def weight_totals(batch: Batch) -> Array:
    """The sums of the largest weights, from none to all."""
    assert isinstance(batch.structure, SortedL1)
    return np.append(0, np.cumsum(batch.structure.weights))


def is_real_ordered(batch: Batch) -> bool:
    """Whether these methods take the problem: one real column, and a stored matrix."""
    real = batch.operator.has_matrix and not np.iscomplexobj(batch.x)
    alone = real and batch.operator.matrix().shape[1] == batch.unknowns
    return alone and isinstance(batch.structure, SortedL1) and bool(batch.eps.all())


def estimated_gap(batch: Batch, f: Array, g: Array, penalty: float, wanted: float) -> float:
    """From how far the correlations are from optimal, and the penalty from the one wanted."""
    polar, value = batch.polar(g[None]).item(), batch.value(f[None]).item()
    slackness = abs(1 - float(g @ f) / (polar * value)) if polar * value > 0 else 1.0
    return max(slackness, (1 - wanted / penalty) ** 2, (1 - polar / penalty) ** 2)
