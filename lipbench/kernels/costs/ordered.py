"""Thresholds of the ordered weighted l1 norm, on rows of magnitudes in falling order.

The prox pools neighbours until size - t weight falls (Bogdan et al., 2015). As t grows, pools
only merge or vanish, so Newton's method for a level works on ever fewer of them.
A pool is a row of three sums: of sizes, of weights, and of members.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def _singletons(sizes: ndarray, weights: ndarray, pools: ndarray) -> int:
    for i in range(len(weights)):
        pools[i, 0], pools[i, 1], pools[i, 2] = sizes[i], weights[i], 1.0
    return len(weights)


@kernel
def _pool(pools: ndarray, count: int, t: float) -> tuple[int, float]:
    """Merge and drop pools for the level t. Returns their number, and the squared distance lost."""
    kept, lost = 0, 0.0
    for i in range(count):
        size, weight, members = pools[i, 0], pools[i, 1], pools[i, 2]
        while kept > 0:
            its_size, its_weight, others = (
                pools[kept - 1, 0],
                pools[kept - 1, 1],
                pools[kept - 1, 2],
            )
            if not (its_size - t * its_weight) * members < (size - t * weight) * others:
                break
            apart = its_size / others - size / members
            lost += apart**2 * members * others / (members + others)
            size, weight, members = size + its_size, weight + its_weight, members + others
            kept -= 1
        pools[kept, 0], pools[kept, 1], pools[kept, 2] = size, weight, members
        kept += 1
    while kept > 0 and pools[kept - 1, 0] <= t * pools[kept - 1, 1]:
        kept -= 1
        lost += pools[kept, 0] ** 2 / pools[kept, 2]
    return kept, lost


@kernel
def shrink(sizes: ndarray, weights: ndarray, level: ndarray) -> ndarray:
    out, pools = np.zeros_like(sizes), np.empty((len(weights), 3))
    for row in range(sizes.shape[0]):
        count, _ = _pool(pools, _singletons(sizes[row], weights, pools), level[row])
        first = 0
        for i in range(count):
            last = first + int(pools[i, 2])
            out[row, first:last] = (pools[i, 0] - level[row] * pools[i, 1]) / pools[i, 2]
            first = last
    return out


@kernel
def level_for(sizes: ndarray, weights: ndarray, budget: ndarray, of_residual: bool) -> ndarray:
    """The level at which the prox's norm, or else its distance from the sizes, is the budget."""
    level, pools = np.zeros(sizes.shape[0]), np.empty((len(weights), 3))
    for row in range(sizes.shape[0]):
        count, spare = _singletons(sizes[row], weights, pools), budget[row] ** 2
        while True:
            total = slope = 0.0
            for i in range(count):
                total += pools[i, 0] * pools[i, 1] / pools[i, 2]
                slope += pools[i, 1] ** 2 / pools[i, 2]
            t = np.sqrt(max(spare, 0.0) / slope) if of_residual else (total - budget[row]) / slope
            level[row] = max(level[row], t)
            kept, lost = _pool(pools, count, level[row])
            if kept in (0, count):
                break
            count, spare = kept, spare - lost
    return level
