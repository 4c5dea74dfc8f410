"""The part of the rule for methods that work on the support's columns."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import is_sparse
from lipbench.core.batch import Batch
from lipbench.core.stepping.state import Proposal
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.early_exit import CROWDED
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.working_set.active_set import ActiveSet
from lipbench.solvers.working_set.coordinate_descent import CoordinateDescent, DescentColumns
from lipbench.solvers.working_set.design import is_real_l1
from lipbench.solvers.working_set.exact import WorkingSet
from lipbench.solvers.working_set.loop import WorkingSetState, expected_support


def support_stages(batch: Batch) -> Stages:
    # Many small problems, on one Gram matrix.
    if len(batch) > 1:
        solved = yield Stage(ActiveSet(), model.ACTIVE_SET_ROUNDS)
        if solved or not (is_real_l1(batch) or model.is_large(batch)):  # or quicker as a batch
            return
    # Real l1, exactly, while the support is small.
    if model.exact_comes_first(batch):
        yield Stage(EarlyExitWorkingSet(model.quick_support(batch)), model.WORKING_SET_ROUNDS)
    # Any sum of norms, while descent is quick.
    descent = Stage(EarlyExitDescent(), model.DESCENT_ROUNDS, renewed=True)
    support = model.affordable_support(batch) if batch.eps.all() else model.MOST_SUPPORT
    if model.descent_comes_first(batch) and (left := (yield descent)):
        if CROWDED in left.diagnostics:
            return
        support = max(support, min(2 * int(expected_support(batch, left)), model.MOST_SUPPORT))
    # An exact finish, and for ordered l1 the whole solve.
    if model.columns_are_cheap(batch):
        yield Stage(EarlyExitWorkingSet(support), model.WORKING_SET_ROUNDS)
    # A sparse matrix whose support has outgrown that.
    if model.is_large(batch) and is_sparse(batch.operator.matrix()):
        yield descent


@dataclass(frozen=True)
class EarlyExitDescent(CoordinateDescent):
    """Gives up once, at its present rate, it has more work ahead than an exact finish."""

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        now, columns = super().advance(batch, s), s.columns
        assert isinstance(columns, DescentColumns)
        design, support = columns.design, expected_support(batch, now)
        exact = model.exact_work(design, support)
        # The first rounds say little about the support, so the descent always gets a share.
        slow = min(columns.work_ahead, 3 * columns.work_done) > exact
        # So few of a grown set's columns are in use only if they correlate.
        needed = 5 * max(design.support(s.f), design.groups**0.5)
        slow |= design.is_scalar and design.is_dense and s.gap > 1e-2 and columns.taken > needed
        room = model.CROWDED * design.rows * design.columns / design.groups
        if s.gap > 1e-2 and not slow:
            if s.settled and support > room and model.suits_flips(batch):
                now.diagnostics[CROWDED] = np.ones((1, 1))
            slow = exact < np.inf and design.support(s.f) > room and not batch.eps.any()
        if slow or now.diagnostics:
            now.finished = np.ones((1, 1), dtype=bool)
        return now


@dataclass(frozen=True)
class EarlyExitWorkingSet(WorkingSet):
    """Gives up on ordered l1 once a round fails to find the order: no bound holds on that work."""

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        now = super().advance(batch, s)
        if s.columns.design.is_sorted and not s.settled:
            now.finished = np.ones((1, 1), dtype=bool)
        return now
