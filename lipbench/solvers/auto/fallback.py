"""Run a chain of solvers as if they were one, each starting where the last left off.

A problem moves on when its solver refuses it, finishes without a certificate, or has spent its
budget. It waits for the rest of its batch, so that they move on together.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from inspect import GEN_CLOSED, getgeneratorstate

import numpy as np

from lipbench.core.arrays import Array, dot, every, some, spread
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.driving.run import Run
from lipbench.core.errors import InfeasibleError, UnsupportedError
from lipbench.core.solver import Solver
from lipbench.core.stepping.state import Proposal, State


@dataclass(frozen=True)
class Stage:
    solver: Solver
    iterations: float = np.inf
    renewed: bool = False  # the budget starts anew whenever the solver's gap has fallen threefold
    last: bool = False  # its refusal, or its end, is the chain's


# Each `yield` gives back the last proposal of its stage's solver, or None if that refused.
Stages = Generator[Stage, Proposal | None, None]


@dataclass
class Turn:
    """One stage at work on some rows."""

    run: Run
    left: float  # iterations
    renewed_at: float = np.inf  # the gap when that budget last started anew


@dataclass
class ChainState(State):
    stages: Stages
    stage: Stage
    f: Array | None  # the latest iterate, where the next turn starts
    waiting: Array  # the rows that have yet to get the stage
    working: Array  # those in the turn
    turn: Turn | None = None
    latest: Proposal | None = None  # of this stage

    def keep(self, rows: Array) -> None:
        if self.turn:
            self.turn.run.keep(rows[self.working])
        super().keep(rows)


class FallbackChain(BatchSolver[ChainState]):
    takes_penalty = True  # a stage that does not is skipped

    def stages(self, batch: Batch) -> Stages:
        """In order, ending with one that is `last`. Each is asked for only when it is needed."""
        raise NotImplementedError

    def begin(self, batch: Batch) -> ChainState:
        stages, everyone = self.stages(batch), np.ones(len(batch), dtype=bool)
        return ChainState(stages, next(stages), batch.start, waiting=everyone, working=~everyone)

    def advance(self, batch: Batch, s: ChainState) -> Proposal:
        while True:
            try:
                turn = s.turn = s.turn if s.turn and some(s.working) else _next_turn(batch, s)
                now = s.latest = turn.run.advance()
                break
            except (InfeasibleError, UnsupportedError, np.linalg.LinAlgError):
                # A fast method's verdict on feasibility is a guess. The last one's stands.
                # So does that of the rule itself.
                if s.stage.last or getgeneratorstate(s.stages) == GEN_CLOSED:
                    raise
                s.turn = None
        now.by = now.by or s.stage.solver
        turn.left -= 1
        if s.stage.renewed and now.gap is not None and 0 < now.gap.max() < turn.renewed_at / 3:
            turn.left, turn.renewed_at = s.stage.iterations, now.gap.max()
        sound = np.isfinite(dot(now.solution, now.solution))
        ended = ~sound if now.finished is None else ~sound | now.finished
        if turn.left > 0 and len(ended) == len(batch) and not np.count_nonzero(ended):
            s.f = now.solution
            return now
        if not every(sound):
            now.solution = np.where(sound, now.solution, 0)
            now.reason = "it diverged"
        if turn.left <= 0:
            ended[:] = True
            now.reason = now.reason or "it was too slow"
        whole = _for_the_batch(batch, s, now, ended)
        if every(ended):
            s.turn = None
        elif some(ended):
            turn.run.keep(~ended[:, 0])
            s.working[s.working] = ~ended[:, 0]
        s.f = whole.solution
        return whole


def _next_turn(batch: Batch, s: ChainState) -> Turn:
    """For the next rows that wait for this stage, or else for the next stage."""
    if not some(s.waiting):
        s.stage, s.latest = s.stages.send(s.latest), None
        s.waiting = np.ones(len(batch), dtype=bool)
    together = s.stage.solver.chunk_entries > 1
    s.working = s.waiting if together or len(batch) == 1 else s.waiting & (s.waiting.cumsum() == 1)
    s.waiting = s.waiting & ~s.working
    part = batch if s.f is batch.start else replace(batch, start=s.f)
    part = part if every(s.working) else part[s.working]
    if part.start is not None and not some(part.start):
        part = replace(part, start=None)
    return Turn(Run(s.stage.solver, part, tol=0.0), s.stage.iterations)


def _for_the_batch(batch: Batch, s: ChainState, now: Proposal, ended: Array) -> Proposal:
    """The turn's proposal as the whole batch's, which asks for a certificate where it has ended."""
    gap, finished = now.gap, ended if s.stage.last else None
    if some(ended):
        gap = np.where(ended, 0.0, np.inf if gap is None else gap)
    if every(s.working):
        return replace(now, finished=finished, gap=gap)
    return Proposal(
        np.asarray(spread(now.solution, s.working, 0 if s.f is None else s.f)),
        spread(now.dual, s.working, batch.x),
        term_duals=spread(now.term_duals, s.working),
        finished=spread(finished, s.working),
        gap=spread(gap, s.working, np.inf),
        repair=now.repair,
        exact_zeros=now.exact_zeros,
        idle=~s.working[:, None],
        by=now.by,
        reason=now.reason,
    )
