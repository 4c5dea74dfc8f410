"""Where the ordered l1 norm is not smooth: between clusters, which are entries of one magnitude.

`totals[i]` is the sum of the i largest weights, so a cluster's price is a difference of two totals.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import inlined, kernel

SLACK = 1e-10  # of the largest weight, by which correlations must differ to split a cluster


@kernel
def split(
    order: ndarray, bounds: ndarray, keys: ndarray, totals: ndarray, penalty: float
) -> tuple[ndarray, float]:
    """The bounds of the clusters that steepest descent would form, and the strongest split.

    Cluster a is `order[bounds[a]:bounds[a + 1]]`, and the last is of zeros. Each is sorted by its
    keys, the correlations along the entries' signs, and neighbours pool while the lower would rise
    faster. Zeros that would not rise are left out.
    """
    cuts, speeds = np.zeros(bounds[-1] + 1, np.int64), np.empty(bounds[-1])
    count, worst, unit = 0, 0.0, penalty * totals[1]
    for a in range(len(bounds) - 1):
        if bounds[a + 1] > bounds[a] + 1:
            _sort(order[bounds[a] : bounds[a + 1]], keys)
        first = count
        for i in range(bounds[a], bounds[a + 1]):
            speed = keys[order[i]] - penalty * (totals[i + 1] - totals[i])
            while count > first and speeds[count - 1] < speed + SLACK * unit:
                share = (cuts[count] - cuts[count - 1]) / (i + 1 - cuts[count - 1])
                speed, count = speed + share * (speeds[count - 1] - speed), count - 1
            speeds[count], cuts[count + 1], count = speed, i + 1, count + 1
        of_zeros = a == len(bounds) - 2
        while of_zeros and count > first and speeds[count - 1] < SLACK * unit:
            count -= 1
        if count > first:
            worst = max(worst, speeds[first] - (0.0 if of_zeros else speeds[count - 1]))
    return cuts[: count + 1], worst / unit


@inlined
def _sort(items: ndarray, keys: ndarray) -> None:
    """By falling keys, after Shell."""
    gap = len(items)
    while gap > 1:
        gap = gap // 6 | 1
        for i in range(gap, len(items)):
            moving, j = items[i], i
            while j >= gap and keys[items[j - gap]] < keys[moving]:
                items[j], j = items[j - gap], j - gap
            items[j] = moving


@kernel
def search(
    ranked: ndarray, heights: ndarray, sizes: ndarray, speeds: ndarray, totals: ndarray,
    scale: float,
) -> tuple[float, int, int]:  # fmt: skip
    """An exact line search along Newton's step. `scale` is the penalty over the step's curvature.

    It follows `ranked` from kink to kink. Each rank has a time at which it meets the next, and a
    tournament tree finds the earliest. A cluster that passes zero is left as its complement.
    Returns the length; the rank that then meets the next, or zero, if any does and else -1; and
    the number of kinks passed.
    """
    k = len(ranked)
    at, speed, above = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1, np.int64)
    for rank in range(k):
        a = ranked[rank]
        at[rank], speed[rank], above[rank + 1] = heights[a], speeds[a], above[rank] + sizes[a]
    leaves = 2
    while leaves < k:
        leaves *= 2
    times, ranks = np.full(2 * leaves, np.inf), np.empty(2 * leaves, np.int64)
    end, passed, low, high = 1.0, 0, 0, k - 1  # with no further kinks, the slope is zero at `end`
    while True:
        for rank in range(uint64(low), uint64(high + 1)):
            closing, leaf = speed[rank + uint64(1)] - speed[rank], uint64(leaves) + rank
            apart = at[rank] - at[rank + uint64(1)]
            times[leaf], ranks[leaf] = apart / closing if closing > 0 else np.inf, rank
        low, high = leaves + low, leaves + high
        while low > 1:
            low, high = low >> 1, high >> 1
            for node in range(low, high + 1):
                winner = uint64(2 * node + (times[uint64(2 * node + 1)] < times[uint64(2 * node)]))
                times[uint64(node)], ranks[uint64(node)] = times[winner], ranks[winner]
        if not times[1] < end:
            return end, -1, passed
        now, p, passed = max(times[1], 0.0), ranks[1], passed + 1
        first, middle = above[p], above[p + 1]
        if p == k - 1:
            end += 2 * scale * speed[p] * (totals[middle] - totals[first])
        else:
            last, swapped = above[p + 2], first + above[p + 2] - middle
            gain = totals[swapped] - totals[first] - (totals[last] - totals[middle])
            end -= scale * (speed[p + 1] - speed[p]) * gain
        if end <= now:
            return now, p, passed - 1
        if p == k - 1:
            at[p], speed[p], ranked[p] = -at[p], -speed[p], ~ranked[p]
        else:
            at[p], at[p + 1], speed[p], speed[p + 1] = at[p + 1], at[p], speed[p + 1], speed[p]
            ranked[p], ranked[p + 1], above[p + 1] = ranked[p + 1], ranked[p], swapped
        low, high = max(p - 1, 0), min(p + 1, k - 1)
