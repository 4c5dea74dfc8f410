"""Coordinate descent on clusters. A pass over the matrix splits them, and brings in new entries."""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import Problem
from lipbench.solvers.one_by_one import OneByOne, Step, Steps
from lipbench.solvers.ordered.ranking import (
    NEEDS,
    Ranking,
    estimated_gap,
    is_real_ordered,
    weight_totals,
)
from lipbench.solvers.working_set.design import Design
from lipbench.solvers.working_set.loop import Goal

SWEEPS = 16  # in a round
DESCENT = 0.25  # the penalty falls at most to this share in a round
PATIENCE = 6  # rounds in which the gap must fall threefold, once the penalty is near its goal
MOST_CLUSTERS = 4000  # they pass each other one by one, which is work for each pair


@dataclass(frozen=True)
class ClusterDescent(OneByOne):
    """Coordinate descent on clusters of equal magnitude, for ordered l1 on a sparse matrix."""

    takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        return None if is_real_ordered(Batch.of(problem)) else NEEDS

    def steps(self, batch: Batch) -> Steps:
        design, goal, totals = Design.of(batch), Goal.of(batch), weight_totals(batch)
        if not design.is_sparse:
            raise UnsupportedError("this descent needs a matrix that is mostly zeros")
        f = batch.zeros()[0] if batch.start is None else batch.start[0]
        r = (batch.x - batch.forward(f[None]))[0]
        g, rng = batch.adjoint(r[None])[0], np.random.default_rng(0)
        first = penalty = max(0.7 * batch.polar(g[None]).item(), goal.penalty)
        gaps = [np.inf] * (1 + PATIENCE)
        while penalty > 1e-12 * first and gaps[-1] <= gaps[-1 - PATIENCE] / 3:
            ranking = Ranking.split(f, g, totals, penalty, max(300, int(np.count_nonzero(f))))
            if len(ranking.heights) > MOST_CLUSTERS and _has_even_columns(design):
                return
            values, rows, starts = kernels.algebra.compressed.take(
                *design.compressed, ranking.order
            )
            values *= ranking.signs.repeat(np.diff(starts))
            last, lowest = penalty, max(DESCENT * penalty, goal.penalty)
            penalty = kernels.ordered.descent.descend(
                values, rows, starts[ranking.bounds], ranking.bounds, ranking.heights, totals, r,
                goal.eps, penalty, lowest, rng.permutation(len(ranking.heights)), SWEEPS,
            )  # fmt: skip
            f, g = ranking.spread(ranking.heights, len(f)), batch.adjoint(r[None])[0]
            gap = estimated_gap(batch, f, g, penalty, last)
            yield Step(f, r, gap=gap, exact_zeros=True)
            if penalty > last / 2:
                gaps.append(min(max(gap, 1e-16), gaps[-1]))


def _has_even_columns(design: Design) -> bool:
    """Whether one step size suits them all."""
    values, _, starts = design.compressed
    squares = np.diff(np.append(0, np.cumsum(values**2))[starts])
    return bool(squares.max() < 10 * squares.mean())
