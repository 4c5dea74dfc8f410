"""Chambolle-Pock on the general form, reflected, anchored and restarted.

Lu and Yang, "Restarted Halpern PDHG for Linear Programming" (2024). At each restart, each dual
block gets a step of its own.

The blocks are u and each term's p. If f moves by d, and block b by d_b under a map of norm L_b,
the steps sigma_b = d_b / (L_b d) and tau = d / sum(d_b L_b) make the method's error bound least.
Where A's columns differ in length, u sees each entry of f in its own units, and each has its own
tau (Pock and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms", 2011).
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.operator import Composition, Diagonal
from lipbench.core.rounding import column_lengths
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.units import first_guess, squared_norm, term_level

STEPS = 10  # before the first restart
LEAST_SHARE = 0.03  # of the dual steps' total that each block keeps, lest it never move again
UNEVEN = 30  # the ratio of column lengths past which each entry gets its own step


@dataclass
class Point(State):
    f: Array
    u: Array
    p: Array


@dataclass
class GeneralAdaptiveState(State):
    at: Point
    mark: Point  # the anchor: where the last restart was
    shares: Array  # sigma_b L_b^2, for u and then for each term; they make up 1 / tau
    steps: int = 0
    since: int = 0  # the step of that restart
    due: int = STEPS


class GeneralAdaptiveCP(BatchSolver[GeneralAdaptiveState]):
    takes_general_form = takes_penalty = True

    def begin(self, batch: Batch) -> GeneralAdaptiveState:
        form, f = batch.general, first_guess(batch)
        start = Point(f, np.zeros_like(batch.x), form.zeros(len(f)))
        shares = np.square([form.norm, *form.norms]) / term_level(batch, f)
        return GeneralAdaptiveState(start, start, _floored(batch, shares))

    def advance(self, batch: Batch, s: GeneralAdaptiveState) -> Proposal:
        form, at, norms = batch.general, s.at, _norms(batch)
        sigmas = s.shares / norms**2
        tau = 1 / (s.shares[:, :1] * _loads(batch) + s.shares[:, 1:].sum(axis=1, keepdims=True))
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
        return Proposal(f, u, term_duals=p, diagnostics={"step_size": tau[:, :1]})


def _norms(batch: Batch) -> Array:
    return np.array([squared_norm(batch) ** 0.5, *(norm or 1.0 for norm in batch.general.norms)])


def _loads(batch: Batch) -> Array:
    """For each entry of f, or one for all: w with A' A <= norm(A)^2 diag(w)."""

    def measure() -> Array:
        lengths = column_lengths(batch)
        longest = lengths.max()
        if longest <= UNEVEN * lengths[lengths > 0].min(initial=np.inf):
            return np.ones(1)
        lengths = np.where(lengths > 0, lengths, longest)
        even = Composition(batch.operator, Diagonal(1 / lengths))
        return (even.norm() * lengths) ** 2 / squared_norm(batch)

    return batch.once("loads of the columns", measure)


def _rebalanced(batch: Batch, s: GeneralAdaptiveState, new: Point) -> Array:
    """Halfway to the best shares for the moves since the mark."""
    moved, step = new.p - s.mark.p, new.f - s.mark.f
    moves = np.hstack([norm(new.u - s.mark.u), *(norm(moved[:, at]) for at in batch.general.spans)])
    steps = np.full(moves.shape, norm(step))
    steps[:, :1] = norm(step * np.sqrt(_loads(batch)))
    wanted = divide(moves * _norms(batch), steps, s.shares)
    # Once either side has converged, its moves are rounding, and say nothing of the balance.
    telling = (norm(step) > 1e-9 * norm(new.f)) & (norm(moved) > 1e-9 * norm(new.p))
    wanted = np.where(telling, wanted, s.shares)
    return _floored(batch, s.shares * np.sqrt(np.clip(wanted / s.shares, 0.1, 10)))


def _floored(batch: Batch, shares: Array) -> Array:
    """Each block keeps a share of 1 / tau at the entry of f where it has most."""
    loads, of_u, of_terms = _loads(batch), shares[:, :1], shares[:, 1:]
    total = of_terms.sum(axis=1, keepdims=True)
    least_of_u = LEAST_SHARE * (of_u + total / loads.max())
    least_of_terms = LEAST_SHARE * (of_u * loads.min() + total)
    return np.hstack([np.maximum(of_u, least_of_u), np.maximum(of_terms, least_of_terms)])
