"""Fast methods that give up as soon as they are sure to be slow, since a fallback follows."""

from dataclasses import dataclass
from math import inf, log10, sqrt

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Proposal
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import wanted_gap
from lipbench.core.probing import frame_bound
from lipbench.core.structure import is_l1
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.paper.flips import Flips, FlipsState
from lipbench.solvers.paper.mixed_flips import estimated_gap
from lipbench.solvers.paper.smooth_form import approach_cone
from lipbench.solvers.quasi_newton.orthant_wise import (
    QuasiNewton,
    QuasiNewtonState,
    proposal,
    take_step,
)
from lipbench.solvers.splitting.douglas_rachford import CLOSEST

STEPS = 5  # of quasi-Newton in an iteration, which share the driver's bookkeeping
FRAME_SUPPORT = 0.5  # nonzeros for each row of a tight frame, past which splitting is faster
STEP_WORK, STEP_PASSES = 2e5, 50  # a matrix-free step's work: fixed, and for each row and column
EXACT_START = 15  # steps that take as long as the fixed work of an exact finish
PROBED_NUMBERS = 2**25  # that the columns, and the unit vectors that ask for them, may fill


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

    def advance(self, batch: Batch, s: QuasiNewtonState) -> Proposal:
        tol, why = wanted_gap(), None
        for _ in range(STEPS if tol else 1):
            take_step(batch, s)
            if s.gap <= tol or (why := self._reason_to_leave(batch, s, tol or 1e-6)):
                break
        now = proposal(batch, s)
        if why:
            now.finished = now.diagnostics[why] = np.ones((1, 1), dtype=bool)
        return now

    def _reason_to_leave(self, batch: Batch, s: QuasiNewtonState, tol: float) -> str | None:
        support, rows = float(s.free), len(s.x)
        excess = s.penalty / s.fixed_penalty if s.fixed_penalty else sqrt(s.point.rr) / s.eps
        if s.gap > 1e-2:
            support *= sqrt(min(max(excess, 1), 9))  # it has yet to grow, as the penalty falls
            if s.eps < CLOSEST * sqrt(s.xx):
                if s.free > rows:  # so close a fit, to an answer that is not sparse
                    return "full"
            elif (
                support > FRAME_SUPPORT * rows and is_l1(batch.structure) and is_tight_frame(batch)
            ):
                return "crowded"
        if s.steps % STEPS or not self.may_probe:
            return None
        if len(s.survey.sizes) == len(s.point.f):  # the groups are reals, so the answer is a vertex
            support = min(support, rows)
        # Along a path, later points take more steps than earlier ones, and could share the columns.
        later = 0 if batch.start is None else 2 * (s.inverse.scales.steps - s.steps)
        ahead = _steps_ahead(s, max(excess, 1), tol) + later
        return "slow" if ahead > _exact_steps(support, rows, len(s.point.f)) else None


def is_tight_frame(batch: Batch) -> bool:
    """A stored matrix is not probed: it has quicker products than the splitting would make."""
    operator = batch.operator
    probed = operator.orthonormal_rows or not operator.has_matrix
    return probed and bool(batch.once("frame bound", lambda: frame_bound(operator)))


def _steps_ahead(s: QuasiNewtonState, excess: float, tol: float) -> float:
    """At the mean rate of the gap's fall, or before there is one, of the residual's.

    The first digit says little of that rate.
    """
    if s.gap < 1:
        done, ahead = -log10(max(s.gap, tol)), log10(max(s.gap, tol) / tol)
    else:
        done, ahead = log10(s.xx / (s.point.rr or s.xx) or 1) / 2, log10(excess / tol)
    return s.steps * min(ahead / max(done, 1), 2)


def _exact_steps(support: float, rows: int, unknowns: int) -> float:
    """The steps that take as long as to probe this many real columns, and to solve on them."""
    columns = min(1.2 * support + 32, unknowns)  # some will turn out not to be needed
    sides = rows + unknowns
    if columns > model.MOST_SUPPORT or columns * sides > PROBED_NUMBERS:
        return inf
    factorising = columns**2 * (rows / model.BLAS_SPEED + columns / 3)
    return EXACT_START + columns / 2 + factorising / (STEP_WORK + STEP_PASSES * sides)
