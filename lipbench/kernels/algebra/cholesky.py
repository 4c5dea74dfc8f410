"""An upper Cholesky factor R of size k, held in the corner of a larger array, and its updates.

Loops run over unsigned indices: Numba does not vectorise one whose index might be negative.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import inlined


@inlined
def dot(a: ndarray, b: ndarray, k: int) -> float:
    total = 0.0
    for i in range(k):
        total += a[i] * b[i]
    return total


@inlined
def solve_transposed(factor: ndarray, k: int, b: ndarray) -> None:
    """Overwrite b with the solution of R' z = b."""
    for i in range(k):
        z = b[i] = b[i] / factor[i, i]
        for j in range(uint64(i + 1), uint64(k)):
            b[j] -= z * factor[i, j]


@inlined
def solve(factor: ndarray, k: int, b: ndarray) -> None:
    """Overwrite b with the solution of R z = b."""
    for i in range(k - 1, -1, -1):
        total = b[i]
        for j in range(uint64(i + 1), uint64(k)):
            total -= factor[i, j] * b[j]
        b[i] = total / factor[i, i]


@inlined
def delete(factor: ndarray, k: int, column: int, y: ndarray, z: ndarray) -> None:
    """Remove a column and rotate R back to a triangle. y and z, of the form R'^-1 b, follow."""
    for i in range(k):
        for j in range(uint64(max(column, i - 1)), uint64(k - 1)):
            factor[i, j] = factor[i, j + uint64(1)]
    for i in range(column, k - 1):
        size = np.sqrt(factor[i, i] ** 2 + factor[i + 1, i] ** 2)
        c, s = factor[i, i] / size, factor[i + 1, i] / size
        top, bottom = factor[i], factor[i + 1]
        for j in range(uint64(i), uint64(k - 1)):
            top[j], bottom[j] = c * top[j] + s * bottom[j], c * bottom[j] - s * top[j]
        y[i], y[i + 1] = c * y[i] + s * y[i + 1], c * y[i + 1] - s * y[i]
        z[i], z[i + 1] = c * z[i] + s * z[i + 1], c * z[i + 1] - s * z[i]
