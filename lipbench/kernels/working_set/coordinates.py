"""Block coordinate descent for a sum of norms, with extrapolation.

Column j is `values[starts[j]:starts[j + 1]]`, at those `rows`; if `rows` is None it is dense, in
whole vectors. Group b is the columns from `bounds[b]` to `bounds[b + 1]`, for every signal.

The residual's `change` has the precision of the columns. It only ever meets the correlations `g`
as a correction, so its rounding is relative to the step. Likewise the unknown is f + d, and only d
moves, which keeps its digits when the penalty is tiny.

The extrapolation is Anderson's, but its mixture of past points minimises the objective and not the
length of a step. So it does not need the same order in each sweep.
"""

from typing import Any

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.algebra import cholesky
from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.lanes import aligned, load, prefetch, store, total, width, zero

Groups = tuple[ndarray, ndarray, ndarray, bool]  # bounds, curvatures, weights; if non-negative
Point = tuple[ndarray, ndarray, ndarray]  # f and g, which stay, and d

STRIDE = 0.36  # of the log of the penalty, so that few groups enter by mistake
ROUGH = 0.1  # the error at which to stop while the penalty is held above the one that is sought
EAGER = 0.15  # if this share of the idle groups enter, more are waiting outside the set
PROVISIONAL = 3e-3  # the error at which to stop then
SLOW = 0.7  # a sweep that leaves this share of the error has the order shuffled
DEPTH, PERIOD = 3, 3  # extrapolate from so many past points, after so many sweeps


@kernel
def curvatures(values: ndarray, rows: Any, starts: ndarray, bounds: ndarray, pitch: int) -> ndarray:
    """Each group's squared spectral norm. Descent needs no more than half of it."""
    out, image = np.empty(len(bounds) - 1), aligned(values, pitch)
    v = np.empty(bounds[-1])
    for b in range(len(out)):
        first, last, square = bounds[b], bounds[b + 1], 0.0
        for i in range(uint64(starts[first]), uint64(starts[last])):
            square += np.float64(values[i]) ** 2
        out[b] = square
        if last - first == 1 or square == 0:
            continue
        for j in range(first, last):
            v[j] = np.sin(1.0 + j * j)
        for step in range(20):  # of the power method
            _clear(image)
            size, square = np.sqrt(cholesky.dot(v[first:], v[first:], last - first) * out[b]), 0.0
            for j in range(first, last):
                _add(values, rows, starts, j, v[j] / size, image, 0, 0)
            for j in range(first, last):
                v[j] = _dot(values, rows, starts, j, image, 0)
                square += v[j] ** 2
            before, out[b] = out[b], np.sqrt(square * out[b])
            if step and out[b] < 1.02 * before:
                break
    return out


