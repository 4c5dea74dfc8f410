"""Passes over a dense matrix, which are bound by memory and not by arithmetic."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.algebra.rows import largest_bits
from lipbench.kernels.jit import kernel


@kernel
def normal(
    matrix: ndarray, scales: ndarray, unit: float, direction: ndarray
) -> tuple[ndarray, ndarray]:
    """A d and A' A d in single precision, where row i of A is unit scales[i] matrix[i].

    It takes one pass, four rows at a time: while those arrive from memory, the four before them
    get their second use. The number of rows must be a multiple of four.
    """
    (rows, columns), real = matrix.shape, np.float32
    size, d = 1e-300, np.empty(columns, real)
    for j in range(columns):
        size = max(size, abs(direction[j]))
    for j in range(columns):  # tiny entries would make subnormal products, which are slow
        d[j] = direction[j] / size if abs(direction[j]) > 1e-12 * size else 0.0
    q, w = np.empty(rows, real), np.zeros(columns, real)
    u0 = u1 = u2 = u3 = real(0)
    for step in range(0, rows + 4, 4):
        i, last = min(step, rows - 4), max(step - 4, 0)
        q0 = q1 = q2 = q3 = real(0)
        for j in range(columns):
            q0 += real(matrix[i, j]) * d[j]
            q1 += real(matrix[i + 1, j]) * d[j]
            q2 += real(matrix[i + 2, j]) * d[j]
            q3 += real(matrix[i + 3, j]) * d[j]
            w[j] += (
                u0 * real(matrix[last, j])
                + u1 * real(matrix[last + 1, j])
                + u2 * real(matrix[last + 2, j])
                + u3 * real(matrix[last + 3, j])
            )
        s0, s1, s2, s3 = scales[i], scales[i + 1], scales[i + 2], scales[i + 3]
        q[i], q[i + 1], q[i + 2], q[i + 3] = s0 * q0, s1 * q1, s2 * q2, s3 * q3
        u0, u1, u2, u3 = s0 * q[i], s1 * q[i + 1], s2 * q[i + 2], s3 * q[i + 3]
    return size * unit * q, size * unit * unit * w


@kernel
def quantise(matrix: ndarray, out: ndarray, scales: ndarray, squares: ndarray) -> None:
    """Round each row to 16-bit multiples of its scale, and add up each column's squares."""
    bits, top = matrix.view(np.int64), np.zeros(1, np.int64)
    for i in range(len(matrix)):
        top[0] = largest_bits(bits, i)
        scales[i] = top.view(np.float64)[0] / 32767
        factor = 1 / scales[i] if scales[i] > 1e-300 else 0.0
        for j in range(matrix.shape[1]):
            out[i, j] = np.int32(np.rint(factor * matrix[i, j]))
            squares[j] += matrix[i, j] ** 2
