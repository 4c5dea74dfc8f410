"""One large l1 problem on a dense matrix, by coordinate descent on a growing set of columns.

An iteration descends on the set (`kernels.coordinates`), then makes one pass over the matrix. That
finds the columns that should join, and corrects the rounding of the set's single-precision copy.
There is no Gram matrix to pay for, but correlated columns make the descent slow.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate import dual_value
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import Problem
from lipbench.core.solver import State
from lipbench.solvers.polytope import PolytopeSolver, expected_support, pulls, reach, take_strongest

VISITS = 20  # to columns in an iteration, for each unknown: as dear as some six passes
FULLEST = 0.7  # with more nonzeros than this share of the rows, even random columns are correlated


@dataclass(frozen=True)
class CoordinateDescent(PolytopeSolver):
    """Coordinate descent for l1 on a large dense matrix with nearly orthogonal columns."""

    _chunk_entries = 1

    def unsupported(self, problem: Problem) -> str | None:
        if not (problem.operator.has_matrix and isinstance(problem.operator.matrix(), np.ndarray)):
            return "coordinate descent needs a dense matrix"
        if problem.eps < 1e-3 * np.linalg.norm(problem.measurement):
            return "single precision is too coarse for an eps below 1e-3 of norm(x)"
        return super().unsupported(problem)

    def begin(self, batch: Batch) -> State:
        assert len(batch) == 1
        f, r = batch.zeros(), batch.x
        if batch.start is not None and np.count_nonzero(batch.start) <= FULLEST * r.size:
            left = r - batch.forward(batch.start)
            if np.isfinite(batch.value(batch.start)) & (norm(left) > batch.eps / 4):
                f, r = batch.start.copy(), left
        s = State(f=f, dual=r, pull=batch.adjoint(r), rests=0)
        s.work = _Columns(batch, unit=(np.abs(s.pull).max() / norm(r)).item() or 1.0)
        s.work.add(np.flatnonzero(f))
        s.penalty = s.highest = batch.polar(s.pull).item()
        return s

    def advance(self, batch: Batch, s: State) -> None:
        work, outside = s.work, pulls(s.pull[0], s.work.reach)
        outside[work.indices], size = 0, len(work.indices)
        violators = np.count_nonzero(outside > s.penalty) if s.f.any() else batch.unknowns
        affordable = max(3 * batch.unknowns**0.5, 1.5 * np.count_nonzero(s.f))
        work.add(
            take_strongest(outside, int(min(affordable, 2 * violators + 40 * (violators > 0))))
        )
        lowest = max(outside.max() / 3, 1e-6 * s.highest)
        if not len(work.indices):
            raise UnsupportedError("no column leads towards x")

        # In units where x, and the column that pulled hardest, have a norm near one.
        unit, length, chosen = work.unit, batch.length.item(), work.indices
        f, g, r = (
            s.f[0, chosen] * unit / length,
            s.pull[0, chosen] / unit / length,
            s.dual[0] / length,
        )
        penalty, settled = kernels.coordinates.descend(
            work.columns, work.squares, work.reach.take(chosen, axis=1), f, g, r,
            batch.eps.item() / length, s.penalty / unit / length, lowest / unit / length,
            VISITS * batch.unknowns,
        )  # fmt: skip
        s.f[0, chosen], s.dual, s.penalty = (
            f * length / unit,
            r[None] * length,
            penalty * unit * length,
        )

        s.pull = batch.adjoint(s.dual)
        bound = divide(dual_value(batch, s.dual), batch.polar(s.pull) * batch.value(s.f))
        s.gap = np.where(norm(s.dual) < 1.001 * batch.eps, np.abs(1 - bound), np.inf)
        s.rests = s.rests + 1 if len(chosen) == size else 0
        expected = expected_support(batch, np.count_nonzero(f), s.dual)
        s.crowded = (expected > FULLEST * len(r)) & (s.gap > 1e-2)
        s.done = s.crowded | (not settled or s.rests >= 2)


class _Columns:
    """The chosen columns over `unit`, as rows of single precision that start on cache lines."""

    def __init__(self, batch: Batch, unit: float) -> None:
        self.matrix, self.reach, self.unit = batch.operator.matrix(), reach(batch), unit
        self.indices, self.squares = np.empty(0, np.int64), np.empty(0)
        self.columns = self._room = np.empty((0, -(-batch.x.size // 16) * 16), np.float32)

    def add(self, indices: Array) -> None:
        old, size, length = len(self.indices), len(self.indices) + len(indices), self._room.shape[1]
        if size > len(self._room):  # with room to spare, which costs nothing until it is written
            count = min(5 * size, self.matrix.shape[1])
            spare = np.empty(count * length + 16, np.float32)
            self._room = spare[-spare.ctypes.data % 64 // 4 :][: count * length].reshape(-1, length)
            self._room[:old] = self.columns
        self.columns, self.indices = self._room[:size], np.concatenate([self.indices, indices])
        if len(indices):
            new = kernels.coordinates.gather(
                self.matrix, indices.astype(np.uint64), 1 / self.unit, self.columns[old:]
            )
            self.squares = np.concatenate([self.squares, new])
