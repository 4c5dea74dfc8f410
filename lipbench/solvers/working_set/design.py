"""A problem as the working-set methods see it: real columns, in groups, that act on some signals.

A complex column a is the two real columns a and i a, with the parts of each entry side by side. A
real matrix acts on the parts of complex data as on two signals. So complex l1, joint sparsity and
the group lasso are one problem: X is near M F, and the cost sums the norms of groups of F's rows.
"""

from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, floating, in_memory_order, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.model.form import on_pairs
from lipbench.core.structure import SortedL1, SumOfNorms, is_entrywise

DENSE_SHARE = 0.1  # of nonzeros, past which a sparse matrix is quicker with its zeros written out
MOST_WRITTEN = 2**25  # entries: past that, the memory matters more


class Design:
    """Groups are numbered as the cost numbers them, and columns as the operator does."""

    def __init__(self, batch: Batch) -> None:
        cost, is_complex = batch.structure, np.iscomplexobj(batch.x)
        assert isinstance(cost, SumOfNorms | SortedL1)
        matrix: Any = batch.operator.matrix() if batch.operator.has_matrix else None
        if is_sparse(matrix) and prod(matrix.shape) < min(matrix.nnz / DENSE_SHARE, MOST_WRITTEN):
            matrix = matrix.toarray()
        self.matrix, self.is_sparse = matrix, is_sparse(matrix)
        self.is_dense = isinstance(matrix, np.ndarray)
        self.columns = batch.unknowns if self.matrix is None else self.matrix.shape[1]
        self.parts = 1 + (is_complex if self.matrix is None else self.matrix.dtype.kind == "c")
        self.signals = batch.unknowns // self.columns * (1 + is_complex) // self.parts
        self.rows = batch.x.size * (1 + is_complex) // self.signals

        self.is_sorted = isinstance(cost, SortedL1)
        self.nonnegative = isinstance(cost, SumOfNorms) and cost.nonnegative
        self._labels = _column_labels(cost, self.columns, batch.unknowns)
        self.groups = self.columns if self._labels is None else int(self._labels.max()) + 1
        self.weights = np.ones(self.groups) if cost.weights is None else cost.weights
        self.is_scalar = self._labels is None and self.parts == self.signals == 1
        if (self.nonnegative or self.is_sorted) and not self.is_scalar:
            raise UnsupportedError("a working set needs real data for this cost")
        if self._labels is not None:
            self._order = np.argsort(self._labels, kind="stable")
            self._sizes = np.bincount(self._labels)
            self._ends = np.cumsum(self._sizes)
        self.fullest = min(self.columns, self.rows * self.signals * self.columns // self.groups)
        self.pitch = -(-self.rows // 16) * 16  # of a dense copy of a column: whole cache lines
        self.largest_group = 1 if self._labels is None else int(self._sizes.max())

    @classmethod
    def of(cls, batch: Batch) -> "Design":
        return batch.once("design", lambda: cls(batch))

    @property
    def pass_work(self) -> float:
        """Of a product with the stored matrix, in units of the time to read a dense entry."""
        entries, more = self.matrix.size * self.parts, self.parts * (self.signals - 1)
        return entries * (4 + 2 * more if self.is_sparse else 1 + more / 8)

    def members(self, groups: Array) -> tuple[Array, Array]:
        """The columns of these groups, in that order, and how many real columns each group has."""
        if self._labels is None:
            return groups, np.full(len(groups), self.parts)
        sizes = self._sizes[groups]
        places = np.arange(sizes.sum()) + (self._ends[groups] - np.cumsum(sizes)).repeat(sizes)
        return self._order[places], self.parts * sizes

    def norms(self, v: Array) -> Array:
        """Of each group of an unknown, or of a correlation."""
        if self.is_scalar:
            return np.maximum(v[0], 0) if self.nonnegative else np.abs(v[0])
        rows = as_real(v).reshape(self.columns, -1)
        squares = np.einsum("ij,ij->i", rows, rows)
        return np.sqrt(squares if self._labels is None else np.bincount(self._labels, squares))

    def support(self, f: Array) -> int:
        """How many columns are in use."""
        live = self.norms(f) > 0
        return int(np.count_nonzero(live) if self._labels is None else self._sizes[live].sum())

    def take(self, v: Array, rows: Array | slice = slice(None)) -> Array:
        """Rows of F from a flat unknown, or of X from a flat measurement, as a new array."""
        return np.array(self._view(v)[rows], order="C").reshape(-1, self.signals)

    def put(self, v: Array, rows: Array | slice, values: Array) -> None:
        self._view(v)[rows] = values.reshape(-1, self.parts, self.signals)

    def _view(self, v: Array) -> Array:
        return as_real(v).reshape(-1, self.signals, self.parts).swapaxes(1, 2)

    def room(self, count: int, dtype: type, used: Array) -> Array:
        """For dense copies of so many real columns, each on a cache line, with those in use."""
        spare: Array = np.empty(count * self.pitch + 16, dtype)  # free until it is written
        skip = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
        room = spare[skip : skip + count * self.pitch].reshape(count, self.pitch)
        room[: len(used)] = used
        return room

    def copy(self, batch: Batch, columns: Array, out: Array, factor: float = 1.0) -> None:
        """Write those columns of M to the rows of `out`, which are padded with zeros."""
        if self.matrix is None:
            places = self.real_columns(columns)
            units = np.zeros((len(places), self.parts * self.columns))
            units[np.arange(len(places)), places] = factor
            out[:, : self.rows] = as_real(batch.forward(units.view(batch.x.dtype)))
            out[:, self.rows :] = 0
            return
        out = out if self.parts == 1 else out.view(np.result_type(out, np.complex64))
        slots = np.arange(0, len(out), self.parts)
        kernels.algebra.dense.gather(*self.dense, columns, factor, out, slots)
        if self.parts == 2:
            np.multiply(out[::2], 1j, out=out[1::2])

    def real_columns(self, columns: Array) -> Array:
        """The columns of M that these of the operator become."""
        return (self.parts * columns[:, None] + np.arange(self.parts)).ravel()

    @cached_property
    def dense(self) -> tuple[Array, bool]:
        """The matrix as in `kernels.algebra.dense`, or an empty one."""
        return in_memory_order(floating(self.matrix) if self.is_dense else np.empty((0, 0)))

    @cached_property
    def compressed(self) -> tuple[Array, Array, Array]:
        """M as in `kernels.algebra.compressed`, or an empty one."""
        if not self.is_sparse:
            return np.empty(0), np.empty(0, np.uint32), np.empty(0, np.int64)
        M = (on_pairs(self.matrix) if self.parts == 2 else self.matrix).tocsc()
        return np.asarray(M.data, float), M.indices.astype(np.uint32), M.indptr.astype(np.int64)


def is_real_l1(batch: Batch) -> bool:
    """Weighted or non-negative too: a cost that is linear on each orthant."""
    return is_entrywise(batch.structure) and not np.iscomplexobj(batch.x)


def _column_labels(cost: SumOfNorms | SortedL1, columns: int, unknowns: int) -> Array | None:
    """Each column's group, or None if column j is group j."""
    labels = cost.labels if isinstance(cost, SumOfNorms) else None
    if labels is None and columns == unknowns:
        return None
    by_column = (np.arange(unknowns) if labels is None else labels).reshape(columns, -1)
    if (by_column != by_column[:, :1]).any():
        raise UnsupportedError("a working set needs one column of measurements, or groups of rows")
    return None if np.array_equal(by_column[:, 0], np.arange(columns)) else by_column[:, 0]
