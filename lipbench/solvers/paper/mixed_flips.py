"""Adaptive FLIPS on a dense matrix, with one pass over a 16-bit copy of it an iteration.

The step is that of `flips`. Only its products differ, and `low_precision` has those.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.certificate.dual_repair import repaired_gap
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal
from lipbench.solvers.paper.flips import Flips, FlipsState
from lipbench.solvers.paper.low_precision import LowPrecisionCopy, RunningProducts
from lipbench.solvers.paper.smooth_form import approach_cone, fit_into_cone


@dataclass(kw_only=True)
class MixedFlipsState(FlipsState):
    products: RunningProducts


@dataclass(frozen=True, kw_only=True)
class MixedFlips(Flips):
    """Adaptive FLIPS in mixed precision, for large dense matrices."""

    chunk_entries = 1

    def unsupported(self, problem: Problem) -> str | None:
        x = problem.measurement
        matrix = problem.operator.matrix() if problem.operator.has_matrix else None
        if not isinstance(matrix, np.ndarray) or np.iscomplexobj(x) or x.size != len(matrix):
            return "mixed precision needs a real dense matrix and a measurement of one column"
        if problem.eps < 1e-5 * np.linalg.norm(x):
            return "single precision is too coarse for an eps below 1e-5 of norm(x)"
        return None

    def begin(self, batch: Batch) -> MixedFlipsState:
        copy = batch.once("low-precision copy", lambda: LowPrecisionCopy(batch.operator.matrix()))
        start = approach_cone(batch, copy.normal) or fit_into_cone(batch)
        return MixedFlipsState.at(start, products=RunningProducts(batch, copy, start))

    def advance(self, batch: Batch, s: FlipsState) -> Proposal:
        assert isinstance(s, MixedFlipsState)
        correlation = s.products.correlation
        s.direction = self.oracle(batch, s, correlation) - s.h
        proposal = self.move(batch, s, correlation, s.products.along(batch, s))
        if not s.products.follow(batch, s):
            proposal.finished = np.ones((1, 1), dtype=bool)
        proposal.dual = s.r
        proposal.gap = estimated_gap(batch, s, s.products.correlation, every=3)
        proposal.repair = s.products.copy.normal
        return proposal

    def next_beta(self, s: FlipsState, bend: Array) -> Array:
        """Past the first steps, hold the step size near a half: momentum likes a steadier beta."""
        if s.iteration < 20:
            return super().next_beta(s, bend)
        return s.beta * min(max(0.5 / (s.step_size.item() or 0.5), 0.5), 2) ** 0.5


def estimated_gap(batch: Batch, s: FlipsState, correlation: Array, every: int) -> Array:
    """The gap after dual repair. That takes a prox, so it is estimated only every few steps."""
    due = s.iteration % every == 0
    return repaired_gap(batch, s.eta * s.h, correlation) if due else np.inf * s.eta
