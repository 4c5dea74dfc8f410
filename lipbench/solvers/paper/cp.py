"""Chambolle-Pock on min over f, max over u of c(f) + <u, x - A f> - eps norm(u).

Chambolle and Pock, "A First-Order Primal-Dual Algorithm for Convex Problems with Applications to
Imaging" (2011), Algorithm 1. This u is the negative of theirs, so that it points like the residual.
The general form adds <p, K f> for p in the terms' dual balls, and the box takes the place of c.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, shorten
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.errors import require, require_positive
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.splitting.loop import PrimalDual
from lipbench.solvers.units import first_guess, first_pair, prox_level, squared_norm, term_level


@dataclass
class CPState(State):
    f: Array
    ahead: Array  # f, extrapolated
    u: Array
    tau: Array  # the primal step
    sigma: Array  # the dual step


@dataclass(frozen=True, kw_only=True)
class ChambollePock(BatchSolver[CPState]):
    """The primal-dual method of Chambolle and Pock."""

    step: float = 1.0  # the primal step, free of units; the dual step is the largest that it allows
    primal_step: float | None = None  # tau, in the data's units, in place of `step`
    dual_step: float | None = None  # sigma, likewise
    extrapolation: float = 1.0  # theta
    from_zero: bool = False  # even on a tight frame, where least squares is one product

    takes_general_form = True

    def __post_init__(self) -> None:
        require_positive(self, "step", "primal_step", "dual_step")
        require(0 <= self.extrapolation <= 1, "extrapolation must lie between 0 and 1")

    def general_variant(self) -> BatchSolver:
        return _GeneralCP(self)

    def begin(self, batch: Batch) -> CPState:
        one = np.ones_like(batch.eps)
        if self.primal_step is not None:
            tau = self.primal_step * one
        elif self.dual_step is not None:
            tau = one / (self.dual_step * squared_norm(batch))
        else:
            tau = self.step * prox_level(batch)
        sigma = 1 / (tau * squared_norm(batch)) if self.dual_step is None else self.dual_step * one
        f, u = first_pair(batch, self.from_zero)
        return CPState(f, f, u, tau, sigma)

    def advance(self, batch: Batch, s: CPState) -> Proposal:
        s.u = shorten(s.u + s.sigma * (batch.x - batch.forward(s.ahead)), s.sigma * batch.eps)
        s.f, last = batch.prox(s.f + s.tau * batch.adjoint(s.u), s.tau), s.f
        s.ahead = s.f + self.extrapolation * (s.f - last)
        return Proposal(s.f, s.u)


@dataclass(frozen=True)
class _GeneralCP(BatchSolver[PrimalDual]):
    """Unless `dual_step` sets both, the steps of u and p share equally what tau allows."""

    given: ChambollePock

    def begin(self, batch: Batch) -> PrimalDual:
        given, form, one = self.given, batch.general, np.ones_like(batch.eps)
        f = first_guess(batch)
        if given.primal_step is not None:
            tau = given.primal_step * one
        elif given.dual_step is not None:
            tau = one / (given.dual_step * (squared_norm(batch) + form.norm**2))
        else:
            tau = given.step * term_level(batch, f) / (2 * form.norm**2)
        if given.dual_step is not None:
            sigmas = [given.dual_step * one] * 2
        else:
            sigmas = [1 / (2 * tau * squared_norm(batch)), 1 / (2 * tau * form.norm**2)]
        if given.from_zero and batch.start is None:
            f = batch.zeros()
        loop = PrimalDual.at(batch, f, [form])
        for block in loop.blocks:
            block.extrapolation = given.extrapolation
        loop.restart(tau, sigmas)
        return loop

    def advance(self, batch: Batch, s: PrimalDual) -> Proposal:
        s.dual_step(batch, relaxation=1.0)
        s.primal_step(batch)
        return s.proposal()
