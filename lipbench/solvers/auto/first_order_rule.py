"""The part of the rule for methods that need only products."""

from functools import partial

from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Proposal
from lipbench.core.judging.least_residual import one_sided
from lipbench.core.structure import SingularValueSum, is_l1
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.early_exit import (
    STEPS,
    EarlyExitFlips,
    EarlyExitQuasiNewton,
    is_tight_frame,
)
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.auto.mixed_steps import MixedQuasiNewton
from lipbench.solvers.auto.second_order_rule import first_order_budget
from lipbench.solvers.auto.support_rule import EarlyExitWorkingSet
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP
from lipbench.solvers.splitting.douglas_rachford import CLOSEST, MOST_STEPS, DouglasRachford
from lipbench.solvers.splitting.low_rank import LowRank

BATCHED_UP_TO = 1024  # unknowns, which is also as far as the active-set method for a batch goes
SINGLE_FROM = 2**13  # unknowns; with fewer, the interpreter takes longer than the transforms


def first_order_stages(batch: Batch) -> Stages:
    """With nothing to factorise, these are best for as long as they make progress."""
    budget, renewed = first_order_budget(batch)
    stage = partial(Stage, iterations=budget, renewed=renewed)
    if isinstance(batch.structure, SingularValueSum) and (yield stage(LowRank())):
        return
    operator, left = batch.operator, None
    probed = len(batch) == 1 and not operator.has_matrix
    if shared := probed and "working set" in batch.memo:
        yield from _on_probed_columns(batch, None)  # an earlier point of the path left its columns
    if model.beyond_the_cache(batch) and not operator.orthonormal_rows:  # if it is dense
        left = yield stage(MixedQuasiNewton(), iterations=budget / STEPS)  # a sum of norms
        if not left and _suits_flips(batch):
            left = yield stage(MixedFlips())
    if not left and is_taken_singly(batch) and _quasi_newton_comes_next(batch):
        steps = EarlyExitQuasiNewton(may_probe=probed)  # a sum of norms
        left = yield stage(steps, iterations=budget / STEPS)
    if probed and (left or not shared):
        yield from _on_probed_columns(batch, left)
    if is_tight_frame(batch):
        if (yield stage(DouglasRachford(), iterations=5 + budget / MOST_STEPS)):  # l1
            return
    elif not left and _suits_flips(batch):
        yield stage(EarlyExitFlips())
    yield stage(AdaptiveCP())  # also after those, whose line searches rounding stops


def is_taken_singly(batch: Batch) -> bool:
    """A batch's problems share the interpreter's cost, which matters only while they are small.

    On a tight frame, splitting is quick enough to keep them together.
    """
    if len(batch) == 1 or batch.operator.has_matrix or batch.unknowns <= BATCHED_UP_TO:
        return len(batch) == 1
    return not (batch.operator.orthonormal_rows and is_l1(batch.structure) and batch.eps.all())


def _suits_flips(batch: Batch) -> bool:
    return bool(batch.eps.all()) and not one_sided(batch)


def _quasi_newton_comes_next(batch: Batch) -> bool:
    """Not for an exact fit that the methods for a stored matrix have left, nor for a large image
    that splitting can transform in single precision: its support is sure to be crowded."""
    operator = batch.operator
    if (batch.eps < CLOSEST * batch.length).any():
        return bool(batch.eps.all()) or not operator.has_matrix
    is_image = len(operator.input_shape) > 1 and batch.unknowns >= SINGLE_FROM
    return not (is_image and is_l1(batch.structure) and operator.sampled_transform())


def _on_probed_columns(batch: Batch, left: Proposal | None) -> Stages:
    """An exact finish, on a matrix-free operator that products alone have left unsolved."""
    why = left.diagnostics if left else {}
    if "slow" in why:
        yield Stage(EarlyExitWorkingSet(model.MOST_SUPPORT), model.WORKING_SET_ROUNDS)
    elif "crowded" not in why and model.columns_are_cheap(batch):
        support = model.affordable_support(batch) if batch.eps.all() else model.MOST_SUPPORT
        yield Stage(EarlyExitWorkingSet(support), model.WORKING_SET_ROUNDS)
