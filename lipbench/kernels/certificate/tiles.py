"""Many l1 problems with one small matrix, a tile of rows at a time, so that all stays in cache."""

import numpy as np
from numba import float64
from numpy import ndarray

from lipbench.kernels.algebra.rows import largest_bits
from lipbench.kernels.certificate.rays import land_row
from lipbench.kernels.costs.thresholds import residual_level
from lipbench.kernels.jit import OUT, ROWS, VECTOR, inlined, typed_kernel
from lipbench.kernels.lanes import prefetch, width

TILE = 32


@inlined
def _look_ahead(array: ndarray, row: int) -> None:
    """Fetch this row of the next tile, so that BLAS need not wait for memory."""
    for i in range(0, array.shape[1], width(array)):
        prefetch(array, (row + TILE) * array.shape[1] + i)


@typed_kernel(ROWS, ROWS, VECTOR, OUT)
def threshold(x: ndarray, matrix: ndarray, eps: ndarray, f: ndarray) -> None:
    """Write the point of least l1 norm within eps of each A' x."""
    for top in range(0, len(x), TILE):
        a = f[top : top + TILE]
        np.dot(x[top : top + TILE], matrix, a)
        level = residual_level(a, eps[top:])
        for row in range(len(a)):
            _look_ahead(x, top + row)
            _look_ahead(f, top + row)
            t = level[row]
            for i in range(a.shape[1]):
                a[row, i] -= min(max(a[row, i], -t), t)


@typed_kernel(ROWS, OUT, OUT, ROWS, VECTOR, VECTOR, float64)
def measure(
    x: ndarray,
    f: ndarray,
    u: ndarray,
    matrix: ndarray,
    aim: ndarray,
    allowed: ndarray,
    error: float,
) -> ndarray:
    """Scale f as `rays.land` would, where A f errs by `error` times the cost.

    Returns the same columns with the cost in place of t, and then polar(A' r). Writes r into u,
    unless that is empty.
    """
    (rows, unknowns), transposed = matrix.shape, np.ascontiguousarray(matrix.T)
    columns = np.empty((6, len(x), 1))
    p, r = np.empty((TILE, rows)), np.empty((TILE, rows))
    correlation = np.empty((TILE, unknowns))
    bits, polar = correlation.view(np.int64), columns[5].view(np.int64)
    for top in range(0, len(x), TILE):
        tile, count = x[top : top + TILE], min(TILE, len(x) - top)
        np.dot(f[top : top + TILE], transposed, p[:count])
        for row in range(count):
            _look_ahead(x, top + row)
            _look_ahead(f, top + row)
            at = np.uint64(top + row)
            cost = 0.0
            for i in range(unknowns):
                cost += abs(f[at, i])
            t, residual, bound, size, rx = land_row(
                tile, p, r, row, aim[at], allowed[at], error * cost
            )
            for i in range(unknowns):
                f[at, i] *= t
            for i in range(u.shape[1]):
                u[at, i] = r[row, i]
            columns[0, at, 0], columns[1, at, 0], columns[2, at, 0] = t * cost, residual, bound
            columns[3, at, 0], columns[4, at, 0] = size, rx
        np.dot(r[:count], matrix, correlation[:count])
        for row in range(count):
            polar[top + row, 0] = largest_bits(bits, row)
    return columns