@kernel
def descend(
    values: ndarray,
    rows: Any,
    starts: ndarray,
    bounds: ndarray,
    curvature: ndarray,
    weights: ndarray,
    nonnegative: bool,
    point: Point,
    r: ndarray,
    eps: float,
    penalty: float,
    share: float,
    lowest: float,
    final: bool,
    accuracy: float,
    budget: float,
) -> tuple[float, float, float, float, float]:
    """Move the point and r, and steer the penalty, down to `lowest`, so that norm(r) is eps.

    r has a row for each signal. `share` is d log norm(r) / d log penalty, as last measured. Only
    if `lowest` is `final` is it worth solving for accurately.

    Returns the penalty, the share, the entries read, and the first and the last error: the
    largest change of a correlation in a sweep, over the penalty. The last is zero once settled.
    """
    groups, (f, _, d) = (bounds, curvature, weights, nonnegative), point
    change, spare, v = aligned(values, r.size), aligned(values, r.size), np.empty_like(f)
    past, past_changes = np.zeros((DEPTH, f.size)), np.zeros((DEPTH, r.size), values.dtype)
    order, visits, seed = np.arange(len(weights)), np.arange(len(weights)), np.ones(1, np.uint64)
    live = live_at_first = _listed(bounds, f, d, False, order, visits)
    _clear(change)
    rounding, residual = 5 * np.finfo(values.dtype).eps, r.reshape(-1)
    work, sweep, everyone, stride = 0.0, 0, True, STRIDE
    error = typical = previous = first_error = last_penalty = last_length = before = read = 0.0
    while True:
        length = moved = 0.0
        for i in range(len(change)):
            length += (residual[i] + change[i]) ** 2
            moved += change[i] ** 2
        length, enough = np.sqrt(length), accuracy + rounding * np.sqrt(moved / length)
        if live - live_at_first > EAGER * (len(order) - live_at_first):
            enough = max(enough, PROVISIONAL)

        # A secant step in logarithms, once the descent's error no longer hides the penalty's.
        slope = share
        if last_penalty:
            slope = np.log(length / last_length) / np.log(penalty / last_penalty)
            slope = min(max(slope, share / 2), 1.0)
        step = min(max(np.log(eps / length) / slope, -stride), STRIDE)
        wanted = max(penalty * np.exp(step), lowest)
        miss = abs(np.log(wanted / penalty))
        if miss**2 > accuracy / 25 or (wanted == lowest and miss > 0):
            if typical < (STRIDE if wanted == lowest else min(miss, STRIDE)):
                stride = 1.5 * stride if sweep and typical < 0.05 else max(stride / 1.5, STRIDE)
                last_penalty, last_length = penalty * (miss > 1e-9), length
                penalty, share = wanted, slope
        elif sweep and error < (ROUGH if penalty == lowest and not final else enough):
            if everyone:
                error = 0.0
                break
            everyone = True
        if work > budget:
            break
        # Groups at zero are visited ever more rarely, as the support settles.
        if sweep and error > enough:
            everyone = sweep % (1 if typical > 0.1 else 2 if typical > 0.003 else 8) == 0

        if sweep % PERIOD == 0:
            if sweep > PERIOD and typical > before / 5:
                _extrapolate(
                    values, rows, starts, groups, point, penalty, past, past_changes,
                    v.reshape(-1), change, spare,
                )  # fmt: skip
                work += read / 2 + 10 * (r.size + f.size)
            slot, before = sweep // PERIOD % DEPTH, typical
            _copy(d.reshape(-1), past[slot])
            _copy(change, past_changes[slot])
        # A fixed order is quicker for most columns, but many times slower if they share a mean.
        if sweep > 1 and typical > SLOW * previous:
            _shuffle(order, seed)
        count, previous = _listed(bounds, f, d, everyone, order, visits), typical
        live = live if everyone else count
        error, typical, read = _sweep(
            values, rows, starts, groups, point, penalty, visits[:count], v, change
        )
        first_error = max(first_error, error)
        work, sweep = work + read + 2 * (r.size + f.size) + 500, sweep + 1
    for i in range(len(change)):
        residual[i] += change[i]
    return penalty, share, work, first_error, error


@inlined
def _shuffle(order: ndarray, seed: ndarray) -> None:
    for b in range(len(order)):
        seed[0] = seed[0] * uint64(6364136223846793005) + uint64(1442695040888963407)
        place = (seed[0] >> uint64(32)) * uint64(b + 1) >> uint64(32)
        order[b], order[place] = order[place], order[b]


@inlined
def _listed(
    bounds: ndarray, f: ndarray, d: ndarray, everyone: bool, order: ndarray, visits: ndarray
) -> int:
    """List the groups to visit, and count them."""
    count = 0
    for b in order:
        live = everyone
        for j in range(uint64(bounds[b]), uint64(bounds[b + 1])):
            for t in range(f.shape[1]):
                live |= f[j, t] != -d[j, t]
        visits[count], count = b, count + live
    return count


