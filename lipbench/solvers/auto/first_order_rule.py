"""The part of the rule for methods that need only products."""

from functools import partial

from lipbench.core.batch import Batch
from lipbench.core.judging.least_residual import one_sided
from lipbench.core.judging.reduction import reducible
from lipbench.core.probing import frame_bound
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.early_exit import EarlyExitFlips, EarlyExitQuasiNewton
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.auto.second_order_rule import first_order_budget
from lipbench.solvers.auto.support_rule import EarlyExitWorkingSet
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.quasi_newton.orthant_wise import QuasiNewton
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP
from lipbench.solvers.splitting.douglas_rachford import MOST_STEPS, DouglasRachford
from lipbench.solvers.splitting.low_rank import LowRank


def first_order_stages(batch: Batch) -> Stages:
    """With nothing to factorise, these are best for as long as they make progress."""
    if len(batch) == 1 and not batch.operator.has_matrix and model.columns_are_cheap(batch):
        support = model.affordable_support(batch) if batch.eps.all() else model.MOST_SUPPORT
        yield Stage(EarlyExitWorkingSet(support), model.WORKING_SET_ROUNDS)
    small = reducible(batch.problem())
    budget = first_order_budget(batch) if small else model.MOST_ITERATIONS
    stage = partial(Stage, iterations=budget, renewed=not small)
    if (yield stage(LowRank())):  # the nuclear norm
        return
    alone = len(batch) == 1  # a batch shares the interpreter's cost only in the other methods
    if _is_tight_frame(batch):
        if alone and not batch.operator.sampled_transform():  # splitting has no single precision
            yield stage(EarlyExitQuasiNewton())  # a sum of norms, while the answer is sparse
        if (yield stage(DouglasRachford(), iterations=5 + budget / MOST_STEPS)):  # l1
            return
    elif batch.eps.all():
        two_sided = not one_sided(batch)
        ran = two_sided and model.beyond_the_cache(batch) and (yield stage(MixedFlips()))  # dense
        ran = ran or (alone and (yield stage(QuasiNewton())))  # a sum of norms
        if two_sided and not ran:
            yield stage(EarlyExitFlips())
    yield stage(AdaptiveCP())  # also after those, whose line searches rounding stops


def _is_tight_frame(batch: Batch) -> bool:
    """A stored matrix is not probed: it has quicker products than the splitting would make."""
    operator = batch.operator
    probed = operator.orthonormal_rows or not operator.has_matrix
    return probed and bool(batch.once("frame bound", lambda: frame_bound(operator)))
