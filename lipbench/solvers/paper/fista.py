"""FISTA on min penalty c(f) + norm(x - A f)^2 / 2.

Beck and Teboulle, "A Fast Iterative Shrinkage-Thresholding Algorithm for Linear Inverse Problems"
(2009). Without a given penalty, it looks for the one whose residual is eps, by secant steps on
log norm(r) against log penalty.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.errors import require_positive
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.units import squared_norm


@dataclass
class FistaState(State):
    f: Array
    ahead: Array  # f, with momentum
    t: Array  # Nesterov's sequence
    penalty: Array
    slope: Array  # of log norm(r) against log penalty, as last estimated
    last: Array | None = None  # those two logarithms, when the penalty last moved


@dataclass(frozen=True, kw_only=True)
class Fista(BatchSolver[FistaState]):
    """Accelerated proximal gradient on the penalised form."""

    penalty: float | None = None  # by default the problem's, or else found by root-finding
    step: float = 1.0  # in units of 1 / norm(A)^2
    restart: bool = True  # drop the momentum when it points uphill (O'Donoghue and Candes, 2015)
    step_tolerance: float | None = None  # stop when an iteration moves less than this

    takes_penalty = True

    def __post_init__(self) -> None:
        require_positive(self, "penalty", "step", "step_tolerance")

    def begin(self, batch: Batch) -> FistaState:
        f, one = batch.zeros() if batch.start is None else batch.start, np.ones_like(batch.eps)
        if batch.fixed_penalty is not None:
            penalty = batch.fixed_penalty
        elif (given := self.penalty or batch.penalty) is not None:
            penalty = given * one
        else:
            r = batch.x if batch.start is None else batch.x - batch.forward(f)
            penalty = batch.polar(batch.adjoint(r)) * np.clip(divide(batch.eps, norm(r)), 0.1, 10)
        return FistaState(f, ahead=f, t=one, penalty=penalty, slope=one)

    def advance(self, batch: Batch, s: FistaState) -> Proposal:
        step, penalty = self.step / squared_norm(batch), s.penalty
        r = batch.x - batch.forward(s.ahead)
        f = batch.prox(s.ahead + step * batch.adjoint(r), step * penalty)
        descent, moved, s.f = f - s.ahead, f - s.f, f
        s.ahead, s.t = extrapolate(f, moved, s.t, self.restart & (dot(descent, moved) < 0))
        if self.penalty is None and batch.penalty is None and batch.fixed_penalty is None:
            _retarget(batch, s, norm(r), unsettled=norm(descent) / np.sqrt(step))
        finished = None if self.step_tolerance is None else norm(moved) < self.step_tolerance
        return Proposal(f, r, finished=finished, diagnostics={"penalty": penalty})


def extrapolate(point: Array, moved: Array, t: Array, restart: Array) -> tuple[Array, Array]:
    """Nesterov's point ahead, and the next t."""
    t = np.where(restart, 1.0, t)
    following = (1 + np.sqrt(1 + 4 * t**2)) / 2
    return point + (t - 1) / following * moved, following


def _retarget(batch: Batch, s: FistaState, residual: Array, unsettled: Array) -> None:
    """Move the penalty wherever the residual has settled on the wrong side of eps."""
    ready = unsettled < 0.01 * np.abs(residual - batch.eps)
    if not ready.any():
        return
    here = np.log(np.maximum(np.hstack([s.penalty, residual]), np.finfo(float).tiny))
    if s.last is not None:
        run, rise = np.hsplit(here - s.last, 2)
        # The true slope lies in (0, 1]. A rough estimate must not throw the penalty far.
        secant = np.clip(divide(rise * run, run**2, s.slope), s.slope / 3, 1)
        s.slope = np.where(ready, secant, s.slope)
    s.last = np.where(ready, here, np.nan if s.last is None else s.last)
    wanted = np.log(np.clip(divide(batch.eps, residual, 10.0), 0.1, 10)) / s.slope
    s.penalty = s.penalty * np.exp(ready * np.clip(wanted, -2.3, 2.3))