@inlined
def _sweep(
    values: ndarray,
    rows: Any,
    starts: ndarray,
    groups: Groups,
    point: Point,
    penalty: float,
    order: ndarray,
    c: ndarray,
    change: ndarray,
) -> tuple[float, float, float]:
    """A proximal gradient step on each group in turn.

    Returns the largest error, the typical one, and the entries read.
    """
    (bounds, curvature, weights, nonnegative), (f, g, d) = groups, point
    signals, pitch = f.shape[1], len(change) // f.shape[1]
    error = energy = scale = read = 0.0
    for visit in range(len(order)):
        b = order[visit]
        first, last, level, size, moved = bounds[b], bounds[b + 1], penalty * weights[b], 0.0, 0.0
        if curvature[b] == 0:
            continue
        ahead = starts[bounds[order[min(visit + 1, len(order) - 1)]]] - starts[first]
        for j in range(first, last):
            for t in range(signals):
                c[j, t] = g[j, t] + _dot(values, rows, starts, j, change, t * pitch)
                v = c[j, t] + curvature[b] * (f[j, t] + d[j, t])
                size += 0.0 if nonnegative and v < 0 else v**2
        live, inverse = size > level**2, 1 / curvature[b]
        cut = level / np.sqrt(size)  # the share that the threshold takes off
        for j in range(first, last):
            for t in range(signals):
                now = f[j, t] + d[j, t]
                step = (c[j, t] - cut * (c[j, t] + curvature[b] * now)) * inverse if live else -now
                d[j, t] = d[j, t] + step if live else -f[j, t]
                if step != 0:
                    _add(values, rows, starts, j, -step, change, t * pitch, ahead)
                    moved += step**2
        if moved:
            error = max(error, moved * (curvature[b] / level) ** 2)
            energy, scale = energy + moved * curvature[b], scale + level**2 * inverse
        read += signals * (starts[last] - starts[first] + 16 * (last - first))
    return np.sqrt(error), np.sqrt(energy / scale) if scale else 0.0, read


