"""A working set with its Gram matrix, and the active-set method on such a matrix."""

from typing import Any

import numpy as np
import scipy

from lipbench import kernels
from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.rounding import EXACT
from lipbench.solvers.working_set.design import Design
from lipbench.solvers.working_set.loop import Columns, WorkingSetState

MOST_COLUMNS = 6000  # a Gram matrix of 288 MB


class GramColumns(Columns):
    """The real columns and their Gram matrix."""

    spare = 16

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._room = np.empty((0, design.pitch))  # for dense copies
        self.gram = np.empty((0, 0))  # in the corner of this

    @property
    def copies(self) -> Any:
        """The real columns, as rows."""
        design, size = self.design, self.bounds[-1]
        if not design.is_sparse:
            return self._room[:size, : design.rows]
        taken = kernels.algebra.compressed.take(
            *design.compressed, design.real_columns(self.indices)
        )
        return scipy.sparse.csr_array(taken, shape=(size, design.rows))

    def solve(
        self, f: Array, g: Array, residual: float, eps: float, s: WorkingSetState, lowest: float
    ) -> Array:
        """Improve f in place, and set the penalty and `settled`. Returns the change of f.

        That is summed apart, since f keeps too few of its digits when eps is tiny.
        """
        raise NotImplementedError

    def restart(self, batch: Batch, f: Array) -> None:
        """Take in a warm start."""
        support = np.flatnonzero(self.design.norms(f))
        self.add(batch, np.setdiff1d(support, self.groups, assume_unique=True))

    def affordable(self, support: int) -> int:
        size = self.design.columns * self.design.parts / self.design.groups
        room = max(MOST_COLUMNS - self.bounds[-1], 0) / size
        return int(min(max(2 * self.design.groups**0.5, support), room))

    def improve(self, batch: Batch, s: WorkingSetState, lowest: float) -> None:
        design, residual = self.design, norm(s.r)
        f, g = design.take(s.f, self.indices), design.take(s.correlation, self.indices)
        eps = aim(s.goal.eps, batch.length, residual)[0].item()
        change = self.solve(f, g, residual.item(), eps, s, lowest)
        design.put(s.f, self.indices, f)
        s.r = s.r - self.apply(change, s.r)

    def apply(self, f: Array, like: Array) -> Array:
        """The product with these rows of F, as a flat measurement."""
        image = np.empty_like(like)
        self.design.put(image, slice(None), self.copies.T @ f)
        return image

    def store(self, batch: Batch, indices: Array) -> None:
        design, size = self.design, self.bounds[-1]
        old = size - design.parts * len(indices)
        self.reserve(size, old)
        if design.is_sparse:
            members, slots = design.real_columns(self.indices), np.arange(size)
            kernels.algebra.compressed.extend_gram(
                *design.compressed, design.rows, members, slots[old:], slots[:old], self.gram
            )
        else:
            design.copy(batch, indices, self._room[old:size])
            cross = self._room[:size] @ self._room[old:size].T
            self.gram[:size, old:size], self.gram[old:size, :old] = cross, cross[:old].T

    def reserve(self, size: int, used: int) -> None:
        self.gram = enlarged(self.gram, size, used)
        if not self.design.is_sparse and len(self._room) < len(self.gram):
            self._room = self.design.room(len(self.gram), float, self._room[:used])


class Support:
    """The nonzero entries of an l1 problem, and the Cholesky factor of their Gram matrix."""

    def __init__(self, most: int) -> None:
        self.most = most  # a bound on the rank
        self.factor, self.entries, self.count = np.empty((0, 0)), np.empty(0, np.int64), 0

    def factorise(self, gram: Array, f: Array) -> None:
        """From nothing. The kernel would do that a column at a time, which is slow for many."""
        entries = np.flatnonzero(f)
        block = gram.take(entries, axis=0).take(entries, axis=1)
        lengths = np.sqrt(np.maximum(block.diagonal(), 1e-300))
        block /= lengths
        block /= lengths[:, None]
        lower, failed = scipy.linalg.lapack.dpotrf(block.T, lower=True, clean=False)
        order, rank = np.arange(len(entries)), len(entries)
        if failed or not lower.diagonal().min(initial=1) ** 2 > 1e-9:  # choose independent ones
            lower, order, rank, _ = scipy.linalg.lapack.dpstrf(block.T, 1e-9, lower=True)
            order = order - 1
        self.count = rank = min(rank, self.most)
        self.factor, self.entries = enlarged(self.factor, rank, 0), entries[order[:rank]]
        np.multiply(lower.T[:rank, :rank], lengths[order[:rank]], out=self.factor[:rank, :rank])

    def prepare(self, gram: Array, f: Array, size: int) -> None:
        """Leave in the factor only nonzero entries of f, and room for a set of this size."""
        if self.count and not f[self.entries[: self.count]].all():
            self.count = 0
        if np.count_nonzero(f) > 1.3 * self.count + 100:
            self.factorise(gram, f)
        if len(self.entries) != (rank := min(size, self.most)):
            self.factor = enlarged(self.factor, rank, self.count)
            self.entries, entries = np.empty(rank, np.int64), self.entries
            self.entries[: self.count] = entries[: self.count]

    def solve(
        self, gram: Array, extents: Array, f: Array, g: Array, residual: float, eps: float,
        lowest: float,
    ) -> tuple[float, int]:  # fmt: skip
        """`kernels.working_set.active_set.solve_one`. Returns the penalty and the outcome."""
        self.prepare(gram, f[0], len(g))
        self.count, penalty, outcome = kernels.working_set.active_set.solve_one(
            gram, extents, f, g, residual**2, eps, lowest, self.factor, self.entries, self.count
        )
        return penalty, outcome


def ball_extents(weights: Array, nonnegative: bool) -> Array:
    """How far the unit ball extends along each axis: a row for up, and one for down."""
    return np.array([[1.0], [not nonnegative]]) / weights


def final_aim(eps: Array | float, length: Array) -> Array:
    """Just inside eps, or a residual that counts as zero."""
    return np.maximum(eps * (1 - 1e-12), EXACT / 10 * length)


def aim(eps: Array | float, length: Array, residual: Array) -> tuple[Array, Array]:
    """The residual for this round to aim at, and whether that is eps itself.

    A Gram matrix holds squares, so a round can shrink the residual only so far before it must
    start again from the true one.
    """
    goal, within_reach = final_aim(eps, length), 1e-4 * residual
    return np.maximum(goal, within_reach), goal >= within_reach


def enlarged(square: Array, size: int, used: int) -> Array:
    """With room to spare, which costs nothing until it is written."""
    if size <= len(square):
        return square
    side = min(2 * size, MOST_COLUMNS + size // 2) | 1  # odd, so that rows share no cache sets
    larger = np.empty((max(side, size), max(side, size)))
    larger[:used, :used] = square[:used, :used]
    return larger
