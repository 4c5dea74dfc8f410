"""Chambolle-Pock, over-relaxed, with the balance of its steps learnt from the iterates.

The relaxation is Condat's (2013). The balance follows Applegate et al., "Practical Large-Scale
Linear Programming using Primal-Dual Hybrid Gradient" (2021): each step in proportion to how far
its variable has lately moved. On a tight frame this is Douglas-Rachford splitting.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, norm, shorten
from lipbench.core.batch import Batch
from lipbench.core.certificate import EXACT, dual_value, ray_scale
from lipbench.core.solver import BatchSolver, State
from lipbench.solvers.scale import first_pair, prox_level, squared_norm

RELAXATION = 1.8


@dataclass(frozen=True)
class AdaptiveCP(BatchSolver):
    """Relaxed Chambolle-Pock that balances its own steps. Takes any eps, zero included."""

    def begin(self, batch: Batch) -> State:
        h, u = first_pair(batch)
        s = State(h=h, u=u, p=batch.forward(h), pull=batch.adjoint(u), tau=prox_level(batch))
        s.anchor, s.count, s.next_balance = State(h=h, u=u), 0, 5
        return s

    def advance(self, batch: Batch, s: State) -> None:
        sigma = 1 / (s.tau * squared_norm(batch))
        s.f = self.prox(batch, s, s.h + s.tau * s.pull)
        p = batch.forward(s.f)
        s.dual = shorten(s.u + sigma * (batch.x - 2 * p + s.p), sigma * batch.eps)
        pull = batch.adjoint(s.dual)
        s.h, s.p = s.h + RELAXATION * (s.f - s.h), s.p + RELAXATION * (p - s.p)
        s.u, s.pull = s.u + RELAXATION * (s.dual - s.u), s.pull + RELAXATION * (pull - s.pull)

        value, polar = self.measure(batch, s, pull)
        exact = norm(batch.x - p) <= EXACT * norm(batch.x)
        scale = np.where(exact, 1.0, ray_scale(batch.x, p, batch.eps))
        upper = np.where(np.isfinite(scale), scale, 0.0) * value
        s.gap = 1 - divide(dual_value(batch, s.dual), polar * upper)
        s.count += 1
        if s.count == s.next_balance:
            _balance(batch, s)

    def prox(self, batch: Batch, s: State, v: Array) -> Array:
        return batch.prox(v, s.tau)

    def measure(self, batch: Batch, s: State, pull: Array) -> tuple[Array, Array]:
        """The cost of the iterate and the polar of the pull, for an estimate of the gap."""
        return batch.value(s.f), batch.polar(pull)


def _balance(batch: Batch, s: State) -> None:
    """Each change disturbs the iteration, so they come ever more rarely."""
    primal, dual = norm(s.h - s.anchor.h), norm(s.u - s.anchor.u) * np.sqrt(squared_norm(batch))
    wanted = divide(primal, dual * (primal > 0), s.tau)
    s.tau = s.diagnostics["step_size"] = s.tau * np.sqrt(np.clip(wanted / s.tau, 0.1, 10))
    s.anchor, s.next_balance = State(h=s.h, u=s.u), s.count + 5 + s.count // 4
