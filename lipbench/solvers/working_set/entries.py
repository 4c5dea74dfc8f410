"""Real entries: the cost is linear on each orthant, so an active-set method is exact."""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.solvers.working_set.design import Design
from lipbench.solvers.working_set.gram import (
    MOST_COLUMNS,
    GramColumns,
    Support,
    ball_extents,
    final_aim,
)
from lipbench.solvers.working_set.loop import WorkingSetState, take_stock

# The entries that compiled rounds may read in one go. A larger matrix gets its passes from BLAS,
# which may use threads.
ROUNDS_WORK = 2e7


class EntryColumns(GramColumns):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.support = Support(design.rows)

    def extents(self) -> Array:
        return ball_extents(self.design.weights[self.groups], self.design.nonnegative)

    def solve(
        self, f: Array, g: Array, residual: float, eps: float, s: WorkingSetState, lowest: float
    ) -> Array:
        both = np.array([f[:, 0], np.zeros(len(f))])
        s.penalty, outcome = self.support.solve(
            self.gram, self.extents(), both, g[:, 0], residual, eps, lowest
        )
        f[:, 0], s.settled = both[0], outcome != kernels.working_set.active_set.UNFINISHED
        return both[1, :, None]


class StoredEntryColumns(EntryColumns):
    """With the matrix at hand, whole rounds are compiled: see `kernels.working_set.rounds`."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.all_extents = ball_extents(design.weights, design.nonnegative)
        self.idle_allowed = 0  # columns that may stay in the set unused

    def round(self, batch: Batch, s: WorkingSetState) -> None:
        design, support, size = self.design, self.support, len(self.groups)
        self.reserve(min(size + max(size // 2, 100), design.columns, MOST_COLUMNS), size)
        members = np.empty(min(len(self.gram), design.columns), np.int64)
        members[:size] = self.groups
        support.prepare(self.gram, s.f[0, self.groups], len(members))
        s.r, s.correlation = s.r.copy(), s.correlation.copy()
        size, support.count, s.penalty, self.trust, passes, taken, s.settled, s.gap = (
            kernels.working_set.rounds.rounds(
                *design.dense, *design.compressed, self.all_extents,
                (s.f[0], s.r[0], s.correlation[0]),
                (self._room, self.gram, support.factor), members, support.entries,
                size, support.count,
                final_aim(s.goal.eps, batch.length).item(), s.goal.penalty,
                s.penalty, self.trust, MOST_COLUMNS if batch.path else self.idle_allowed,
                s.most_nonzeros, ROUNDS_WORK,
            )
        )  # fmt: skip
        self.groups = self.indices = members[:size]
        self.bounds, self.taken = np.arange(size + 1), self.taken + taken
        self.idle_allowed += 2 * passes + 2
        batch.charge(passes)
        if not s.gap <= kernels.working_set.rounds.SETTLED:
            take_stock(batch, s)
