"""Douglas-Rachford splitting for l1 on a tight frame, in mixed precision.

With A A' = b I, a step is: c = clip(z, tau); u = shorten(x - A (z - 2 c), eps) / b;
z += 1.8 (A' u - c). The iterate is z - c. This is `cp-adaptive` with half its state.

`offsets` holds the variables and sees to their precision. An iteration is several steps, and ends
early once the estimated gap passes the tolerance, or else a likely one.
"""

from dataclasses import dataclass
from math import floor, log10

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.certificate.dual_repair import LOSS
from lipbench.core.limits import wanted_gap
from lipbench.core.probing import frame_bound
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.structure import is_l1
from lipbench.solvers.splitting.adaptive_cp import OVER_RELAXED
from lipbench.solvers.splitting.offsets import Offsets
from lipbench.solvers.splitting.steps import halfway, next_restart
from lipbench.solvers.units import first_pair, prox_level

CLOSEST = 1e-5  # the least eps, as a share of norm(x)
MOST_STEPS = 25  # in an iteration
MOST_ENTRIES = 2**23  # that an iteration's steps visit, so that a time limit is soon seen
GAP_PER_SLACK = 0.6 * LOSS  # dual repair pays only for the half of the slack that overshoots
SHORTER = 0.75  # tau is kept at this share of its balance, since spiralling iterates look balanced


@dataclass
class DouglasRachfordState(State):
    point: Offsets
    tau: Array
    f: Array  # the two variables when tau last changed, as `Offsets.own_pair` gives them
    u: Array
    gap: Array  # as last estimated
    steps: int = 0
    restarted_at: int = 0  # the step at which tau last changed

    @property
    def due(self) -> int:
        """The step at which tau next changes."""
        return next_restart(self.restarted_at, OVER_RELAXED.first_restart)


@dataclass(frozen=True)
class DouglasRachford(BatchSolver[DouglasRachfordState]):
    """Mixed-precision splitting for l1 on tight frames, such as inpainting and MRI."""

    takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        if not is_l1(Batch.of(problem).structure) or not frame_bound(problem.operator):
            return "this splitting needs the cost l1, and A A' to be a multiple of the identity"
        if problem.eps < CLOSEST * np.linalg.norm(problem.measurement):
            return "for an eps below 1e-5 of norm(x), use cp-adaptive"
        return None

    def begin(self, batch: Batch) -> DouglasRachfordState:
        bound = batch.once("frame bound", lambda: frame_bound(batch.operator)) or 1.0
        f, u = first_pair(batch, from_zero=True)
        correlation = batch.zeros() if batch.start is None else batch.adjoint(u)
        tau = SHORTER * prox_level(batch, bound)
        point = Offsets.at(batch, f, correlation, tau, bound)
        return DouglasRachfordState(point, tau, f, u, gap=np.full_like(tau, np.inf))

    def advance(self, batch: Batch, s: DouglasRachfordState) -> Proposal:
        tol = wanted_gap()
        enough = (tol or _milestone(s.gap.max())) / GAP_PER_SLACK
        last = s.steps + max(1, min(MOST_STEPS, MOST_ENTRIES // s.point.z.size))
        finished = np.zeros(s.gap.shape, dtype=bool)
        while s.steps < last:
            if s.steps == s.due:
                finished |= _restart(batch, s)
            if s.steps == 0:
                # The first step is too long to be over-relaxed. Its slack says nothing either,
                # since from any point on the constraint it hardly moves.
                s.steps, _ = s.point.steps(batch, s.tau, relaxation=1.0, most=1, enough=enough)
                s.gap = np.ones_like(s.gap)
                continue
            most = min(last, s.due) - s.steps
            taken, slack = s.point.steps(batch, s.tau, OVER_RELAXED.relaxation, most, enough)
            s.steps += taken
            s.gap = GAP_PER_SLACK * slack
            # A benchmark has no tol. It stops on the true error, which the slack does not foretell.
            if slack.max() < enough or (not tol and s.steps == s.due):
                break
        f, u = s.point.pair(batch, s.tau)
        step = {"step_size": s.tau}
        return Proposal(f, u, finished=finished, gap=s.gap, repair=Batch.normal, diagnostics=step)


def _restart(batch: Batch, s: DouglasRachfordState) -> Array:
    """Change tau. Returns the problems that rounding keeps from any more progress."""
    point, tau = s.point, s.tau
    f, u = point.own_pair(s.tau)
    if s.restarted_at:  # the move from the start says little
        primal_move = SHORTER * point.unit * norm(f - s.f)
        dual_move = point.bound**0.5 * norm(u - s.u).astype(float)
        tau = halfway(s.tau, divide(primal_move, dual_move * (primal_move > 0), s.tau))
    old_origin = point.origin
    stuck = point.rescale(batch, norm(u), s.tau, tau)
    if point.origin is not old_origin:
        f, u = np.zeros_like(point.z), point.own_pair(s.tau)[1]
    s.tau, s.f, s.u, s.restarted_at = tau, f, u, s.steps
    return stuck


def _milestone(gap: float) -> float:
    """The next likely tolerance."""
    return 10.0 ** floor(log10(min(gap, 2e-5))) if gap > 0 else 0.0
