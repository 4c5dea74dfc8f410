"""Coordinate descent for the ordered l1 norm, where a coordinate is the height of a cluster.

After Larsson, Klopfenstein, Massias and Wallin, "Coordinate descent for SLOPE" (2023). Cluster a is
the sum of its entries' signed columns, which lie end to end from `starts[a]` to `starts[a + 1]`.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.algebra import cholesky
from lipbench.kernels.jit import kernel

OVERSTEP = 1.4  # over-relaxation; anything below two still descends
GAIN, STRIDE = 0.5, 0.3  # of the steering, and the most that it moves the penalty's logarithm
MOST_SWAPS = 2e8  # in one call, which cannot be interrupted


@kernel
def descend(
    values: ndarray, rows: ndarray, starts: ndarray, bounds: ndarray, heights: ndarray,
    totals: ndarray, r: ndarray, eps: float, penalty: float, lowest: float, visits: ndarray,
    sweeps: int,
) -> float:  # fmt: skip
    """Move the heights, which start in falling order and may end negative, and r, in place.

    A sweep takes the clusters in the order of `visits`. After each, the penalty moves to bring
    norm(r) to eps, by the effect that it would have on orthogonal clusters. Returns the penalty.
    """
    count, column = len(heights), np.zeros(len(r))
    curvature, ranked, ranks = np.zeros(count), np.arange(count), np.arange(count)
    for a in range(count):
        for p in range(uint64(starts[a]), uint64(starts[a + 1])):
            column[rows[p]] += values[p]
        for p in range(uint64(starts[a]), uint64(starts[a + 1])):
            curvature[a], column[rows[p]] = curvature[a] + column[rows[p]] ** 2, 0.0
    levels, above = heights.copy(), bounds.copy()  # by rank
    swaps, last = 0, penalty
    for sweep in range(sweeps):
        response = 0.0
        for a in visits:
            if curvature[a] == 0 or swaps > MOST_SWAPS:
                continue
            bend = curvature[a] / OVERSTEP
            free = bend * heights[a]
            for p in range(uint64(starts[a]), uint64(starts[a + 1])):
                free += values[p] * r[rows[p]]
            rank, size, way = ranks[a], bounds[a + 1] - bounds[a], 0
            while True:
                price = totals[above[rank] + size] - totals[above[rank]]
                level = max(abs(free) - penalty * price, 0.0) / bend
                if way and way * (level - levels[rank - way]) > 0:  # it ties with that neighbour
                    level = levels[rank - way]
                if rank > 0 and level > levels[rank - 1]:
                    way, above[rank] = -1, above[rank - 1] + size
                elif rank < count - 1 and level < levels[rank + 1]:
                    way, above[rank + 1] = 1, above[rank + 2] - size
                else:
                    break
                ranked[rank], levels[rank] = ranked[rank + way], levels[rank + way]
                ranks[ranked[rank]], rank, swaps = rank, rank + way, swaps + 1
            ranked[rank], levels[rank], ranks[a] = a, level, rank
            step, heights[a] = np.copysign(level, free) - heights[a], np.copysign(level, free)
            for p in range(uint64(starts[a]), uint64(starts[a + 1] if step else 0)):
                r[rows[p]] -= step * values[p]
            response += price**2 / curvature[a] if level else 0.0
        square = cholesky.dot(r, r, len(r))
        share = min(penalty**2 * response / square, 1.0) + 1e-12
        rise = GAIN * np.log(eps**2 / square) / 2 / share
        penalty = max(penalty * np.exp(min(max(rise, -STRIDE), STRIDE)), lowest)
        if penalty == lowest < last and sweep > 3:  # more entries must join first
            break
    return penalty
