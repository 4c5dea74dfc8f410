"""Matrix products as accurate as if they were taken in twice the precision.

After Ogita, Rump and Oishi, "Accurate sum and dot product" (2005). A sum is `high + low`.
Each row of `v` is its own vector, and its zeros cost nothing.
"""

import numba
import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import BOOLEAN, OUT, ROWS, VECTOR, typed_kernel

_INDICES = VECTOR.copy(dtype=numba.int64)
_SPLITTER = 2.0**27 + 1
_SUMS = 32  # a long sum is taken as so many, side by side, which vectorises


@numba.njit(fastmath=False)  # reordering would cancel the very errors that this recovers
def _add_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    a_top, b_top = _SPLITTER * a, _SPLITTER * b
    a_top, b_top = a_top - (a_top - a), b_top - (b_top - b)
    a_rest, b_rest, product = a - a_top, b - b_top, a * b
    lost = a_rest * b_rest - (((product - a_top * b_top) - a_rest * b_top) - a_top * b_rest)
    total = high + product
    added = total - high
    return total, low + (((high - (total - added)) + (product - added)) + lost)


@typed_kernel(ROWS, BOOLEAN, ROWS, OUT, OUT)
def add_dense(entries: ndarray, by_rows: bool, v: ndarray, high: ndarray, low: ndarray) -> None:
    """Add matrix @ v, for a matrix as in `kernels.algebra.dense`."""
    highs, lows = np.empty(_SUMS), np.empty(_SUMS)
    for k in range(len(v)):
        used, top, rest = np.flatnonzero(v[k]), high[k], low[k]
        for j in used[: 0 if by_rows else len(used)]:
            b = v[k, j]
            for i in range(len(top)):
                top[i], rest[i] = _add_product(top[i], rest[i], entries[j, i], b)
        whole = v.shape[1] // _SUMS * _SUMS if len(used) > max(v.shape[1] // 4, 3 * _SUMS) else 0
        others = used[used >= whole]
        for i in range(len(top) if by_rows else 0):
            a, b = top[i], rest[i]
            if whole:
                highs[:] = lows[:] = 0.0
                for first in range(0, whole, _SUMS):
                    row, factors = entries[i, first:], v[k, first:]
                    for j in range(len(highs)):
                        highs[j], lows[j] = _add_product(highs[j], lows[j], row[j], factors[j])
                for j in range(_SUMS):
                    a, b = _add_product(a, b + lows[j], highs[j], 1.0)
            for j in others:
                a, b = _add_product(a, b, entries[i, j], v[k, j])
            top[i], rest[i] = a, b


@typed_kernel(_INDICES, _INDICES, VECTOR, ROWS, OUT, OUT)
def add_sparse(
    rows: ndarray, columns: ndarray, entries: ndarray, v: ndarray, high: ndarray, low: ndarray
) -> None:
    for k in range(len(v)):
        for at in range(len(entries)):
            i, b = rows[at], v[k, columns[at]]
            if b != 0:
                high[k, i], low[k, i] = _add_product(high[k, i], low[k, i], entries[at], b)


@typed_kernel(ROWS, ROWS)
def dot(a: ndarray, b: ndarray) -> ndarray:
    out = np.empty((len(a), 1))
    for row in range(len(a)):
        high = low = 0.0
        for i in range(a.shape[1]):
            high, low = _add_product(high, low, a[row, i], b[row, i])
        out[row, 0] = _add_product(high, 0.0, low, 1.0)[0]
    return out
