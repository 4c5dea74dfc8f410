"""Chambolle-Pock on the general form, reflected, anchored and restarted.

Lu and Yang, "Restarted Halpern PDHG for Linear Programming" (2024). At each restart, each dual
block gets a step of its own.

The blocks are u and each term's p. If f moves by d, and block b by d_b under a map of norm L_b,
the steps sigma_b = d_b / (L_b d) and tau = d / sum(d_b L_b) make the method's error bound least.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver, Proposal, State
from lipbench.solvers.units import first_guess, squared_norm, term_level

STEPS = 10  # before the first restart
LEAST_SHARE = 0.03  # of the dual steps' total that each block keeps, lest it never move again


@dataclass
class Point(State):
    f: Array
    u: Array
    p: Array


@dataclass
class GeneralAdaptiveState(State):
    at: Point
    mark: Point  # the anchor: where the last restart was
    shares: Array  # sigma_b L_b^2, for u and then for each term; they sum to 1 / tau
    steps: int = 0
    since: int = 0  # the step of that restart
    due: int = STEPS


class GeneralAdaptiveCP(BatchSolver[GeneralAdaptiveState]):
    takes_general_form = takes_penalty = True

    def begin(self, batch: Batch) -> GeneralAdaptiveState:
        form, f = batch.general, first_guess(batch)
        start = Point(f, np.zeros_like(batch.x), form.zeros(len(f)))
        shares = np.square([form.norm, *form.norms]) / term_level(batch, f)
        return GeneralAdaptiveState(start, start, _floored(shares))

    def advance(self, batch: Batch, s: GeneralAdaptiveState) -> Proposal:
        form, at, norms = batch.general, s.at, _norms(batch)
        tau, sigmas = 1 / s.shares.sum(axis=1, keepdims=True), s.shares / norms**2
        f = form.clip(at.f + tau * (batch.adjoint(at.u) - form.synthesise(at.p)))
        ahead, sigma = 2 * f - at.f, sigmas[:, :1]
        u = batch.dual_prox(at.u + sigma * (batch.x - batch.forward(ahead)), sigma)
        rises = [term.apply(sigmas[:, [b]] * ahead) for b, term in enumerate(form.terms, 1)]
        p = form.project_dual(at.p + np.hstack(rises))
        s.steps += 1
        if s.steps == s.due:
            new = Point(f, u, p)
            s.shares, s.at, s.mark = _rebalanced(batch, s, new), new, new
            s.since = s.steps
            s.due += STEPS + s.steps // 4
        else:
            weight = 1 / (1 + s.steps - s.since)  # of the anchor
            moves = (f, at.f, s.mark.f), (u, at.u, s.mark.u), (p, at.p, s.mark.p)
            s.at = Point(
                *((1 - weight) * (2 * new - old) + weight * mark for new, old, mark in moves)
            )
        return Proposal(f, u, term_duals=p, diagnostics={"step_size": tau})


def _norms(batch: Batch) -> Array:
    return np.array([squared_norm(batch) ** 0.5, *(norm or 1.0 for norm in batch.general.norms)])


def _rebalanced(batch: Batch, s: GeneralAdaptiveState, new: Point) -> Array:
    """Halfway to the best shares for the moves since the mark."""
    moved = new.p - s.mark.p
    moves = np.hstack([norm(new.u - s.mark.u), *(norm(moved[:, at]) for at in batch.general.spans)])
    wanted = divide(moves * _norms(batch), norm(new.f - s.mark.f), s.shares)
    # Once either side has converged, its moves are rounding, and say nothing of the balance.
    telling = (norm(new.f - s.mark.f) > 1e-9 * norm(new.f)) & (norm(moved) > 1e-9 * norm(new.p))
    wanted = np.where(telling, wanted, s.shares)
    return _floored(s.shares * np.sqrt(np.clip(wanted / s.shares, 0.1, 10)))


def _floored(shares: Array) -> Array:
    return np.maximum(shares, LEAST_SHARE * shares.sum(axis=1, keepdims=True))
