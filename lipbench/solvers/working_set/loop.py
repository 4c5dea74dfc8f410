"""The outer loop: solve on a set of groups, then make one pass to find those that should join.

An inner solver plugs in as a subclass of `Columns`, which keeps the set in the form that it needs.
Each solves the penalised form, and lowers the penalty until the residual is down to eps or the
penalty to a floor. So a fixed penalty is the `Goal` of an eps of zero, with that floor.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.model.objective import Penalised
from lipbench.core.rounding import allowed_residual
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.working_set.design import Design

MOST_IDLE = 3  # rounds in a row without a gain: one may still refine the last


@dataclass(frozen=True)
class Goal:
    eps: float
    penalty: float = 0.0

    @classmethod
    def of(cls, batch: Batch) -> "Goal":
        penalty = batch.fixed_penalty
        return cls(batch.eps.item()) if penalty is None else cls(0.0, penalty.item())


@dataclass
class WorkingSetState(State):
    columns: "Columns"
    goal: Goal
    f: Array
    r: Array  # x - A f, kept by updates, which hold the digits that a tiny eps needs
    correlation: Array  # A' r
    penalty: float  # at which f minimises the penalised form on the set
    gap: float = np.inf
    settled: bool = False  # another round on this set would gain little
    idle_rounds: int = 0
    most_nonzeros: int = 2**31  # the solver gives up on a larger support


class Columns:
    """The working set of one problem, and a solver for the problem on it."""

    spare: int  # groups to take beyond those that are due, which may save a pass

    def __init__(self, design: Design) -> None:
        self.design, self.trust, self.taken = design, 3.0, 0  # so many groups have joined
        self.groups, self.indices = np.empty((2, 0), np.int64)  # and the operator's columns in them
        self.bounds = np.zeros(1, np.int64)  # where each group's real columns start, and all end

    def affordable(self, support: int) -> int:
        """How many new groups cost about as much as a pass."""
        raise NotImplementedError

    def store(self, batch: Batch, indices: Array) -> None:
        """Take in the columns that have just joined."""
        raise NotImplementedError

    def improve(self, batch: Batch, s: WorkingSetState, lowest: float) -> None:
        """Update f, r, the penalty and `settled`. Keep the penalty at `lowest` or above."""
        raise NotImplementedError

    def add(self, batch: Batch, groups: Array) -> None:
        if len(groups):
            indices, sizes = self.design.members(groups)
            self.groups = np.concatenate([self.groups, groups])
            self.indices = np.concatenate([self.indices, indices])
            self.bounds = np.concatenate([self.bounds, self.bounds[-1] + np.cumsum(sizes)])
            self.taken += len(groups)
            self.store(batch, indices)

    def entry_penalties(self, s: WorkingSetState) -> Array:
        """For each group that is zero, the penalty below which it would not stay so."""
        return self.design.norms(s.correlation) / self.design.weights

    def grow(self, batch: Batch, s: WorkingSetState) -> float:
        """Add the groups that correlate most. Returns the penalty down to which the set may do."""
        entry = self.entry_penalties(s)
        strongest, entry[self.groups] = entry.max(), 0
        support = int(np.count_nonzero(self.design.norms(s.f)))
        if due := int(np.count_nonzero(entry > s.penalty)) if support else len(entry):
            count = min(self.affordable(support), 2 * due + self.spare, len(entry))
            chosen = kernels.working_set.rounds.strongest(entry, count)
            entry[chosen] = 0
            self.add(batch, chosen)
        # While nothing is due, the correlations are likely to be falling with the penalty.
        self.trust = 3 if due else min(10 * self.trust, 1e4)
        return max(entry.max() / self.trust, 1e-9 * strongest)

    def round(self, batch: Batch, s: WorkingSetState) -> None:
        """Grow the set, solve on it, and make the pass."""
        lowest, s.settled = max(self.grow(batch, s), s.goal.penalty), True
        if len(self.groups):
            self.improve(batch, s, lowest)
        take_stock(batch, s)


class WorkingSetSolver(BatchSolver[WorkingSetState]):
    chunk_entries = 1
    takes_penalty = True

    def advance(self, batch: Batch, s: WorkingSetState) -> Proposal:
        taken, square, gap = s.columns.taken, np.vdot(s.r, s.r).real, s.gap
        s.columns.round(batch, s)
        gained = s.columns.taken > taken or s.gap < gap / 2 or np.vdot(s.r, s.r).real < square / 4
        s.idle_rounds = 0 if gained else s.idle_rounds + s.settled
        finished = np.ones((1, 1), dtype=bool) if s.idle_rounds >= MOST_IDLE else None
        return Proposal(s.f, s.r, gap=np.array([[s.gap]]), finished=finished)


def first_state(batch: Batch, columns: Columns, f: Array, r: Array) -> WorkingSetState:
    """With the penalty that suits f best."""
    correlation = batch.adjoint(r)
    warm = np.count_nonzero(f)
    penalty = divide(dot(correlation, f), batch.value(f)).item() if warm else 0.0
    penalty = penalty if penalty > 0 else batch.polar(correlation).item()
    goal = Goal.of(batch)
    return WorkingSetState(columns, goal, f, r.copy(), correlation, max(penalty, goal.penalty))


def take_stock(batch: Batch, s: WorkingSetState) -> None:
    """Make the pass, which gives the correlation and the gap."""
    s.correlation = batch.adjoint(s.r)
    s.gap = _gap(batch, s)


def _gap(batch: Batch, s: WorkingSetState) -> float:
    """What a certificate would find, without its products."""
    if isinstance(penalised := batch.objective, Penalised):
        value, polar = batch.value(s.f), batch.polar(s.correlation)
        return penalised.estimated_gap(batch.x, s.r, value, s.r, polar).item()
    excess = (norm(s.r) / allowed_residual(batch)).item()
    scale = ray_scale(batch.x, batch.x - s.r, batch.eps).item()
    if not np.isfinite(scale):
        if excess > 1.001:
            return np.inf
        scale = 1.0
    bound = divide(dual_value(batch, s.r), batch.polar(s.correlation) * scale * batch.value(s.f))
    return abs(1 - bound.item())


def growth(batch: Batch, now: Proposal) -> float:
    """About the factor by which a support has yet to grow, while the residual is above eps."""
    assert now.dual is not None
    if batch.objective and now.gap is not None:  # early on, the gap is (1 - penalty / polar)^2
        return max(1 - np.sqrt(np.abs(now.gap).max()), 1 / 9) ** -0.5
    return min(np.sqrt(divide(norm(now.dual), batch.eps, np.inf)).max(), 3)


def expected_support(batch: Batch, now: Proposal) -> float:
    """In columns."""
    design = Design.of(batch)
    support = design.support(now.solution[-1:])
    return max(min(support * growth(batch, now), design.fullest), support)
