"""An active-set method for the ordered l1 norm, on a Gram matrix.

Entries of one magnitude form a cluster, which moves as one column. While the clusters keep their
order the cost is linear, so the step and the penalty are as in `active_set`, with y and z as there.
But a step does not stop where two clusters meet, or one reaches zero: it passes such kinks for as
long as the objective falls. If it ends on one, the two merge, or the one leaves. If not, each
cluster splits where its correlations ask for that, and the zeros are a cluster too.

Entry j is `signs[j]` times the height of cluster `labels[j]`, or has the label -1. Clusters are
numbered as in the Cholesky factor, and `ranked` lists them from the highest down.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from lipbench.kernels.algebra import cholesky
from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.ordered import kinks

RIDGE = 1e-13  # with it, dependent clusters give a long step along which they cancel, to a kink
DESCENT = 0.05  # the penalty falls at most to this share at a time
NEAR = 1e-3  # clusters split, and the penalty moves, once the squared step is down to this share
MOST_WORK = 1e9  # entries read in one call, which cannot be interrupted: about half a second


class Clusters(NamedTuple):
    labels: ndarray
    signs: ndarray
    ranked: ndarray
    sizes: ndarray
    heights: ndarray
    factor: ndarray
    y: ndarray
    z: ndarray


@kernel
def solve(
    gram: ndarray, totals: ndarray, f: ndarray, g: ndarray, order: ndarray,
    squared_residual: float, eps: float, penalty: float, lowest: float, rough: float,
) -> tuple[ndarray, float, bool]:  # fmt: skip
    """Improve f and its correlations g in place. `order` sorts f by falling magnitude.

    `totals[i]` is the sum of the i largest weights. At the `lowest` penalty, correlations may
    exceed their weights by the share `rough`. Returns the change of f, the penalty, and whether
    it is done.
    """
    size, work, idle = len(f), 0.0, 0
    whole, real = np.zeros((3, size), np.int64), np.zeros((7, size))
    c = Clusters(
        whole[0], real[0], whole[1], whole[2], real[1], np.empty((size, size | 1)), real[2], real[3]
    )
    change, seen, scratch = real[4], real[5], real[6]
    k = _adopt(gram, c, f, order, scratch)
    for _ in range(20 * size + 100):
        _correlate(c, k, g)
        _price(c, k, totals)
        yy, zz, off = cholesky.dot(c.y, c.y, k), cholesky.dot(c.z, c.z, k), 0.0
        for a in range(k):
            off += (c.y[a] - penalty * c.z[a]) ** 2
        before, last = k, penalty
        if off <= NEAR * yy:
            k, excess = _split(gram, c, k, totals, g, penalty, order, scratch)
            wanted = np.sqrt(max(eps**2 - squared_residual + yy, 0.0) / zz) if zz else 0.0
            penalty = max(min(wanted, last / DESCENT), DESCENT * last, lowest)
            if last == penalty == lowest and excess < rough:
                idle = 2
            _correlate(c, k, g)
            _price(c, k, totals)
        if idle == 2 or work > MOST_WORK:
            break
        work += k * (size + 2 * k * (1 + k - before))

        passed = 0
        while k:
            outcome, passed = _step(c, k, totals, penalty, scratch, change)
            work += 3 * k * k + 100 * passed
            if outcome < 0:
                break
            k = _merge(c, k, outcome)
            if passed:
                _price(c, k, totals)
        still = k == before and passed == 0 and abs(penalty - last) <= 1e-9 * last
        idle = idle + 1 if still and off <= 1e-12 * yy else 0

        for j in range(size):
            scratch[j], seen[j] = change[j] - seen[j], change[j]
        squared_residual -= cholesky.dot(scratch, g, size)
        for i in range(size):
            for j in range(size if scratch[i] else 0):
                g[j] -= scratch[i] * gram[i, j]
        squared_residual -= cholesky.dot(scratch, g, size)
    for j in range(size):
        f[j] = c.signs[j] * c.heights[c.labels[j]] if c.labels[j] >= 0 else 0.0
    return change, penalty, work <= MOST_WORK


@inlined
def _adopt(gram: ndarray, c: Clusters, f: ndarray, order: ndarray, scratch: ndarray) -> int:
    """Find the clusters of f. Returns their number."""
    k = first = int(np.int64(0))  # no literal, which would compile its callees twice
    for j in range(len(f)):
        c.labels[j], c.signs[j] = -1, np.sign(f[j])
    for i in range(len(f)):
        height = abs(f[order[i]])
        if height > 0 and (i == len(f) - 1 or abs(f[order[i + 1]]) < height):
            _append(gram, c, k, order[first : i + 1], height, k, scratch)
            k, first = k + 1, i + 1
    return k


@inlined
def _correlate(c: Clusters, k: int, g: ndarray) -> None:
    """Set y."""
    _sum_by_cluster(c, k, g, c.y)
    cholesky.solve_transposed(c.factor, k, c.y)


@inlined
def _sum_by_cluster(c: Clusters, k: int, v: ndarray, out: ndarray) -> None:
    for a in range(k):
        out[a] = 0.0
    for j in range(len(c.labels)):
        if c.labels[j] >= 0:
            out[c.labels[j]] += c.signs[j] * v[j]


@inlined
def _price(c: Clusters, k: int, totals: ndarray) -> None:
    """Set z, from the weights that each cluster's rank gives it."""
    above = 0
    for a in c.ranked[:k]:
        c.z[a], above = totals[above + c.sizes[a]] - totals[above], above + c.sizes[a]
    cholesky.solve_transposed(c.factor, k, c.z)


