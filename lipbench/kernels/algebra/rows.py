"""Arithmetic row by row. NumPy pays more for each short row than its arithmetic costs."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import ROWS, VECTOR, inlined, kernel, typed_kernel


@typed_kernel(ROWS, ROWS)
def dot(a: ndarray, b: ndarray) -> ndarray:
    out = np.empty((len(a), 1))
    for row in range(len(a)):
        total = 0.0
        for i in range(a.shape[1]):
            total += a[row, i] * b[row, i]
        out[row, 0] = total
    return out


@typed_kernel(ROWS)
def total_size(a: ndarray) -> ndarray:
    out = np.empty(len(a))
    for row in range(len(a)):
        total = 0.0
        for i in range(a.shape[1]):
            total += abs(a[row, i])
        out[row] = total
    return out


@inlined
def largest_bits(bits: ndarray, row: int) -> int:
    """Without their signs, floats sort as their bits do, NaN last; and integers vectorise."""
    top = 0
    for i in range(bits.shape[1]):
        top = max(top, bits[row, i] & 0x7FFF_FFFF_FFFF_FFFF)
    return top


@typed_kernel(ROWS)
def largest_size(a: ndarray) -> ndarray:
    bits, out = a.view(np.int64), np.empty(len(a), np.int64)
    for row in range(len(a)):
        out[row] = largest_bits(bits, row)
    return out.view(np.float64)


@typed_kernel(ROWS, VECTOR)
def scaled(a: ndarray, factors: ndarray) -> ndarray:
    out = np.empty(a.shape)
    for row in range(len(a)):
        for i in range(a.shape[1]):
            out[row, i] = factors[row] * a[row, i]
    return out


@kernel
def relax(z: ndarray, weight: float, a: ndarray, factors: ndarray, b: ndarray) -> ndarray:
    """z, moved by `weight` of the way to a + factor b."""
    out = np.empty(z.shape)
    for row in range(len(z)):
        for i in range(z.shape[1]):
            out[row, i] = z[row, i] + weight * (a[row, i] + factors[row, 0] * b[row, i] - z[row, i])
    return out


@typed_kernel(ROWS, ROWS)
def distance(a: ndarray, b: ndarray) -> ndarray:
    out = np.empty((len(a), 1))
    for row in range(len(a)):
        total = 0.0
        for i in range(a.shape[1]):
            total += (a[row, i] - b[row, i]) ** 2
        out[row, 0] = np.sqrt(total)
    return out
