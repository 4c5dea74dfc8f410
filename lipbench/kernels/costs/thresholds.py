"""Soft thresholds, and the levels at which they meet a budget. Each row is its own problem.

A level is the root of a piecewise linear function. Newton's method reaches it from below in a few
passes (Michelot, 1986), so nothing is sorted.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import ROWS, VECTOR, inlined, kernel, typed_kernel


@typed_kernel(ROWS, VECTOR)
def shrink(v: ndarray, level: ndarray) -> ndarray:
    out = np.empty(v.shape)
    for row in range(v.shape[0]):
        t = level[row]
        for i in range(v.shape[1]):
            out[row, i] = v[row, i] - min(max(v[row, i], -t), t)
    return out


@kernel
def shrink_pairs(v: ndarray, level: ndarray) -> ndarray:
    """`shrink` for complex entries, given as pairs of reals."""
    out = np.empty(v.shape)
    for row in range(v.shape[0]):
        t = level[row]
        for i in range(v.shape[1] // 2):
            a, b = v[row, 2 * i], v[row, 2 * i + 1]
            size = np.sqrt(a * a + b * b)
            share = 0.0 if size <= t else 1 - t / size
            out[row, 2 * i], out[row, 2 * i + 1] = share * a, share * b
    return out


@inlined
def _keep_above(values: ndarray, count: int, level: float) -> int:
    """Move the values above the level to the front, without a branch to mispredict."""
    kept = 0
    for i in range(count):
        value = values[i]
        values[kept] = value
        kept += value > level
    return kept


@typed_kernel(ROWS, VECTOR)
def ball_level(v: ndarray, radius: ndarray) -> ndarray:
    """The least t >= 0 with sum(max(|v| - t, 0)) <= radius."""
    level = np.zeros(v.shape[0])
    sizes = np.empty(v.shape[1])
    for row in range(v.shape[0]):
        count = v.shape[1]
        for i in range(count):
            sizes[i] = abs(v[row, i])
        while True:
            total = 0.0
            for i in range(count):
                total += sizes[i]
            t = (total - radius[row]) / count
            if t <= 0:
                break
            level[row] = t
            kept = _keep_above(sizes, count, t)
            if kept in (0, count):
                break
            count = kept
    return level


@typed_kernel(ROWS, VECTOR)
def residual_level(v: ndarray, eps: ndarray) -> ndarray:
    """The t with sum(min(|v|, t)^2) = eps^2, or one above every |v| if there is none.

    The rows take turns, so that their latencies overlap.
    """
    squared, above = np.empty(len(v)), np.empty(len(v), np.int64)
    for row in range(len(v)):
        squared[row], above[row] = eps[row] ** 2 / v.shape[1], v.shape[1]
    unsettled = True
    while unsettled:
        unsettled = False
        for row in range(len(v)):
            if above[row] == 0:
                continue
            spent, count = 0.0, 0
            for i in range(v.shape[1]):
                square = v[row, i] ** 2
                spent += square if square <= squared[row] else 0.0
                count += square > squared[row]
            going = 0 < count < above[row]
            squared[row] = max(eps[row] ** 2 - spent, 0.0) / count if going else squared[row]
            above[row], unsettled = count * going, unsettled | going
    for row in range(len(v)):
        squared[row] = np.sqrt(squared[row])
    return squared
