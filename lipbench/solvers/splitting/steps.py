"""The step rule of the splitting methods: each step in proportion to how far its variable moves.

If f moves by d, and block b by d_b under a map of norm L_b, the steps sigma_b = d_b / (L_b d) and
tau = d / sum(d_b L_b) make the method's error bound least. After Applegate et al., "Practical
Large-Scale Linear Programming using Primal-Dual Hybrid Gradient" (2021).

Where A's columns differ in length, u sees each entry of f in its own units, and each has its own
tau (Pock and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms", 2011).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.operator import Composition, Diagonal
from lipbench.core.rounding import column_lengths
from lipbench.core.stepping.state import State
from lipbench.solvers.splitting.loop import PrimalDual
from lipbench.solvers.units import squared_norm

LEAST_SHARE = 0.03  # each block keeps this much of 1 / tau, or it might never move again
UNEVEN = 30  # the ratio of column lengths past which each entry of f gets its own step


def halfway(step: Any, wanted: Any) -> Array:
    """Their geometric mean, where `wanted` counts as within ten times the step."""
    return step * np.sqrt(np.clip(wanted / step, 0.1, 10))


def next_restart(steps: int, first: int) -> int:
    """The step at which it is due. Each disturbs the iteration, so they come ever more rarely."""
    return steps + first + steps // 4


@dataclass
class Balance(State):
    shares: Array  # sigma_b L_b^2, for u and then for each term; they add up to 1 / tau

    def restart(self, batch: Batch, loop: PrimalDual) -> None:
        """Give the loop the steps that these shares stand for."""
        self.shares = _floored(batch, self.shares)
        of_u, of_terms = self.shares[:, :1], self.shares[:, 1:]
        tau = 1 / (of_u * _column_weights(batch) + of_terms.sum(axis=1, keepdims=True))
        sigmas = self.shares / _map_norms(batch) ** 2
        loop.restart(tau, [sigmas[:, [b]] for b in range(len(loop.blocks))])

    def learn(self, batch: Batch, now: PrimalDual, before: PrimalDual) -> None:
        """Go halfway to the best shares for the moves between these two points."""
        pairs = zip(now.blocks, before.blocks, strict=True)
        dual_moves = np.hstack([norm(new.y - old.y) for new, old in pairs])
        change = now.primal.f - before.primal.f
        primal_moves = np.full(dual_moves.shape, norm(change))
        if batch.form:
            primal_moves[:, :1] = norm(change * np.sqrt(_column_weights(batch)))
        wanted = divide(dual_moves * _map_norms(batch), primal_moves, self.shares)
        self.shares = halfway(self.shares, np.where(norm(dual_moves) > 0, wanted, self.shares))


def _map_norms(batch: Batch) -> Array:
    """L_b for each block. Any step suits a map that is zero."""
    of_terms = batch.form.norms if batch.form else []
    return np.array([squared_norm(batch) ** 0.5, *(each or 1.0 for each in of_terms)])


def _column_weights(batch: Batch) -> Array:
    """For each entry of f, or one for all: w with A' A <= norm(A)^2 diag(w)."""
    if not batch.form:  # the cost's prox takes one level for all entries
        return np.ones(1)

    def measure() -> Array:
        lengths = column_lengths(batch)
        longest = lengths.max()
        if longest <= UNEVEN * lengths[lengths > 0].min(initial=np.inf):
            return np.ones(1)
        lengths = np.where(lengths > 0, lengths, longest)
        even = Composition(batch.operator, Diagonal(1 / lengths))
        return (even.norm() * lengths) ** 2 / squared_norm(batch)

    return batch.once("weights of the columns", measure)


def _floored(batch: Batch, shares: Array) -> Array:
    """Each block keeps its least share of 1 / tau, at the entry of f where it has most."""
    weights, of_u, of_terms = _column_weights(batch), shares[:, :1], shares[:, 1:]
    total = of_terms.sum(axis=1, keepdims=True)
    least_of_u = LEAST_SHARE * (of_u + total / weights.max())
    least_of_terms = LEAST_SHARE * (of_u * weights.min() + total)
    return np.hstack([np.maximum(of_u, least_of_u), np.maximum(of_terms, least_of_terms)])
