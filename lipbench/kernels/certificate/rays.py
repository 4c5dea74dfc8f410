"""Where the ray through p enters the ball of radius eps about x. Each row is its own problem."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import ROWS, VECTOR, inlined, typed_kernel

ROUNDING, UNDERFLOW = np.finfo(float).eps, 1e-150
NUDGE = 1 + 64 * ROUNDING  # past the rounding of the scale itself


@inlined
def _entry(x: ndarray, p: ndarray, row: int, eps: float) -> float:
    xx = xp = pp = squared_miss = 0.0
    for i in range(x.shape[1]):
        xx += x[row, i] ** 2
        xp += x[row, i] * p[row, i]
        pp += p[row, i] ** 2
    nearest = xp / pp
    for i in range(x.shape[1]):  # from the vector: the paper's formula for e(h) cancels
        squared_miss += (x[row, i] - nearest * p[row, i]) ** 2
    room = eps**2 - squared_miss
    return (xx - eps**2) / (xp + np.sqrt(pp * room)) if room >= 0 and xp > 0 else np.inf


@inlined
def land_row(
    x: ndarray, p: ndarray, r: ndarray, row: int, aim: float, allowed: float, error: float
) -> tuple[float, float, float, float, float]:
    t = _entry(x, p, row, aim) * NUDGE
    t = t if 0 <= t < np.inf else 1.0  # reordered arithmetic would make isfinite always true
    while True:
        rr = rx = rp = pp = 0.0
        for i in range(x.shape[1]):
            r[row, i] = entry = x[row, i] - t * p[row, i]
            rr += entry**2
            rx += entry * x[row, i]
            rp += entry * p[row, i]
            pp += p[row, i] ** 2
        size = np.sqrt(rr)
        if t == 1 or size <= allowed + t * error:
            break
        t = 1.0
    # Go on along the ray, if need be, until rounding cannot matter. r stays, as a dual point.
    sums = (4 * x.shape[1] + 16) * ROUNDING
    margin, residual = t * error + sums * size + UNDERFLOW, size
    if allowed - margin < size <= allowed + margin:
        inner = allowed - 1.5 * margin
        step = (rr - inner**2) / (rp + np.sqrt(rp**2 - pp * (rr - inner**2)))
        if 0 < step < t and inner > size / 2:
            t, residual = t + step, np.sqrt(rr - step * (2 * rp - step * pp))
    return t, residual, residual + t * error + sums * size + UNDERFLOW, size, rx


@typed_kernel(ROWS, ROWS, VECTOR)
def scale(x: ndarray, p: ndarray, eps: ndarray) -> ndarray:
    """The least t >= 0 with norm(x - t p) <= eps, or infinity if the ray misses the ball."""
    out = np.empty((len(x), 1))
    for row in range(len(x)):
        out[row, 0] = _entry(x, p, row, eps[row])
    return out


@typed_kernel(ROWS, ROWS, VECTOR, VECTOR, VECTOR)
def land(
    x: ndarray, p: ndarray, aim: ndarray, allowed: ndarray, error: ndarray
) -> tuple[ndarray, ndarray]:
    """A residual r, and the columns t, norm(x - t p), a bound on that, norm(r) and <r, x>.

    The bound holds for any p within `error` of this one. t reaches the radius `aim`, and a little
    further if that brings the bound within what is `allowed`. It is 1 where the ray misses.
    """
    r, columns = np.empty(x.shape), np.empty((5, len(x), 1))
    for row in range(len(x)):
        found = land_row(x, p, r, row, aim[row], allowed[row], error[row])
        for k in range(5):
            columns[k, row, 0] = found[k]
    return r, columns
