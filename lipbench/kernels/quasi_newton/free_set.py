"""The entries that may move in one step, on which a sum of norms is smooth.

Vectors are real, and an entry is `parts` reals. `members` lists the reals group by group, and
`bounds` says where each group starts and the last ends. Both are empty if each entry is a group.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import inlined, kernel


class FreeSet(NamedTuple):
    """The groups that are not zero, and those whose correlation exceeds the penalty."""

    places: ndarray  # of its reals in the unknown; the vectors below hold only those
    bounds: ndarray
    parts: int
    f: ndarray
    g: ndarray  # A' r
    weights: ndarray
    steps: ndarray  # of the proximal gradient method
    size: ndarray  # the norm of the real's group
    normal: ndarray  # the direction of that group; times the weight, the cost's gradient
    bend: ndarray  # the curvature that the penalty adds across that direction


@kernel
def survey(
    f: ndarray, g: ndarray, members: ndarray, bounds: ndarray, parts: int, weights: ndarray,
    nonnegative: bool, sizes: ndarray, thresholds: ndarray,
) -> tuple[float, float]:  # fmt: skip
    """Each group's norm, and the penalty below which it would leave zero. Gives c(f), polar(g)."""
    _norms(f, members, bounds, parts, sizes)
    _norms(g, members, bounds, parts, thresholds)
    if nonnegative:
        for j in range(len(g)):
            thresholds[j] = g[j] if g[j] > 0 else 0.0
    cost = 0.0
    for j in range(len(sizes)):
        cost += weights[j] * sizes[j] if len(weights) else sizes[j]
    for j in range(len(weights)):
        thresholds[j] /= weights[j]
    # Doubles that are not negative are ordered like their bits, whose maximum vectorises.
    bits, top = thresholds.view(np.int64), np.zeros(1, np.int64)
    highest = 0
    for j in range(len(bits)):
        highest = max(highest, bits[j])
    top[0] = highest
    return cost, top.view(np.float64)[0]


@inlined
def gather(
    f: ndarray, g: ndarray, members: ndarray, bounds: ndarray, parts: int, weights: ndarray,
    sizes: ndarray, thresholds: ndarray, scales: ndarray, unit: float, penalty: float,
) -> FreeSet:  # fmt: skip
    groups, count = np.empty(len(sizes) + 1, np.uint64), 0
    for j in range(len(sizes)):
        groups[np.uint64(count)] = j
        count += (sizes[j] > 0) | (thresholds[j] > penalty)
    ends = np.zeros(count + 1 if len(bounds) else 0, np.int64)
    for k in range(len(ends) - 1):
        ends[k + 1] = ends[k] + bounds[np.int64(groups[k]) + 1] - bounds[groups[k]]
    total = ends[count] if len(bounds) else parts * count
    places, v, i = np.empty(total, np.uint64), np.empty((7, total)), 0
    free = FreeSet(places, ends, parts, v[0], v[1], v[2], v[3], v[4], v[5], v[6])
    for k in range(count):
        j = np.int64(groups[k]).item()
        size, weight, step = sizes[j], weights[j] if len(weights) else 1.0, unit * scales[j]
        # A group at zero has the direction and the size that one proximal step would give it.
        ahead = size if size > 0 else step * weight * (thresholds[j] - penalty)
        inverse = 1 / (size if size > 0 else weight * thresholds[j])
        first, last = (bounds[j], bounds[j + 1]) if len(bounds) else (parts * j, parts * (j + 1))
        for member in range(first, last):
            places[i] = members[member] if len(bounds) else member
            at = places[i]
            v[0, i], v[1, i], v[2, i], v[3, i], v[4, i] = f[at], g[at], weight, step, size
            v[5, i], v[6, i] = inverse * (f[at] if size > 0 else g[at]), penalty * weight / ahead
            i += 1
    return free


@inlined
def is_flat(free: FreeSet) -> bool:
    """Whether every group is one real, so that the cost is linear."""
    return free.parts == 1 and not len(free.bounds)


@inlined
def group_dots(free: FreeSet, a: ndarray, b: ndarray, out: ndarray) -> None:
    """For each real, the inner product over its group."""
    if len(free.bounds):
        for k in range(len(free.bounds) - 1):
            first, last, total = np.uint64(free.bounds[k]), np.uint64(free.bounds[k + 1]), 0.0
            for at in range(first, last):
                total += a[at] * b[at]
            for at in range(first, last):
                out[at] = total
    elif free.parts == 2:
        for k in range(len(a) // 2):
            out[2 * k] = out[2 * k + 1] = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
    else:
        for i in range(len(a)):
            out[i] = a[i] * b[i]


@inlined
def clip(free: FreeSet, d: ndarray, step: ndarray, penalty: float) -> tuple[float, float, float]:
    """The step d, with each group that it would carry through zero stopped there.

    Returns what the step gains but for the curvature of A, the same to first order, and the least
    multiple of d that takes a group to zero, or 1 if d does.
    """
    work, moved = np.empty(len(d)), np.empty(len(d))
    group_dots(free, d, free.normal, work)
    fastest = 0.0
    for i in range(len(d)):
        step[i] = d[i] if free.size[i] + work[i] > 0 else -free.f[i]
        moved[i] = free.f[i] + step[i]
    for i in range(len(d)):
        if -work[i] > fastest * free.size[i] and free.size[i] > 0:
            fastest = -work[i] / free.size[i]
    group_dots(free, moved, moved, work)
    gain = rate = 0.0
    for i in range(len(d)):
        # The change of a norm, written so that it keeps its digits when the step is small.
        sizes = np.sqrt(work[i]) + free.size[i]
        mean = (moved[i] + free.f[i]) / sizes if sizes > 0 else 0.0
        gain += step[i] * (free.g[i] - penalty * free.weights[i] * mean)
        rate += step[i] * (free.g[i] - penalty * free.weights[i] * free.normal[i])
    return gain, rate, max(1 / fastest, 1.0) if fastest else np.inf


@inlined
def _norms(v: ndarray, members: ndarray, bounds: ndarray, parts: int, out: ndarray) -> None:
    if len(bounds):
        for j in range(len(out)):
            total = 0.0
            for at in members[bounds[j] : bounds[j + 1]]:
                total += v[np.uint64(at)] ** 2
            out[j] = np.sqrt(total)
    elif parts == 2:
        for j in range(len(out)):
            out[j] = np.sqrt(v[2 * j] ** 2 + v[2 * j + 1] ** 2)
    else:
        for j in range(len(out)):
            out[j] = abs(v[j])
