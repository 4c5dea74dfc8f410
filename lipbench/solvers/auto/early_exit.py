"""Fast methods that give up as soon as they are sure to be slow, since a fallback follows."""

from dataclasses import dataclass
from math import log10, sqrt

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import wanted_gap
from lipbench.core.stepping.state import Proposal
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.low_precision import LowPrecisionProducts
from lipbench.solvers.paper.flips import Flips, FlipsState
from lipbench.solvers.paper.low_precision import LowPrecisionCopy
from lipbench.solvers.paper.mixed_flips import estimated_gap
from lipbench.solvers.paper.smooth_form import approach_cone
from lipbench.solvers.quasi_newton.orthant_wise import (
    QuasiNewton,
    QuasiNewtonState,
    proposal,
    take_step,
)
from lipbench.solvers.quasi_newton.products import Products
from lipbench.solvers.splitting.douglas_rachford import CLOSEST
from lipbench.solvers.working_set.coordinate_descent import CoordinateDescent, DescentColumns
from lipbench.solvers.working_set.exact import WorkingSet
from lipbench.solvers.working_set.loop import WorkingSetState, expected_support

STEPS = 5  # of quasi-Newton in an iteration, which share the driver's bookkeeping
ROUGH = 1e-2  # above this gap, the support is still growing


@dataclass(frozen=True, kw_only=True)
class EarlyExitFlips(Flips):
    """Declines a problem whose start is slow to find, and estimates its gap."""

    def begin(self, batch: Batch) -> FlipsState:
        if start := approach_cone(batch):
            return FlipsState.at(start)
        raise UnsupportedError("conjugate gradients were slow to enter the cone")

    def move(self, batch: Batch, s: FlipsState, correlation: Array, q: Array) -> Proposal:
        gap = estimated_gap(batch, s, correlation, every=4)
        now = super().move(batch, s, correlation, q)
        now.gap, now.repair = gap, Batch.normal
        return now


@dataclass(frozen=True)
class EarlyExitQuasiNewton(QuasiNewton):
    """Gives up on a support that splitting, or an exact method on its columns, finishes sooner."""

    may_probe: bool = False  # the operator is matrix-free, and such an exact method would follow
    in_low_precision: bool = False  # on a 16-bit copy of a dense matrix

    def products(self, batch: Batch) -> Products:
        if not self.in_low_precision:
            return super().products(batch)
        copy = batch.once("low-precision copy", lambda: LowPrecisionCopy(batch.operator.matrix()))
        return LowPrecisionProducts(copy)

    def advance(self, batch: Batch, s: QuasiNewtonState) -> Proposal:
        tol, reason = wanted_gap(), None
        for _ in range(STEPS):
            take_step(batch, s)
            if s.gap <= tol or (reason := _reason_to_leave(batch, s, tol or 1e-6, self.may_probe)):
                break
        return proposal(batch, s).giving_up(reason)


@dataclass(frozen=True)
class EarlyExitDescent(CoordinateDescent):
    """Gives up once, at its present rate, it has more work ahead than another method."""

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        now = super().advance(batch, s)
        return now.giving_up(_reason_to_stop_descent(batch, s, expected_support(batch, now)))


@dataclass(frozen=True)
class EarlyExitWorkingSet(WorkingSet):
    """Gives up on ordered l1 once a round fails to find the order: no bound holds on that work."""

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        now = super().advance(batch, s)
        is_lost = s.columns.design.is_sorted and not s.settled
        return now.giving_up("it did not find the order of the entries" if is_lost else None)


def _reason_to_stop_descent(batch: Batch, s: WorkingSetState, support: float) -> str | None:
    columns = s.columns
    assert isinstance(columns, DescentColumns)
    design = columns.design
    exact_work = model.exact_work(design, support)
    # The first rounds say little about the support, so the descent always gets a share.
    if min(columns.work_ahead, 3 * columns.work_done) > exact_work:
        return "an exact finish would be quicker"
    if s.gap <= ROUGH:
        return None
    in_use = design.support(s.f)
    # So few of a grown set's columns are in use only if they correlate.
    is_sparse_set = columns.taken > 5 * max(in_use, design.groups**0.5)
    if design.is_scalar and design.is_dense and is_sparse_set:
        return "the columns are correlated"
    if s.settled and model.is_crowded(batch, support):
        return "the support nearly fills the rows"
    room = model.CROWDED_SHARE * design.rows * design.columns / design.groups
    if not batch.eps.any() and in_use > room and exact_work < np.inf:
        return "the exact fit is not sparse"
    return None


def _reason_to_leave(batch: Batch, s: QuasiNewtonState, tol: float, may_probe: bool) -> str | None:
    rows, unknowns = len(s.x), len(s.point.f)
    # How far the penalty, or else the residual, has yet to fall. The support grows meanwhile.
    excess = max(s.penalty / s.fixed_penalty if s.fixed_penalty else sqrt(s.point.rr) / s.eps, 1)
    support: float = s.free
    if s.gap > ROUGH:
        support *= min(sqrt(excess), 3)
        if s.free > rows and s.eps < CLOSEST * sqrt(s.xx):
            return "the exact fit is not sparse"
        if support > model.FRAME_SHARE * rows and model.is_crowded_frame(batch, support):
            return "splitting is quicker on so large a support"
    if s.steps % STEPS or not may_probe:
        return None
    if len(s.survey.sizes) == unknowns:  # the groups are real numbers, so the answer is a vertex
        support = min(support, rows)
    # Along a path, later points take more steps than earlier ones, and could share the columns.
    later = 0 if batch.start is None else 2 * (s.inverse.scales.steps - s.steps)
    if _steps_ahead(s, excess, tol) + later > model.probing_steps(support, rows, unknowns):
        return "an exact finish would be quicker"
    return None


def _steps_ahead(s: QuasiNewtonState, excess: float, tol: float) -> float:
    """At the mean rate of the gap's fall, or before there is one, of the residual's.

    The first digit says little of that rate.
    """
    if s.gap < 1:
        done, ahead = -log10(max(s.gap, tol)), log10(max(s.gap, tol) / tol)
    else:
        done, ahead = log10(s.xx / (s.point.rr or s.xx) or 1) / 2, log10(excess / tol)
    return s.steps * min(ahead / max(done, 1), 2)
