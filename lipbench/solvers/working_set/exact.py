"""One large problem, solved exactly on a growing set of columns, from their Gram matrix.

Along a path the set, its Gram matrix and the factor of the support carry over.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Sweep
from lipbench.core.errors import UnsupportedError, require_positive
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal
from lipbench.core.structure import SortedL1, SumOfNorms
from lipbench.solvers.working_set.clusters import ClusterColumns
from lipbench.solvers.working_set.design import Design, is_real_l1
from lipbench.solvers.working_set.entries import EntryColumns, StoredEntryColumns
from lipbench.solvers.working_set.gram import MOST_COLUMNS, GramColumns
from lipbench.solvers.working_set.loop import (
    WorkingSetSolver,
    WorkingSetState,
    expected_support,
    first_state,
)
from lipbench.solvers.working_set.reweighted import GroupColumns


@dataclass(frozen=True)
class WorkingSet(WorkingSetSolver):
    """An exact method for l1, group and ordered-l1 problems with a small support."""

    most_nonzeros: int = 2000  # give up on a larger support: the work grows with its cube

    def __post_init__(self) -> None:
        require_positive(self, "most_nonzeros")

    def unsupported(self, problem: Problem) -> str | None:
        cost = Batch.of(problem).structure
        if isinstance(cost, SumOfNorms) or (isinstance(cost, SortedL1) and cost.weights.all()):
            return None
        return "a working set needs a cost of the l1, group or ordered-l1 kind"

    def begin(self, batch: Batch) -> WorkingSetState:
        design, f = Design.of(batch), batch.zeros()
        if design.largest_group > min(self.most_nonzeros, MOST_COLUMNS):
            raise UnsupportedError("a group is too large for a working set")
        if batch.start is not None and np.isfinite(batch.value(batch.start)).all():
            fits = design.support(batch.start) <= self.most_nonzeros
            vertex = (
                np.count_nonzero(design.norms(batch.start)) <= 1.2 * design.rows * design.signals
            )
            f = batch.start.copy() if fits and (vertex or design.is_sorted) else f
        if not (warm := np.count_nonzero(f)):
            batch.memo.pop("working set", None)
        columns, r = _shared_columns(batch), batch.x
        if warm:
            columns.restart(batch, f)
            r = r - columns.apply(design.take(f, columns.indices), r)
        s = first_state(batch, columns, f, r)
        if self.most_nonzeros < design.fullest:
            s.most_nonzeros = int(self.most_nonzeros)
        return s

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        now = super().advance(batch, s)
        if s.gap > 1e-2 and expected_support(batch, now) > self.most_nonzeros:
            return now.giving_up(f"the support would pass {self.most_nonzeros} columns")
        return now

    def sweeper(self, batch: Batch) -> Sweep | None:
        one_column = batch.operator.has_matrix and batch.operator.matrix().shape[0] == batch.x.size
        return _sweep if one_column and is_real_l1(batch) else None


def _shared_columns(batch: Batch) -> GramColumns:
    design = Design.of(batch)
    entries = EntryColumns if design.matrix is None else StoredEntryColumns
    kind = ClusterColumns if design.is_sorted else entries if design.is_scalar else GroupColumns
    return batch.once("working set", lambda: kind(design))


def _sweep(batch: Batch, radii: Array) -> Array:
    """Solutions at falling radii, on the columns that earlier solves have gathered.

    It makes no pass over the operator, so only a certificate can tell whether those were enough.
    """
    columns, solutions = _shared_columns(batch), np.zeros((len(radii), batch.unknowns))
    if not (isinstance(columns, EntryColumns) and len(columns.groups)):
        return solutions
    g = columns.copies @ batch.x[0]
    f, found, extents = np.zeros((2, len(g))), np.zeros((len(radii), len(g))), columns.extents()
    residual, lowest = batch.length.item(), 1e-9 * np.abs(g * extents[0]).max()
    for row, eps in enumerate(radii.tolist()):
        _, outcome = columns.support.solve(columns.gram, extents, f, g, residual, eps, lowest)
        if outcome != kernels.working_set.active_set.OPTIMAL:
            break
        found[row], residual = f[0], eps
    solutions[:, columns.indices] = found
    return solutions
