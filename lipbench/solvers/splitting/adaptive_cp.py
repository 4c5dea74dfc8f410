"""The primal-dual loop, restarted ever more rarely with steps that are learnt from its iterates.

A plain problem has the cost's prox and one block, u. A general one has the box, and a further block
for each term. On a tight frame the plain iteration is Douglas-Rachford splitting.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch, Normal
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.certificate.dual_repair import repaired_gap
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.cost import Cost
from lipbench.core.loss import Loss
from lipbench.core.model.objective import Penalised
from lipbench.core.rounding import EXACT
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.splitting.loop import MeasurementBlock, Primal, PrimalDual
from lipbench.solvers.splitting.steps import Balance, next_restart
from lipbench.solvers.units import first_guess, first_pair, prox_level, term_level

ESTIMATE_EVERY = 4  # steps between estimates of the gap, each of which costs about one more prox


@dataclass(frozen=True)
class Acceleration:
    relaxation: float
    first_restart: int  # the step at which it comes
    # Whether z and each w are averaged with their values at the last restart. See Lu and Yang,
    # "Restarted Halpern PDHG for Linear Programming" (2024).
    anchored: bool


# Plain problems mostly take fewer steps with the first. Some general ones stall without the second.
OVER_RELAXED = Acceleration(relaxation=1.8, first_restart=5, anchored=False)
HALPERN = Acceleration(relaxation=2.0, first_restart=10, anchored=True)


@dataclass
class AdaptiveCPState(State):
    loop: PrimalDual
    anchor: PrimalDual  # the loop just after the last restart
    balance: Balance
    acceleration: Acceleration
    steps: int = 0
    restarted_at: int = 0


@dataclass(frozen=True)
class AdaptiveCP(BatchSolver[AdaptiveCPState]):
    """Relaxed Chambolle-Pock that balances its own steps. Takes any eps, zero included."""

    takes_general_form = takes_penalty = True
    takes_losses = Loss, Cost

    def begin(self, batch: Batch) -> AdaptiveCPState:
        if form := batch.form:
            f = first_guess(batch)
            loop = PrimalDual.at(batch, f, [replace(form, terms=(term,)) for term in form.terms])
            balance = Balance(np.square([form.norm, *form.norms]) / term_level(batch, f))
        else:
            loop = self._plain_loop(batch)
            balance = Balance(1 / self.first_step(batch))
        balance.restart(batch, loop)
        acceleration = HALPERN if form or batch.loss else OVER_RELAXED
        return AdaptiveCPState(loop, loop.snapshot(), balance, acceleration)

    def advance(self, batch: Batch, s: AdaptiveCPState) -> Proposal:
        loop = s.loop
        loop.step(batch, s.acceleration.relaxation)
        s.steps += 1
        if s.steps == next_restart(s.restarted_at, s.acceleration.first_restart):
            s.balance.learn(batch, loop, s.anchor)
            s.balance.restart(batch, loop)
            s.anchor, s.restarted_at = loop.snapshot(), s.steps
        elif s.acceleration.anchored:
            loop.average_with(s.anchor, weight=1 / (1 + s.steps - s.restarted_at))

        now = loop.proposal()
        now.diagnostics["step_size"] = loop.primal.tau[:, :1]
        if isinstance(loop.primal, CostProx) and not batch.loss:  # the estimate is for squares
            is_due = s.steps % ESTIMATE_EVERY == 0
            now.gap = loop.primal.gap(batch, loop) if is_due else batch.eps + np.inf
            now.repair = loop.primal.repair()
        return now

    def first_step(self, batch: Batch) -> Array:
        """tau, for a plain problem."""
        return prox_level(batch)

    def cost_prox(self, batch: Batch, f: Array) -> "CostProx":
        return CostProx(f)

    def _plain_loop(self, batch: Batch) -> PrimalDual:
        f, u = first_pair(batch, from_zero=True)
        if batch.start is None:  # f and u are zero, and so are their products
            residual, correlation = batch.x, batch.zeros()
        else:
            residual, correlation = batch.x - batch.forward(f), batch.adjoint(u)
        return PrimalDual(self.cost_prox(batch, f), [MeasurementBlock(u, residual)], correlation)


class CostProx(Primal):
    """The unknown of a plain problem, whose prox also tells of the duality gap."""

    def prox(self, batch: Batch) -> Array:
        return batch.prox(self.z, self.tau)

    def gap(self, batch: Batch, loop: PrimalDual) -> Array:
        """An estimate that takes no product."""
        cost = batch.value(self.f)
        polar = divide(dot(loop.descent, self.f), cost)  # about what a dual repair leaves
        return gap_at(batch, loop, cost, polar) + repaired_gap(batch, self.f, loop.descent)

    def repair(self) -> Normal | None:
        """The products for the dual repair that the estimate counts on."""
        return Batch.normal


def gap_at(batch: Batch, loop: PrimalDual, cost: Array | float, polar: Array) -> Array:
    """The duality gap of a plain problem, were these the cost of f and the polar of A' u."""
    u, residual = loop.blocks[0].y, loop.blocks[0].image
    if isinstance(batch.objective, Penalised):
        return batch.objective.estimated_gap(batch.x, residual, np.asarray(cost), u, polar)
    fits_exactly = norm(residual) <= EXACT * batch.length
    scale = np.where(fits_exactly, 1.0, ray_scale(batch.x, batch.x - residual, batch.eps))
    upper = np.where(np.isfinite(scale), scale, 0.0) * cost
    return np.abs(1 - divide(dual_value(batch, u), polar * upper))
