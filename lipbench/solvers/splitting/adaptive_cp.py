"""Chambolle-Pock, over-relaxed, with the balance of its steps learnt from the iterates.

The relaxation is Condat's (2013). On a tight frame this is Douglas-Rachford splitting.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, divide, dot, norm
from lipbench.core.batch import Batch, Normal
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.certificate.dual_repair import repaired_gap
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.model.objective import Penalised
from lipbench.core.rounding import EXACT
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.splitting.balance import Balance
from lipbench.solvers.splitting.general_cp import GeneralAdaptiveCP
from lipbench.solvers.units import first_pair, prox_level, squared_norm

RELAXATION = 1.8


class ProximalMap:
    """The cost's prox, and what it says of the gap. A subclass may have a cheaper way to both."""

    repair: Normal | None = staticmethod(Batch.normal)

    def __call__(self, batch: Batch, z: Array, tau: Array) -> Array:
        return batch.prox(z, tau)

    def gap(self, batch: Batch, f: Array, u: Array, p: Array, back: Array) -> Array:
        """An estimate for the last prox f, given p = A f and back = A' u."""
        cost = batch.value(f)
        return gap_at(batch, u, p, cost, divide(dot(back, f), cost)) + repaired_gap(batch, f, back)


@dataclass
class AdaptiveCPState(State):
    prox: ProximalMap
    balance: Balance
    sigma: Array  # the dual step
    z: Array  # f + tau A' u, relaxed
    w: Array  # u + sigma A f, relaxed


@dataclass(frozen=True)
class AdaptiveCP(BatchSolver[AdaptiveCPState]):
    """Relaxed Chambolle-Pock that balances its own steps. Takes any eps, zero included."""

    takes_general_form = takes_penalty = True

    def general_variant(self) -> BatchSolver:
        return GeneralAdaptiveCP()

    def begin(self, batch: Batch) -> AdaptiveCPState:
        f, u = first_pair(batch, from_zero=True)
        p, correlation = (u, f) if batch.start is None else (batch.forward(f), batch.adjoint(u))
        prox, balance = self.proximal_map(batch), Balance(self.first_step(batch), f, u)
        return AdaptiveCPState(prox, balance, *_restarted(batch, balance, p, correlation))

    def advance(self, batch: Batch, s: AdaptiveCPState) -> Proposal:
        balance = s.balance
        f = s.prox(batch, s.z, balance.tau)
        p = batch.forward(f)
        u = batch.dual_prox(s.w + s.sigma * (batch.x - 2 * p), s.sigma)
        correlation = batch.adjoint(u)
        balance.steps += 1
        if balance.steps == balance.due:
            balance.change(balance.wanted(f, u, np.sqrt(squared_norm(batch))), f, u, slowing=1 / 4)
            s.sigma, s.z, s.w = _restarted(batch, balance, p, correlation)
        else:
            _relax(s.z, f, balance.tau, correlation)
            _relax(s.w, u, s.sigma, p)
        gap = (
            s.prox.gap(batch, f, u, p, correlation) if balance.steps % 4 == 0 else np.inf * s.sigma
        )
        return Proposal(f, u, gap=gap, repair=s.prox.repair, diagnostics={"step_size": balance.tau})

    def first_step(self, batch: Batch) -> Array:
        return prox_level(batch)

    def proximal_map(self, batch: Batch) -> ProximalMap:
        return ProximalMap()


def gap_at(batch: Batch, u: Array, p: Array, cost: Array | float, polar: Array) -> Array:
    """The duality gap, were these the iterate's image and cost, and the polar of A' u."""
    if isinstance(batch.objective, Penalised):
        return batch.objective.estimated_gap(batch.x, batch.x - p, np.asarray(cost), u, polar)
    exact = norm(batch.x - p) <= EXACT * batch.length
    scale = np.where(exact, 1.0, ray_scale(batch.x, p, batch.eps))
    upper = np.where(np.isfinite(scale), scale, 0.0) * cost
    return np.abs(1 - divide(dual_value(batch, u), polar * upper))


def _relax(z: Array, a: Array, factor: Array, b: Array) -> None:
    kernels.rows.relax(z.view(float), RELAXATION, as_real(a), factor, as_real(b))


def _restarted(batch: Batch, at: Balance, p: Array, back: Array) -> tuple[Array, Array, Array]:
    """sigma, z and w, given p = A f and back = A' u."""
    sigma = 1 / (at.tau * squared_norm(batch))
    return sigma, at.f + at.tau * back, at.u + sigma * p
