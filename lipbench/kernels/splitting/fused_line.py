"""The prox of total variation in one dimension, exactly and in linear time.

Johnson, "A Dynamic Programming Algorithm for the Fused Lasso and L0-Segmentation" (2013).
"""

import numba
import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import VECTOR, typed_kernel


@typed_kernel(VECTOR, numba.float64)
def prox(x: ndarray, level: float) -> ndarray:
    """The f that minimises norm(f - x)^2 / 2 + level sum(abs(diff(f))).

    The least cost of the entries so far has a derivative in the last of them that is piecewise
    linear. Its knots lie in a queue, each with the change in slope and in offset that it brings.
    """
    n = len(x)
    knots, slopes, offsets = np.empty(2 * n), np.empty(2 * n), np.empty(2 * n)
    f, highest = np.empty(n), np.empty(n)
    first, last, outer = n, n - 1, 0.0  # beyond the knots, the derivative is -outer and outer
    for k in range(n):
        edge = level if k < n - 1 else 0.0
        slope, offset = 1.0, -x[k] - outer
        while first <= last and slope * knots[first] + offset <= -edge:
            slope, offset, first = slope + slopes[first], offset + offsets[first], first + 1
        f[k] = (-edge - offset) / slope
        top_slope, top_offset = 1.0, -x[k] + outer
        while first <= last and top_slope * knots[last] + top_offset >= edge:
            top_slope, top_offset, last = (
                top_slope - slopes[last],
                top_offset - offsets[last],
                last - 1,
            )
        highest[k] = (edge - top_offset) / top_slope
        first, last, outer = first - 1, last + 1, level
        knots[first], slopes[first], offsets[first] = f[k], slope, offset + edge
        knots[last], slopes[last], offsets[last] = highest[k], -top_slope, edge - top_offset
    for k in range(n - 2, -1, -1):
        f[k] = min(max(f[k + 1], f[k]), highest[k])
    return f
