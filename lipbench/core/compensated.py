"""Sums of products that are rounded once, as if they were taken in twice the precision."""

from typing import Any

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, in_memory_order, is_sparse


def careful_dot(a: Array, b: Array) -> Array:
    return kernels.algebra.compensated.dot(as_real(a), as_real(b))


def careful_product(matrix: Any, v: Array, start: Array) -> Array:
    """start + matrix @ v, rounded once. A row of v is a vector, or a flattened matrix."""
    rows, columns = matrix.shape

    def vectors(stack: Array, length: int) -> Array:
        return stack.reshape(len(stack), length, -1).swapaxes(1, 2).reshape(-1, length)

    if is_sparse(matrix):
        matrix = matrix.tocoo()
        where, entries = (matrix.row.astype(np.int64), matrix.col.astype(np.int64)), matrix.data

    def total(first: Array, *terms: tuple[Any, Array]) -> Array:
        high, low = np.array(first, float, order="C"), np.zeros(first.shape)
        for part, factor in terms[: 1 + np.iscomplexobj(matrix)]:
            if is_sparse(matrix):
                kernels.algebra.compensated.add_sparse(
                    *where, as_real(part(entries)), as_real(factor), high, low
                )
            else:
                stored = in_memory_order(np.asarray(part(matrix), float))
                kernels.algebra.compensated.add_dense(*stored, as_real(factor), high, low)
        return high + low

    v, first = vectors(v, columns), vectors(start, rows)
    out = total(first.real, (np.real, v.real), (np.imag, -v.imag))
    if np.iscomplexobj(start):
        out = out + 1j * total(first.imag, (np.real, v.imag), (np.imag, v.real))
    return out.reshape(len(start), -1, rows).swapaxes(1, 2).reshape(start.shape)
