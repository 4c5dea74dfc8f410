"""The default solver: fast methods first, and robust ones for whatever they leave unproven."""

from dataclasses import dataclass

from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Sweep
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.fallback import FallbackChain, Stage, Stages
from lipbench.solvers.auto.first_order_rule import first_order_stages
from lipbench.solvers.auto.general_rule import general_stages
from lipbench.solvers.auto.second_order_rule import fallback_stages, stages_at_once
from lipbench.solvers.auto.support_rule import EarlyExitWorkingSet, support_stages
from lipbench.solvers.auto.written_out import WrittenOut
from lipbench.solvers.paper.threshold import Threshold
from lipbench.solvers.working_set.exact import WorkingSet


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
        if model.may_be_orthonormal(batch):
            yield Stage(Threshold())
        if model.is_worth_writing_out(batch):
            yield Stage(WrittenOut(self))  # a dense matrix after fast transforms
        yield from stages_at_once(batch)
        if model.has_columns_at_hand(batch):
            yield from support_stages(batch)  # l1, groups or ordered l1
        yield from first_order_stages(batch)
        yield Stage(EarlyExitWorkingSet(), model.WORKING_SET_ROUNDS)  # again, whatever the support
        yield from fallback_stages(batch)

    def sweeper(self, batch: Batch) -> Sweep | None:
        return WorkingSet().sweeper(batch)
