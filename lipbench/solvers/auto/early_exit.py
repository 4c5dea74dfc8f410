"""Fast methods that give up as soon as they are sure to be slow, since a fallback follows."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Proposal
from lipbench.core.errors import UnsupportedError
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.paper.flips import Flips, FlipsState
from lipbench.solvers.paper.mixed_flips import estimated_gap
from lipbench.solvers.paper.smooth_form import approach_cone
from lipbench.solvers.quasi_newton.orthant_wise import QuasiNewton, QuasiNewtonState
from lipbench.solvers.working_set.loop import growth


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
    """On a tight frame, leaves a large support to splitting."""

    def advance(self, batch: Batch, s: QuasiNewtonState) -> Proposal:
        now = super().advance(batch, s)
        rough = now.gap is not None and now.gap.item() > 1e-2
        support = np.count_nonzero(now.solution) * growth(batch, now) if rough else 0
        if support > model.FRAME_SUPPORT * batch.x.size:
            now.finished = np.ones((1, 1), dtype=bool)
        return now
