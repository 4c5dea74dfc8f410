"""The default solver: fast methods first, and robust ones for whatever they leave unproven."""

from dataclasses import dataclass

from lipbench.core.arrays import is_sparse
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Sweep
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.early_exit import (
    EarlyExitDescent,
    EarlyExitWorkingSet,
)
from lipbench.solvers.auto.fallback import FallbackChain, Stage, Stages
from lipbench.solvers.auto.first_order_rule import first_order_stages
from lipbench.solvers.auto.general_rule import general_stages
from lipbench.solvers.paper.threshold import Threshold
from lipbench.solvers.second_order.interior_point import InteriorPoint
from lipbench.solvers.second_order.newton import Newton
from lipbench.solvers.working_set.active_set import ActiveSet
from lipbench.solvers.working_set.design import is_real_l1
from lipbench.solvers.working_set.exact import WorkingSet
from lipbench.solvers.working_set.loop import expected_support


@dataclass(frozen=True)
class Auto(FallbackChain):
    """Chooses from the problem's structure, and falls back on second-order methods."""

    starts_with_closed_form = takes_general_form = True
    chunk_entries = 2**18  # its batch methods make few passes, so overhead outweighs the cache

    def stages(self, batch: Batch) -> Stages:
        """A solver refuses a structure that is not its own, and its stage is then skipped."""
        if batch.form:
            yield from general_stages(batch)
            return
        yield Stage(Threshold())  # an orthonormal operator
        yield from _on_the_support(batch)  # l1, groups or ordered l1
        yield from first_order_stages(batch)
        yield Stage(EarlyExitWorkingSet(), model.WORKING_SET_ROUNDS)  # again, whatever the support
        yield Stage(InteriorPoint())  # a sum of norms, and an operator that can be factorised
        yield Stage(Newton(), last=True)  # anything

    def sweeper(self, batch: Batch) -> Sweep | None:
        return WorkingSet().sweeper(batch)


def _on_the_support(batch: Batch) -> Stages:
    """Descent for as long as it is quick, and an exact finish if the support is small."""
    if len(batch) > 1:
        solved = yield Stage(ActiveSet(), model.ACTIVE_SET_ROUNDS)
        if solved or not (is_real_l1(batch) or model.is_large(batch)):  # or quicker as a batch
            return
    descent = Stage(EarlyExitDescent(), model.DESCENT_ROUNDS, renewed=True)
    support = model.affordable_support(batch) if batch.eps.all() else model.MOST_SUPPORT
    if model.descent_comes_first(batch) and (left := (yield descent)):
        if "crowded" in left.diagnostics:
            return
        support = max(support, min(2 * int(expected_support(batch, left)), model.MOST_SUPPORT))
    if model.columns_are_cheap(batch):
        yield Stage(EarlyExitWorkingSet(support), model.WORKING_SET_ROUNDS)
    if model.is_large(batch) and is_sparse(batch.operator.matrix()):
        yield descent  # the support has outgrown that