@inlined
def _append(
    gram: ndarray, c: Clusters, k: int, members: ndarray, height: float, rank: int, column: ndarray
) -> None:
    """A new cluster. It spoils y and z."""
    least = 1e-300
    for j in range(len(column)):
        column[j] = 0.0
    for i in members:
        c.labels[i], least = k, least + RIDGE * gram[i, i]
        for j in range(len(column)):
            column[j] += c.signs[i] * gram[i, j]
    _sum_by_cluster(c, k + 1, column, c.z)
    cholesky.solve_transposed(c.factor, k, c.z)
    c.z[k] = np.sqrt(max(c.z[k] - cholesky.dot(c.z, c.z, k), 0.0) + least)
    for a in range(k + 1):
        c.factor[a, k] = c.z[a]
    for place in range(k, rank, -1):
        c.ranked[place] = c.ranked[place - 1]
    c.ranked[rank], c.sizes[k], c.heights[k] = k, len(members), height


@inlined
def _delete(c: Clusters, k: int, rank: int, heir: int) -> None:
    """The cluster at this rank, whose members take the label `heir`."""
    gone = c.ranked[rank]
    cholesky.delete(c.factor, k, gone, c.y, c.z)
    for j in range(len(c.labels)):
        label = heir if c.labels[j] == gone else c.labels[j]
        c.labels[j] = label - (label > gone)
    for a in range(k - 1):
        label, source = c.ranked[a + (a >= rank)], a + (a >= gone)
        c.ranked[a] = label - (label > gone)
        c.sizes[a], c.heights[a] = c.sizes[source], c.heights[source]


@inlined
def _merge(c: Clusters, k: int, rank: int) -> int:
    """The cluster at this rank with the next, or with the zeros."""
    if rank == k - 1:
        _delete(c, k, rank, np.int64(-1))
        return k - 1
    upper, lower = c.ranked[rank], c.ranked[rank + 1]
    gone, heir = min(upper, lower), max(upper, lower)  # so the factor stays triangular
    for i in range(gone + 1):
        c.factor[i, heir] += c.factor[i, gone]
    c.sizes[heir] += c.sizes[gone]
    _delete(c, k, rank + (gone == lower), heir)
    return k - 1


@inlined
def _split(
    gram: ndarray, c: Clusters, k: int, totals: ndarray, g: ndarray, penalty: float,
    order: ndarray, scratch: ndarray,
) -> tuple[int, float]:  # fmt: skip
    """Returns the new k, and the largest share by which correlations exceed their weights."""
    size, bounds, places = len(g), np.zeros(k + 2, np.int64), np.empty(k + 1, np.int64)
    for rank in range(k):
        a = c.ranked[rank]
        places[a], bounds[rank + 1] = bounds[rank], bounds[rank] + c.sizes[a]
    places[k], weakest = bounds[k], penalty * (totals[size] - totals[size - 1])
    for j in range(size):
        if c.labels[j] < 0:
            c.signs[j] = np.sign(g[j])
        scratch[j] = c.signs[j] * g[j]
        if c.labels[j] >= 0 or scratch[j] > weakest:
            order[places[c.labels[j]]] = j
            places[c.labels[j]] += 1
    bounds[k + 1] = places[k]
    cuts, excess = kinks.split(order, bounds, scratch, totals, penalty)

    old, room, height = 0, 1 + k // 10, 0.0
    for rank in range(len(cuts) - 1):
        first, end = cuts[rank], cuts[rank + 1]
        if first >= bounds[-2]:
            height, room = 0.0, room - 1
            if room < 0:
                break
        elif first == bounds[old]:
            height, old = c.heights[c.ranked[rank]], old + 1
            if end == bounds[old]:
                continue
            _delete(c, k, rank, np.int64(-1))
            k -= 1
        _append(gram, c, k, order[first:end], height, rank, scratch)
        k += 1
    return k, excess


@inlined
def _step(
    c: Clusters, k: int, totals: ndarray, penalty: float, speeds: ndarray, change: ndarray
) -> tuple[int, int]:
    """With an exact line search. Returns the last two of what `kinks.search` does."""
    for a in range(k):
        speeds[a] = c.y[a] - penalty * c.z[a]
    curvature = cholesky.dot(speeds, speeds, k)
    if not curvature > 0:
        return -1, 0
    cholesky.solve(c.factor, k, speeds)
    length, outcome, passed = kinks.search(
        c.ranked[:k], c.heights, c.sizes, speeds, totals, penalty / curvature
    )
    for j in range(len(change)):
        if c.labels[j] >= 0:
            change[j] += length * c.signs[j] * speeds[c.labels[j]]
    for a in range(k):
        c.y[a] -= length * (c.y[a] - penalty * c.z[a])
        c.heights[a] += length * speeds[a]
    for rank in range(k):  # those that passed zero have changed sign
        if c.ranked[rank] < 0:
            a = c.ranked[rank] = ~c.ranked[rank]
            c.heights[a] *= -1
            for i in range(a + 1):
                c.factor[i, a] *= -1
            for j in range(len(change)):
                c.signs[j] *= -1 if c.labels[j] == a else 1
    below = 0.0
    for rank in range(k - 1, -1, -1):  # against rounding
        below = c.heights[c.ranked[rank]] = max(c.heights[c.ranked[rank]], below)
    return outcome, passed
