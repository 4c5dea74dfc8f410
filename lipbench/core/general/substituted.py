"""Run a solver of plain problems on a general one, through a change of variables."""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.core.arrays import Array, spread
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver, Proposal, State
from lipbench.core.driving.run import Run
from lipbench.core.errors import UnsupportedError
from lipbench.core.general.substitution import Substitution, by_inversion, by_selection
from lipbench.core.judging.dual_repair import repair
from lipbench.core.judging.rounding import allowed_residual
from lipbench.core.solver import Solver, declares_general_form


def for_general_form(solver: Solver, batch: Batch, tol: float, stepwise: bool) -> Solver:
    """The solver that takes this batch in its stead. `stepwise`: it is run as a `BatchSolver`."""
    declared = declares_general_form(solver)
    change = batch.once("by selection", lambda: by_selection(batch)) if stepwise else None
    if change is None and stepwise and not declared:
        change = batch.once("by inversion", lambda: by_inversion(batch))
    if change is not None:
        return _Substituted(solver, change, tol)
    if not declared:
        what = "bounds" if batch.bounds is not None else "a sum of costs of linear maps"
        raise UnsupportedError(
            f"this solver has not said that it takes {what}, by takes_general_form = True in its "
            "own class; use auto, cp, cp-adaptive or csalsa"
        )
    if reason := solver.unsupported(batch.tightest):
        raise UnsupportedError(reason)
    return solver.general_variant() if stepwise and isinstance(solver, BatchSolver) else solver


@dataclass
class SubstitutedState(State):
    posed: Array  # the rows that the free part alone does not fit
    run: Run | None  # on those

    def keep(self, rows: Array) -> None:
        if self.run:
            self.run.keep(rows[self.posed])
        super().keep(rows)


@dataclass(frozen=True)
class _Substituted(BatchSolver[SubstitutedState]):
    solver: Solver
    change: Substitution
    tol: float

    def begin(self, batch: Batch) -> SubstitutedState:
        plain = self.change.plain(batch)
        posed = (plain.length > allowed_residual(batch))[:, 0] & ~plain.trivial
        if (penalty := batch.fixed_penalty) is not None:
            posed = (plain.polar(plain.adjoint(plain.x)) > penalty)[:, 0]
        return SubstitutedState(
            posed, Run(self.solver, plain[posed], self.tol) if posed.any() else None
        )

    def advance(self, batch: Batch, s: SubstitutedState) -> Proposal:
        if s.run is None or not s.posed.any():
            nothing = np.zeros((len(batch), *self.change.shape), batch.x.dtype)
            return Proposal(self.change.unknown(batch, nothing), finished=~s.posed[:, None])
        now = s.run.advance()
        if (
            now.repair
            and now.dual is not None
            and now.gap is not None
            and now.gap.min() <= self.tol
        ):
            now = replace(
                now, dual=repair(s.run.batch, now.solution, now.dual, self.tol, now.repair)
            )
        if not s.posed.all():
            now = _with_rest(now, s.posed)
        return replace(now, solution=self.change.unknown(batch, now.solution), repair=None)


def _with_rest(now: Proposal, posed: Array) -> Proposal:
    """The rows that were not posed have the answer zero, and have finished."""
    finished = np.zeros((len(now.solution), 1), bool) if now.finished is None else now.finished
    return Proposal(
        np.asarray(spread(now.solution, posed)),
        spread(now.dual, posed),
        finished=spread(finished, posed, True),
        gap=spread(now.gap, posed),
        idle=spread(now.idle, posed),
    )
