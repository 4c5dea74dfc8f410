"""A stored matrix, dense or sparse."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, Shape, canonical, flat, floating, is_sparse, read_only
from lipbench.core.errors import require
from lipbench.core.operator import StackedOperator

SMALL, BLOCK = 2**14, 32  # entries of a matrix that multiplies a batch in blocks of so many rows


@dataclass(frozen=True, eq=False)
class Matrix(StackedOperator):
    """A dense or sparse matrix, acting on a vector or on each column of a matrix."""

    entries: Array | Any  # or a SciPy sparse matrix
    columns: int | None = None  # of the unknown and the measurement, if they are matrices
    shape: Shape | None = None  # of the unknown, if the matrix acts on it flattened

    has_matrix = True
    has_trusted_products = is_thread_safe = True

    def __post_init__(self) -> None:
        if is_sparse(self.entries):
            entries = canonical(self.entries)
        else:
            entries = floating(self.entries)
            entries = read_only(entries if entries.flags.forc else np.ascontiguousarray(entries))
        require(entries.ndim == 2, f"a matrix has two dimensions, not shape {entries.shape}")
        object.__setattr__(self, "entries", entries)
        require(
            prod(self.input_shape) == entries.shape[1] * (self.columns or 1),
            f"an unknown of shape {self.shape} does not fit a matrix of shape {entries.shape}",
        )

    @cached_property
    def input_shape(self) -> Shape:
        return tuple(self.shape) if self.shape else self._side(1)

    @cached_property
    def output_shape(self) -> Shape:
        return self._side(0)

    @property
    def is_complex(self) -> bool:
        return self.entries.dtype.kind == "c"

    def matrix(self) -> Any:
        return self.entries

    def apply_many(self, f: Array) -> Array:
        return multiply(self.entries, flat(f)).reshape(-1, *self.output_shape)

    def adjoint_many(self, u: Array) -> Array:
        # Conjugating the vectors spares a copy of the matrix.
        return multiply(self._transpose, flat(u).conj()).conj().reshape(-1, *self.input_shape)

    @cached_property
    def _transpose(self) -> Any:
        """A view, which takes SciPy as long to make as a small product."""
        return self.entries.T

    def _side(self, axis: int) -> Shape:
        length = self.entries.shape[axis]
        return (length,) if self.columns is None else (length, self.columns)


def multiply(matrix: Any, rows: Array) -> Array:
    """The matrix times each row, where a row is a vector or a flattened matrix of columns."""
    if rows.dtype.kind == "c" != matrix.dtype.kind:  # NumPy would copy the matrix
        return multiply(matrix, rows.real.copy()) + 1j * multiply(matrix, rows.imag.copy())
    if rows.shape[1] != matrix.shape[1]:
        blocks = rows.reshape(len(rows), matrix.shape[1], -1)
        dense = isinstance(matrix, np.ndarray)
        return flat(matrix @ blocks if dense else np.array([matrix @ block for block in blocks]))
    if len(rows) == 1:
        return (matrix @ rows[0])[None]
    if isinstance(matrix, np.ndarray) and matrix.size > SMALL and len(rows) > 8:
        # Solutions along a path use few columns between them. Look at one before all.
        few = matrix.shape[1] // 4
        if np.count_nonzero(rows[0]) < few and len(used := np.flatnonzero(rows.any(axis=0))) < few:
            columns = matrix.take(used, axis=1) if matrix.flags.c_contiguous else matrix[:, used]
            return rows[:, used] @ columns.T
    if isinstance(matrix, np.ndarray) and matrix.size <= SMALL and len(rows) > BLOCK:
        return _in_blocks(rows, np.ascontiguousarray(matrix.T))
    return np.ascontiguousarray(rows @ matrix.T)


def _in_blocks(rows: Array, right: Array) -> Array:
    """rows @ right, in products so small that BLAS skips its packing: up to twice as fast."""
    out = np.empty((len(rows), right.shape[1]), np.result_type(rows, right))
    whole = len(rows) - len(rows) % BLOCK
    blocks = rows[:whole].reshape(-1, BLOCK, rows.shape[1])
    np.matmul(blocks, right, out=out[:whole].reshape(len(blocks), BLOCK, -1))
    np.matmul(rows[whole:], right, out=out[whole:])
    return out