@inlined
def _extrapolate(
    values: ndarray,
    rows: Any,
    starts: ndarray,
    groups: Groups,
    point: Point,
    penalty: float,
    past: ndarray,
    past_changes: ndarray,
    step: ndarray,
    change: ndarray,
    image: ndarray,
) -> None:
    """Take Newton's step in the span of the past points, if that lowers the penalised objective.

    A group that is zero, or would pass through zero, stays there.
    """
    (bounds, _, weights, _), signals = groups, point[0].shape[1]
    f, g, d = point[0].reshape(-1), point[1].reshape(-1), point[2].reshape(-1)
    pitch = len(change) // signals
    hessian, slope, along = np.zeros((DEPTH, DEPTH)), np.zeros(DEPTH), np.empty(DEPTH)
    for b in range(len(weights)):
        first, last, square = bounds[b] * signals, bounds[b + 1] * signals, 0.0
        for e in range(uint64(first), uint64(last)):
            square += (f[e] + d[e]) ** 2
        if square == 0:
            for p in range(DEPTH):
                for e in range(first, last):
                    if past[p, e] != d[e]:
                        gone, past[p, e], at = past[p, e] - d[e], d[e], e % signals * pitch
                        _add(values, rows, starts, e // signals, gone, past_changes[p], at, 0)
            continue
        bend = penalty * weights[b] / np.sqrt(square)
        for p in range(DEPTH):
            correlation = product = 0.0
            for e in range(uint64(first), uint64(last)):
                correlation += (past[p, e] - d[e]) * g[e]
                product += (past[p, e] - d[e]) * (f[e] + d[e])
            along[p] = product
            slope[p] += correlation - bend * product
            for q in range(p + 1 if last - first > 1 else 0):  # a norm is curved across itself
                product = -along[p] * along[q] / square
                for e in range(uint64(first), uint64(last)):
                    product += (past[p, e] - d[e]) * (past[q, e] - d[e])
                hessian[p, q] += bend * product
    for p in range(DEPTH):
        slope[p] -= _between(past_changes[p], change, change, 0)
        for q in range(p + 1):
            hessian[p, q] += _between(past_changes[p], past_changes[q], change, 1)
    _solve(hessian, slope)

    # The step's image is found afresh, since mixing the past ones would amplify their rounding.
    _clear(image)
    for e in range(len(d)):
        step[e] = 0.0
        for p in range(DEPTH):
            step[e] += slope[p] * (past[p, e] - d[e])
    gain = 0.0
    for b in range(len(weights)):
        old = turn = moved = 0.0
        for e in range(uint64(bounds[b] * signals), uint64(bounds[b + 1] * signals)):
            now = f[e] + d[e]
            old, turn, moved = old + now**2, turn + now * step[e], moved + step[e] ** 2
        crosses = old + turn <= 0
        growth = -old if crosses else 2 * turn + moved  # of the square, whose digits this keeps
        if old:
            gain -= penalty * weights[b] * growth / (np.sqrt(old) + np.sqrt(old + growth))
        for j in range(bounds[b], bounds[b + 1]):
            for t in range(signals):
                k = uint64(j * signals + t)
                move = -(f[k] + d[k]) if crosses else step[k]
                gain, step[k] = gain + move * g[k], -f[k] if crosses else d[k] + move
                if move != 0:
                    _add(values, rows, starts, j, -move, image, t * pitch, 0)
    for i in range(len(change)):
        gain -= image[i] * (np.float64(change[i]) + image[i] / 2)
    if gain > 0:
        for i in range(len(change)):
            change[i] += image[i]
        _copy(step, d)


@inlined
def _between(a: ndarray, b: ndarray, origin: ndarray, both: int) -> float:
    """The product of a - origin with b, or if `both`, with b - origin."""
    product, weight = 0.0, np.float32(both)
    for i in range(len(a)):
        product += (a[i] - origin[i]) * (b[i] - weight * origin[i])
    return product


@inlined
def _solve(lower: ndarray, b: ndarray) -> None:
    """By Cholesky, in place, leaving out the directions that depend on those before them."""
    for p in range(len(b)):
        cholesky.solve_transposed(lower, p, lower[p])
        outside = lower[p, p] - cholesky.dot(lower[p], lower[p], p)
        lower[p, p] = np.sqrt(outside) if outside > 1e-6 * lower[p, p] else np.inf
        for q in range(p):
            lower[q, p] = lower[p, q]
    cholesky.solve_transposed(lower, len(b), b)
    cholesky.solve(lower, len(b), b)


@inlined
def _copy(source: ndarray, target: ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _clear(vector: ndarray) -> None:
    for i in range(len(vector)):
        vector[i] = 0


@inlined
def _dot(values: ndarray, rows: Any, starts: ndarray, j: int, vector: ndarray, at: int) -> float:
    """Column j times the part of the vector that starts at `at`."""
    if rows is None:
        lanes, even, odd, at = width(values), zero(values), zero(values), at - starts[j]
        for i in range(starts[j], starts[j + 1], lanes):
            even, odd = odd + load(values, i, lanes) * load(vector, at + i, lanes), even
        return total(even + odd)
    product = 0.0
    for k in range(uint64(starts[j]), uint64(starts[j + 1])):
        product += values[k] * vector[uint64(at) + rows[k]]
    return product


@inlined
def _add(
    values: ndarray, rows: Any, starts: ndarray, j: int, times: float, vector: ndarray, at: int,
    ahead: int,
) -> None:  # fmt: skip
    """Meanwhile, fetch the dense column that starts `ahead` entries further on."""
    if rows is None:
        lanes, at = width(values), at - starts[j]
        for i in range(starts[j], starts[j + 1], lanes):
            prefetch(values, i + ahead)
            store(
                vector, at + i, lanes, load(vector, at + i, lanes) + times * load(values, i, lanes)
            )
    else:
        for k in range(uint64(starts[j]), uint64(starts[j + 1])):
            vector[uint64(at) + rows[k]] += times * values[k]
