"""The part of the rule for methods that need only products."""

from lipbench.core.algebra.least_residual import one_sided
from lipbench.core.batch import Batch
from lipbench.core.solver import Solver
from lipbench.core.stepping.state import Proposal
from lipbench.core.structure import SingularValueSum, is_l1
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.early_exit import (
    CROWDED,
    SLOW,
    STEPS,
    EarlyExitFlips,
    EarlyExitQuasiNewton,
)
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.auto.mixed_steps import MixedQuasiNewton
from lipbench.solvers.auto.second_order_rule import first_order_budget
from lipbench.solvers.auto.support_rule import EarlyExitWorkingSet
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP
from lipbench.solvers.splitting.douglas_rachford import CLOSEST, MOST_STEPS, DouglasRachford
from lipbench.solvers.splitting.low_rank import LowRank


def first_order_stages(batch: Batch) -> Stages:
    """With nothing to factorise, these are best for as long as they make progress."""
    budget, renewed = first_order_budget(batch)

    def stage(solver: Solver, steps: int = 1, spare: int = 0) -> Stage:
        return Stage(solver, spare + budget / steps, renewed)

    # The nuclear norm.
    if isinstance(batch.structure, SingularValueSum) and (yield stage(LowRank())):
        return
    # A large dense matrix, read in 16 bits: for a sum of norms, and else for any cost.
    left = None
    if model.beyond_the_cache(batch) and not batch.operator.orthonormal_rows:
        left = yield stage(MixedQuasiNewton(), STEPS)
        left = left or ((yield stage(MixedFlips())) if _has_smooth_form(batch) else None)
    # A sum of norms, on any other operator.
    if not left and _suits_quasi_newton(batch):
        left = yield stage(EarlyExitQuasiNewton(may_probe=_may_probe(batch)), STEPS)
    # An exact finish, on columns that are probed.
    if support := _probed_support(batch, left):
        yield Stage(EarlyExitWorkingSet(support), model.WORKING_SET_ROUNDS)
    # l1 on a tight frame, or any cost on another operator.
    if model.is_tight_frame(batch):
        if (yield stage(DouglasRachford(), MOST_STEPS, spare=5)):
            return
    elif not left and _has_smooth_form(batch):
        yield stage(EarlyExitFlips())
    # Anything, and also after those, whose line searches rounding stops.
    yield stage(AdaptiveCP())


def _has_smooth_form(batch: Batch) -> bool:
    return bool(batch.eps.all()) and not one_sided(batch)


def _suits_quasi_newton(batch: Batch) -> bool:
    operator = batch.operator
    if not model.is_taken_singly(batch):
        return False
    if operator.has_matrix:  # an exact fit that the methods on the support have left is not sparse
        return bool(batch.eps.all())
    # An image's support is crowded, and these transforms give splitting single precision too.
    is_image = len(operator.input_shape) > 1 and operator.sampled_transform() is not None
    return not (is_image and is_l1(batch.structure) and (batch.eps >= CLOSEST * batch.length).all())


def _may_probe(batch: Batch) -> bool:
    return len(batch) == 1 and not batch.operator.has_matrix


def _probed_support(batch: Batch, left: Proposal | None) -> int:
    """The most nonzeros for that finish, given why the steps ended; zero if there is to be none."""
    why = left.diagnostics if left else {}
    if SLOW in why:
        return model.MOST_SUPPORT
    if CROWDED in why or not (_may_probe(batch) and model.columns_are_cheap(batch)):
        return 0
    return model.affordable_support(batch) if batch.eps.all() else model.MOST_SUPPORT
