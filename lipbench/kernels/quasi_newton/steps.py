"""A step of limited-memory BFGS (Nocedal, 1980) on the free set of a sum of norms.

`history[slot]` holds a past step and A' A times it. They only shape the next step, so single
precision serves: each is kept as a multiple of the step's length, and of the first `unit`.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.quasi_newton.free_set import FreeSet, clip, gather, group_dots, is_flat

SINGLE = np.float32


@kernel
def next_step(
    f: ndarray, g: ndarray, members: ndarray, bounds: ndarray, parts: int, weights: ndarray,
    sizes: ndarray, thresholds: ndarray, scales: ndarray, unit: float, first_unit: float,
    history: ndarray, pairs: int, penalty: float, miss: float, lowest: float, highest: float,
) -> tuple[ndarray, ndarray, ndarray, float, float, float, float]:  # fmt: skip
    """The step, the free set's places and steps, the new penalty, and what `clip` says of the step.

    The penalty moves, within its limits, so that the step raises norm(r)^2 / 2 by `miss`.
    """
    free = gather(f, g, members, bounds, parts, weights, sizes, thresholds, scales, unit, penalty)
    size = len(free.places)
    vectors = np.empty((2, size), SINGLE)
    for i in range(size):
        slope = free.weights[i] * free.normal[i]
        vectors[0, i], vectors[1, i] = free.g[i] / penalty - slope, slope
    inverse_hessian_times(vectors, free, history, pairs, first_unit)
    rate = 0.0
    for i in range(size):
        miss += free.g[i] * vectors[0, i] * (penalty * first_unit)
        rate += free.g[i] * vectors[1, i] * first_unit
    wanted = penalty + miss / rate if rate > 0 else highest if miss > 0 else lowest
    steered = min(max(wanted, lowest), highest)

    d, clipped = np.empty(size), np.empty(size)
    for i in range(size):
        d[i] = (penalty * vectors[0, i] + (penalty - steered) * vectors[1, i]) * first_unit
    for _ in range(10):  # until clipping leaves it downhill
        gain, slope, reach = clip(free, d, clipped, steered)
        if gain > 0:
            break
        for i in range(size):
            d[i] /= 2
    step = np.zeros(len(f))
    for i in range(size):
        step[free.places[i]] = clipped[i]
    return step, free.places, free.steps, steered, gain, slope, reach


@kernel
def move(
    f: ndarray, step: ndarray, places: ndarray, x: ndarray, r: ndarray, q: ndarray, length: float
) -> tuple[ndarray, float, float]:
    """Move f in place, where q is A step. Returns the new r, <r, r> and <r, x>."""
    for at in places:
        f[at] += length * step[at]
    moved, rr, rx = np.empty(len(r)), 0.0, 0.0
    for i in range(len(r)):
        moved[i] = r[i] - length * q[i]
    # Apart, since a loop that also stores sums in an order that depends on the arrays' addresses.
    for i in range(len(r)):
        rr += moved[i] * moved[i]
        rx += moved[i] * x[i]
    return moved, rr, rx


@kernel
def remember(
    pair: ndarray, step: ndarray, places: ndarray, steps: ndarray, length: float, before: ndarray,
    after: ndarray, first_unit: float,
) -> float:  # fmt: skip
    """Write the pair of a step that took A' r from `before` to `after`.

    Returns the factor for `steps` that gives them Barzilai and Borwein's scale.
    """
    ss = sy = yy = 0.0
    for i, at in enumerate(places):
        y = before[at] - after[at]
        ss += step[at] ** 2
        sy += step[at] * y
        yy += y * steps[i] * y
    scale = 1 / np.sqrt(ss)
    for i in range(len(step)):
        pair[0, i] = scale * step[i]
        pair[1, i] = scale * first_unit / length * (before[i] - after[i])
    return length * sy / yy if sy > 0 else 1.0


@inlined
def inverse_hessian_times(
    vectors: ndarray, free: FreeSet, history: ndarray, pairs: int, unit: float
) -> None:
    """Overwrite both vectors, by the two-loop recursion. `pairs` counts all that were ever written.

    It starts from `free.steps`, and from the curvature of the cost, which is known.
    """
    count, size = min(pairs, len(history)), len(free.places)
    s, y = np.empty((count, size), SINGLE), np.empty((count, size), SINGLE)
    rho, alpha, work = np.empty(count, SINGLE), np.empty((count, 2), SINGLE), np.empty(size)
    u, v = vectors[0], vectors[1]
    for k in range(count):  # newest first
        slot = (pairs - 1 - k) % len(history)
        step, change, sk, yk = history[slot, 0], history[slot, 1], s[k], y[k]
        for i in range(size):
            sk[i], yk[i] = step[free.places[i]], change[free.places[i]]
        if not is_flat(free):
            group_dots(free, sk, free.normal, work)
            for i in range(size):
                yk[i] += unit * free.bend[i] * (sk[i] - work[i] * free.normal[i])
        ss = sy = yy = su = sv = SINGLE(0)
        for i in range(size):
            ss += sk[i] * sk[i]
            sy += sk[i] * yk[i]
            yy += yk[i] * yk[i]
            su += sk[i] * u[i]
            sv += sk[i] * v[i]
        # On part of the entries, a pair may show no curvature.
        rho[k] = 1 / sy if sy > 1e-5 * np.sqrt(ss * yy) else 0.0
        alpha[k, 0], alpha[k, 1] = rho[k] * su, rho[k] * sv
        _add(u, v, -alpha[k, 0], -alpha[k, 1], yk)

    for w in vectors:
        if not is_flat(free):
            group_dots(free, w, free.normal, work)
            for i in range(size):
                radial = work[i] * free.normal[i]
                w[i] = radial + (w[i] - radial) / (1 + free.steps[i] * free.bend[i])
        for i in range(size):
            w[i] *= 1 / unit * free.steps[i]

    for k in range(count - 1, -1, -1):
        yk, yu, yv = y[k], SINGLE(0), SINGLE(0)
        for i in range(size):
            yu += yk[i] * u[i]
            yv += yk[i] * v[i]
        _add(u, v, alpha[k, 0] - rho[k] * yu, alpha[k, 1] - rho[k] * yv, s[k])


@inlined
def _add(u: ndarray, v: ndarray, a: float, b: float, d: ndarray) -> None:
    for i in range(len(d)):
        u[i] += a * d[i]
        v[i] += b * d[i]
