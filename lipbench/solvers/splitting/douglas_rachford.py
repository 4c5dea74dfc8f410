"""Douglas-Rachford splitting for l1 on a tight frame, in mixed precision.

With A A' = b I, a step is: c = clip(z, tau); u = shorten(x - A (z - 2 c), eps) / b;
z += 1.8 (A' u - c). The iterate is z - c. This is `cp-adaptive` with half its state.

`offsets` holds the variables and sees to their precision, and `balance` sets tau. An iteration is
several steps, and ends early once the estimated gap passes the tolerance, or else a likely one.
"""

from dataclasses import dataclass
from math import floor, log, log10, sqrt

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.certificate.dual_repair import LOSS
from lipbench.core.limits import wanted_gap
from lipbench.core.probing import frame_bound
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.structure import is_l1
from lipbench.solvers.splitting.adaptive_cp import RELAXATION
from lipbench.solvers.splitting.balance import STEPS, Balance
from lipbench.solvers.splitting.offsets import Offsets
from lipbench.solvers.units import first_pair, prox_level

CLOSEST = 1e-5  # the least eps, as a share of norm(x)
MOST_STEPS = 25  # in an iteration
REPAIRED = 0.6 * LOSS  # of the slack: dual repair pays for the half that overshoots
LEAN = 0.75  # to a short step: while the iterates spiral in, any step looks balanced


@dataclass
class DouglasRachfordState(State):
    point: Offsets
    balance: Balance
    gap: Array  # as last estimated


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
        tau = LEAN * prox_level(batch, bound, _noise_gain(batch, bound))
        point = Offsets.at(batch, f, f if batch.start is None else batch.adjoint(u), tau, bound)
        return DouglasRachfordState(point, Balance(tau, f, u), gap=np.inf * tau)

    def advance(self, batch: Batch, s: DouglasRachfordState) -> Proposal:
        point, balance, finished = s.point, s.balance, None
        enough = (tol := wanted_gap()) or _milestone(s.gap.max())
        most = max(1, min(MOST_STEPS, 2**23 // point.z.size))  # so that a time limit is soon seen
        last, slack = balance.steps + most, s.gap
        while balance.steps < last:
            if balance.steps == balance.due:
                stuck = _rebalance(batch, point, balance)
                finished = stuck if finished is None else finished | stuck
            count = min(last, balance.due) - balance.steps if balance.steps else 1
            relaxation = RELAXATION if balance.steps else 1.0  # the first is too long to overshoot
            taken, slack = point.steps(batch, balance.tau, relaxation, count, enough / REPAIRED)
            balance.steps += taken
            if balance.steps == 1:  # from any point on the constraint, that step hardly moves
                slack = np.ones_like(slack)
            # A benchmark stops on the true error, which the slack does not foretell.
            if REPAIRED * slack.max() < enough or (not tol and balance.steps == balance.due):
                break
        (f, u), s.gap = point.pair(batch, balance.tau), REPAIRED * slack
        step = {"step_size": balance.tau}
        return Proposal(f, u, finished=finished, gap=s.gap, repair=point.normal, diagnostics=step)


def _rebalance(batch: Batch, point: Offsets, balance: Balance) -> Array:
    """Change tau. Returns the problems on which rounding has won."""
    tau, origin = balance.tau, point.origin
    f, u = point.own_pair(tau)
    if balance.steps > STEPS:  # the first move says little
        tau = balance.wanted(f, u, point.bound**0.5, LEAN * point.unit)
    stuck = point.rescale(batch, norm(u), balance.tau, tau)
    if point.origin is not origin:
        f, u = np.zeros_like(point.z), point.own_pair(balance.tau)[1]
    balance.change(tau, f, u, slowing=1 / 8)
    return stuck


def _noise_gain(batch: Batch, bound: float) -> float:
    """About the largest entry of A' z, for white noise z of norm one.

    A column's squared length is `bound` at most, and that times rows / columns on average.
    """
    rows, columns = batch.x.shape[1], batch.unknowns
    return sqrt(log(2 * columns) * bound / sqrt(rows * columns))


def _milestone(gap: float) -> float:
    """The next likely tolerance."""
    return 10.0 ** floor(log10(min(gap, 2e-5))) if gap > 0 else 0.0
