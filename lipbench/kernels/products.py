"""Passes over a dense matrix, which are bound by memory and not by arithmetic."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def normal(matrix: ndarray, d: ndarray) -> tuple[ndarray, ndarray]:
    """A d and A' A d, in one pass: four rows at a time are used twice, in cache."""
    rows, columns = matrix.shape
    q, w = np.empty(rows, d.dtype), np.zeros(columns, d.dtype)
    zero = d.dtype.type(0)
    for i in range(0, rows - 3, 4):
        r0, r1, r2, r3 = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        q0 = q1 = q2 = q3 = zero
        for j in range(columns):
            q0 += r0[j] * d[j]
            q1 += r1[j] * d[j]
            q2 += r2[j] * d[j]
            q3 += r3[j] * d[j]
        for j in range(columns):
            w[j] += q0 * r0[j] + q1 * r1[j] + q2 * r2[j] + q3 * r3[j]
        q[i], q[i + 1], q[i + 2], q[i + 3] = q0, q1, q2, q3
    for i in range(rows - rows % 4, rows):
        q0 = zero
        for j in range(columns):
            q0 += matrix[i, j] * d[j]
        for j in range(columns):
            w[j] += q0 * matrix[i, j]
        q[i] = q0
    return q, w


@kernel
def columns(matrix: ndarray, indices: ndarray) -> ndarray:
    """`matrix[:, indices]` for unsigned indices, without NumPy's check and copy for each entry."""
    out = np.empty((len(matrix), len(indices)))
    for i in range(len(matrix)):
        for j in range(len(indices)):
            out[i, j] = matrix[i, indices[j]]
    return out
