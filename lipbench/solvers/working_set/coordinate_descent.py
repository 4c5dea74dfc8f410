"""One large problem with a stored matrix, by block coordinate descent on a growing set of groups.

The descent is `kernels.working_set.coordinates`. There is no Gram matrix to pay for, so time and
memory follow the nonzeros, but correlated columns make it slow.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import Problem
from lipbench.core.rounding import EXACT
from lipbench.core.structure import SumOfNorms
from lipbench.solvers.working_set.design import Design
from lipbench.solvers.working_set.loop import (
    Columns,
    Goal,
    WorkingSetSolver,
    WorkingSetState,
    first_state,
)

# The work of a round, in passes, while the set grows and after; and the least and most at any size.
BRIEF, LONG, LEAST_WORK, MOST_WORK = 2, 6, 1e6, 5e8
COARSE = 1e-3  # of norm(x): for a smaller residual, single precision's updates are too rough


@dataclass(frozen=True)
class CoordinateDescent(WorkingSetSolver):
    """Block coordinate descent with Anderson extrapolation, for l1 and group costs."""

    def unsupported(self, problem: Problem) -> str | None:
        if not problem.operator.has_matrix:
            return "coordinate descent needs a stored matrix, dense or sparse"
        if not isinstance(Batch.of(problem).structure, SumOfNorms):
            return "coordinate descent needs a cost of the l1 or group kind"
        return None

    def begin(self, batch: Batch) -> WorkingSetState:
        design, f, r = Design.of(batch), batch.zeros(), batch.x
        if batch.start is not None and np.isfinite(batch.value(batch.start)):
            left = r - batch.forward(batch.start)
            overfits = norm(left) <= Goal.of(batch).eps / 4
            if np.count_nonzero(design.norms(batch.start)) <= r.size and not overfits:
                f, r = batch.start.copy(), left
        columns = (DenseColumns if design.is_dense else SparseColumns)(design)
        s = first_state(batch, columns, f, r)
        if not s.penalty > 0:
            raise UnsupportedError("no column leads towards x, so coordinate descent cannot start")
        columns.unit = (np.abs(s.correlation).max() / norm(r)).item()
        columns.add(batch, np.flatnonzero(design.norms(f)))
        return s


class DescentColumns(Columns):
    """The chosen columns over `unit`, end to end, and how the descent on them fares."""

    spare = 40
    values: Array
    rows: Array | None
    starts: Array
    entry_work: float  # of one entry in a sweep
    pitch: int  # the length of a signal, with any padding

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.unit, self.curvature = 1.0, np.empty(0)
        self.share = 1.0  # d log norm(r) / d log penalty
        self.work_done = self.work_ahead = 0.0  # the second at the rate of the last round

    def affordable(self, support: int) -> int:
        return int(max(3 * self.design.groups**0.5, 1.5 * support))

    def improve(self, batch: Batch, s: WorkingSetState, lowest: float) -> None:
        """In units where norm(r) = 1."""
        design, chosen, length = self.design, self.indices, norm(s.r).item()
        passes = BRIEF if len(self.groups) > 1.1 * len(self.curvature) else LONG
        budget = min(passes * (design.pass_work + LEAST_WORK), MOST_WORK)
        if len(new := self.bounds[len(self.curvature) :]) > 1:
            new = kernels.working_set.coordinates.curvatures(
                self.values, self.rows, self.starts, new, self.pitch
            )
            self.curvature = np.concatenate([self.curvature, new])
        size, gain = length / self.unit, length * self.unit
        f, g = design.take(s.f, chosen) / size, design.take(s.correlation, chosen) / gain
        r = np.zeros((design.signals, self.pitch))
        r[:, : design.rows] = design.take(s.r).T / length
        eps = max(s.goal.eps, EXACT / 10 * batch.length.item()) / length
        lowest = max(lowest, COARSE * s.penalty)
        groups = self.bounds, self.curvature, design.weights[self.groups], design.nonnegative
        d = np.zeros_like(f)
        penalty, self.share, read, first_error, error = kernels.working_set.coordinates.descend(
            self.values, self.rows, self.starts, *groups, (f, g, d), r, eps, s.penalty / gain,
            self.share, lowest / gain, lowest == s.goal.penalty, min(3e-7, s.gap / 30),
            budget / self.entry_work,
        )  # fmt: skip
        s.penalty, s.settled, work = gain * penalty, error == 0, read * self.entry_work
        rounds = _rounds_to(1e-6, first_error, error)
        if (left := float(np.linalg.norm(r))) > 1.1 * eps and not s.goal.penalty:
            rounds = _rounds_to(eps, 1.0, left) * (not s.settled)
        self.work_done, self.work_ahead = self.work_done + work, rounds * work
        design.put(s.f, chosen, size * (f + d))
        if self.rows is None and s.goal.eps < COARSE * batch.length and not s.goal.penalty:
            change = batch.zeros()
            design.put(change, chosen, size * d)
            s.r = s.r - batch.forward(change)
        else:
            s.r = np.empty_like(s.r)
            design.put(s.r, slice(None), length * r[:, : design.rows].T)


def _rounds_to(goal: float, before: float, now: float) -> float:
    """How many more rounds would bring a quantity down to its goal, if it fell as in this one."""
    return np.log(now / goal) / np.log(max(before / now, 1.05)) if now > goal else 0.0


class DenseColumns(DescentColumns):
    """In single precision, whose rounding each pass corrects."""

    rows, entry_work = None, 0.4

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.pitch, self._room = design.pitch, np.empty((0, design.pitch), np.float32)

    def store(self, batch: Batch, indices: Array) -> None:
        design, size = self.design, self.bounds[-1]
        old = size - design.parts * len(indices)
        if size > len(self._room):
            count = min(5 * size, design.columns * design.parts)
            self._room = design.room(count, np.float32, self._room[:old])
        design.copy(batch, indices, self._room[old:size], 1 / self.unit)
        self.values, self.starts = self._room[:size].ravel(), np.arange(size + 1) * self.pitch


class SparseColumns(DescentColumns):
    entry_work = 3.0

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.pitch = design.rows
        self.values, self.rows, self.starts = np.empty(0), np.empty(0, np.uint32), np.zeros(1, int)

    def store(self, batch: Batch, indices: Array) -> None:
        design = self.design
        self.values, self.rows, self.starts = kernels.algebra.compressed.take(
            *design.compressed, design.real_columns(self.indices)
        )
        self.values /= self.unit
