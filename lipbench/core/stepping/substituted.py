"""Run a solver of plain problems on a general one, through a change of variables."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from lipbench.core.arrays import Array, spread
from lipbench.core.batch import Batch
from lipbench.core.certificate.dual_repair import repair
from lipbench.core.rounding import allowed_residual
from lipbench.core.solver import Solver, declares_general_form, require_supported
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.stepping.stepper import Stepper, Stepwise
from lipbench.core.stepping.substitution import Substitution, by_inversion, by_selection


def for_general_form(solver: Solver, variant: Stepwise, batch: Batch, tol: float) -> Stepwise:
    """What takes this batch in a batch solver's stead. `variant` is its general variant."""
    if batch.loss:  # only squares let free columns be projected out
        require_supported(solver, batch)
        return variant
    change = batch.once("by selection", lambda: by_selection(batch))
    if change is None and not declares_general_form(solver):
        change = batch.once("by inversion", lambda: by_inversion(batch))
    if change is not None:
        return _Substituted(solver, change, tol)
    require_supported(solver, batch)
    return variant


@dataclass
class SubstitutedState(State):
    posed: Array  # the rows that the free part alone does not fit
    run: Stepper | None  # on those

    def keep(self, rows: Array) -> None:
        if self.run:
            self.run.keep(rows[self.posed])
        super().keep(rows)


@dataclass(frozen=True)
class _Substituted:
    solver: Solver
    change: Substitution
    tol: float

    def begin(self, batch: Batch) -> SubstitutedState:
        plain = self.change.plain(batch)
        posed = (plain.length > allowed_residual(batch))[:, 0] & ~plain.trivial
        if (penalty := batch.fixed_penalty) is not None:
            posed = (plain.polar(plain.adjoint(plain.x)) > penalty)[:, 0]
        if not posed.any():
            return SubstitutedState(posed, run=None)
        plain = plain[posed]
        require_supported(self.solver, plain)
        return SubstitutedState(posed, Stepper(cast(Stepwise, self.solver), plain))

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
        by=now.by,
        reason=now.reason,
    )
