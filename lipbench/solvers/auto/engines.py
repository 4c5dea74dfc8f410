"""How each engine of the rule is set up for a problem, and how long it may go on.

Each function is given the last proposal of the engine before it, if one has run. It returns None
where that leaves it nothing to do.
"""

from collections.abc import Callable
from itertools import islice
from math import inf

from lipbench.core.algebra.measuring import has_sparse_rows
from lipbench.core.algebra.normal import DENSE_SIDE
from lipbench.core.batch import Batch
from lipbench.core.certificate.feasibility import check_feasible
from lipbench.core.operator import is_tight
from lipbench.core.stepping.state import Proposal
from lipbench.core.structure import SortedL1, SumOfNorms
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto import structures
from lipbench.solvers.auto.early_exit import (
    STEPS,
    EarlyExitDescent,
    EarlyExitFlips,
    EarlyExitQuasiNewton,
    EarlyExitWorkingSet,
)
from lipbench.solvers.auto.fallback import Stage
from lipbench.solvers.interior.solver import InteriorPoint
from lipbench.solvers.ordered.close_fit import ClusterActiveSet
from lipbench.solvers.ordered.descent import ClusterDescent
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.paper.threshold import Threshold
from lipbench.solvers.second_order.newton import Newton
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP
from lipbench.solvers.splitting.douglas_rachford import MOST_STEPS, DouglasRachford
from lipbench.solvers.splitting.low_rank import LowRank
from lipbench.solvers.variation.line import ExactLine
from lipbench.solvers.variation.sweeps import VariationSweeps
from lipbench.solvers.working_set.active_set import ActiveSet
from lipbench.solvers.working_set.design import is_real_l1
from lipbench.solvers.working_set.loop import expected_support

Last = Proposal | None
Engine = Callable[[Batch, Last], Stage | None]

# Rounds for the methods whose round is a whole inner solve. Each needs far fewer when it suits.
ACTIVE_SET_ROUNDS, DESCENT_ROUNDS, WORKING_SET_ROUNDS = 10, 60, 100
SWEEP_ROUNDS = 45  # they grow in length, so by then a dense factorisation would have been quicker
FACTORISABLE_UNKNOWNS = 20_000  # of a general problem


def threshold(batch: Batch, last: Last) -> Stage:
    return Stage(Threshold())


def tv_line(batch: Batch, last: Last) -> Stage:
    return Stage(ExactLine())


def low_rank(batch: Batch, last: Last) -> Stage:
    return Stage(LowRank(), *model.first_order_budget(batch))


def active_set(batch: Batch, last: Last) -> Stage:
    return Stage(ActiveSet(), ACTIVE_SET_ROUNDS)


def interior_point(batch: Batch, last: Last) -> Stage:
    return Stage(InteriorPoint())


def cluster_active_set(batch: Batch, last: Last) -> Stage | None:
    """With more ties than these, the methods for any support are quicker."""
    most_ties = 15 + batch.unknowns // 50
    return Stage(ClusterActiveSet(most_ties)) if structures.is_close_fit(batch) else None


def cluster_descent(batch: Batch, last: Last) -> Stage:
    return Stage(ClusterDescent())


def working_set(batch: Batch, last: Last) -> Stage:
    descent_follows = is_real_l1(batch) and batch.operator.has_matrix and not batch.path
    support = model.quick_support(batch) if descent_follows else model.affordable_support(batch)
    return _working_set(support)


def coordinate_descent(batch: Batch, last: Last) -> Stage:
    return Stage(EarlyExitDescent(), DESCENT_ROUNDS, renewed=True)


def exact_finish(batch: Batch, last: Last) -> Stage | None:
    support = expected_support(batch, last) if last and last.dual is not None else 0
    if model.is_crowded(batch, support):
        return None
    return _working_set(max(model.affordable_support(batch), 2 * support))


def quasi_newton(batch: Batch, last: Last) -> Stage:
    iterations, renewed = model.first_order_budget(batch)
    solver = EarlyExitQuasiNewton(
        may_probe=len(batch) == 1 and not batch.operator.has_matrix,
        in_low_precision=model.suits_low_precision(batch),
    )
    return Stage(solver, iterations / STEPS, renewed)


def probed_finish(batch: Batch, last: Last) -> Stage | None:
    """On the columns of a matrix-free operator, each of which takes a product."""
    suits = last and model.is_worth_probing(batch, last)
    return _working_set(model.MOST_SUPPORT) if suits else None


def douglas_rachford(batch: Batch, last: Last) -> Stage:
    iterations, renewed = model.first_order_budget(batch)
    return Stage(DouglasRachford(), 5 + iterations / MOST_STEPS, renewed)


def tv_sweeps(batch: Batch, last: Last) -> Stage:
    if batch.general.box and is_tight(batch.operator):
        _require_feasible(batch)
    return Stage(VariationSweeps(), SWEEP_ROUNDS if _is_small(batch) else inf)


def mixed_flips(batch: Batch, last: Last) -> Stage | None:
    suits = model.suits_low_precision(batch)
    return Stage(MixedFlips(), *model.first_order_budget(batch)) if suits else None


def flips(batch: Batch, last: Last) -> Stage | None:
    suits = not model.suits_low_precision(batch)
    return Stage(EarlyExitFlips(), *model.first_order_budget(batch)) if suits else None


def primal_dual(batch: Batch, last: Last) -> Stage | None:
    """It also follows the methods with a line search, which rounding stops sooner."""
    if batch.form:
        if _is_small(batch):
            _require_feasible(batch)
        may_factorise = batch.unknowns <= FACTORISABLE_UNKNOWNS
        return Stage(AdaptiveCP(), model.MOST_ITERATIONS) if may_factorise else None
    if last and isinstance(last.by, LowRank | DouglasRachford):  # which are this method already
        return None
    return Stage(AdaptiveCP(), *model.first_order_budget(batch))


def unlimited_working_set(batch: Batch, last: Last) -> Stage | None:
    suits = isinstance(batch.structure, SumOfNorms | SortedL1)
    return _working_set(model.MOST_SUPPORT) if suits else None


def late_interior_point(batch: Batch, last: Last) -> Stage | None:
    if not batch.form:
        return interior_point(batch, last)
    if batch.unknowns > FACTORISABLE_UNKNOWNS or structures.is_worth_factorising(batch):
        return None
    # Long rows, as in tomography, fill a large factor in: it would take minutes.
    return interior_point(batch, last) if _is_small(batch) or has_sparse_rows(batch) else None


def newton(batch: Batch, last: Last) -> Stage | None:
    return None if batch.form else Stage(Newton(), last=True)


def last_resort() -> Stage:
    """For the general form and for losses, which `newton` does not take."""
    return Stage(AdaptiveCP(), last=True)


def _working_set(most_nonzeros: float) -> Stage:
    solver = EarlyExitWorkingSet(int(min(most_nonzeros, model.MOST_SUPPORT)))
    return Stage(solver, WORKING_SET_ROUNDS)


def _is_small(batch: Batch) -> bool:
    return batch.unknowns * (1 + batch.general.is_complex) <= DENSE_SIDE


def _require_feasible(batch: Batch) -> None:
    """Where that is quick to decide, rather than after the solvers have stalled."""
    for row in range(0 if batch.objective else len(batch)):
        for _ in islice(check_feasible(batch[row : row + 1]), 2):
            pass
