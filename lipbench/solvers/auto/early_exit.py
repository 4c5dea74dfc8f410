"""Fast methods that give up as soon as they are sure to be slow, since a fallback follows."""

from dataclasses import dataclass
from math import log10, sqrt

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import wanted_gap
from lipbench.core.stepping.state import Proposal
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
# Why those steps were given up.
CROWDED = "crowded"  # on a tight frame, splitting is faster
FULL = "full"  # a close fit is not sparse
SLOW = "slow"  # an exact method on the support's columns is faster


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
        for _ in range(STEPS):
            take_step(batch, s)
            if s.gap <= tol or (why := self._reason_to_leave(batch, s, tol or 1e-6)):
                break
        now = proposal(batch, s)
        if why:
            now.finished = now.diagnostics[why] = np.ones((1, 1), dtype=bool)
        return now

    def _reason_to_leave(self, batch: Batch, s: QuasiNewtonState, tol: float) -> str | None:
        excess = max(
            s.penalty / s.fixed_penalty if s.fixed_penalty else sqrt(s.point.rr) / s.eps, 1
        )
        rough, rows, close = s.gap > 1e-2, len(s.x), s.eps < CLOSEST * sqrt(s.xx)
        support = s.free * (min(sqrt(excess), 3) if rough else 1)  # it grows as the penalty falls
        if rough and close and s.free > rows:
            return FULL
        crowded = rough and not close and support > model.FRAME_SUPPORT * rows
        if crowded and is_l1(batch.structure) and model.is_tight_frame(batch):
            return CROWDED
        if s.steps % STEPS or not self.may_probe:
            return None
        if len(s.survey.sizes) == len(s.point.f):  # the groups are reals, so the answer is a vertex
            support = min(support, rows)
        # Along a path, later points take more steps than earlier ones, and could share the columns.
        later = 0 if batch.start is None else 2 * (s.inverse.scales.steps - s.steps)
        probing = model.probing_steps(support, rows, len(s.point.f))
        return SLOW if _steps_ahead(s, excess, tol) + later > probing else None


def _steps_ahead(s: QuasiNewtonState, excess: float, tol: float) -> float:
    """At the mean rate of the gap's fall, or before there is one, of the residual's.

    The first digit says little of that rate.
    """
    if s.gap < 1:
        done, ahead = -log10(max(s.gap, tol)), log10(max(s.gap, tol) / tol)
    else:
        done, ahead = log10(s.xx / (s.point.rr or s.xx) or 1) / 2, log10(excess / tol)
    return s.steps * min(ahead / max(done, 1), 2)
