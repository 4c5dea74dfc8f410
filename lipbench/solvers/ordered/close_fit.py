"""The active-set method on clusters, for a tall matrix and an answer with few ties.

It starts from least squares, with each entry a cluster of its own. Ties and zeros are constraints
on Newton's step, so one sparse factorisation of A' A serves for all steps, beside a small dense
one of the constraints' Schur complement. The steps are the same however the columns are scaled.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError, require_positive
from lipbench.core.limits import require_time
from lipbench.core.problem import Problem
from lipbench.core.rounding import inner_radius
from lipbench.solvers.interior.cholesky import dense_solver
from lipbench.solvers.interior.normal_equations import Blocks
from lipbench.solvers.interior.solver import normal_equations_of
from lipbench.solvers.one_by_one import OneByOne, Step, Steps
from lipbench.solvers.ordered.ranking import (
    NEEDS,
    Ranking,
    estimated_gap,
    is_real_ordered,
    weight_totals,
)
from lipbench.solvers.working_set.gram import enlarged
from lipbench.solvers.working_set.loop import Goal

NEAR = 1e-3  # clusters split, and the penalty moves, once the squared step is down to this share
PATIENCE = 30  # such moves, in which the gap must halve


@dataclass(frozen=True)
class ClusterActiveSet(OneByOne):
    """An exact method for ordered l1 on a tall matrix, where the answer has few ties."""

    most_ties: int = 1000  # give up on more ties and zeros than this; each takes a step

    takes_penalty = True

    def __post_init__(self) -> None:
        require_positive(self, "most_ties")

    def unsupported(self, problem: Problem) -> str | None:
        return None if is_real_ordered(Batch.of(problem)) else NEEDS

    def steps(self, batch: Batch) -> Steps:
        equations, x, count = normal_equations_of(batch), batch.x[0], batch.unknowns
        if equations is None or not equations.is_tall:
            raise UnsupportedError("this method needs a tall matrix that it can factorise")
        goal, totals = Goal.of(batch), weight_totals(batch)
        f, eps = equations.fit(x, 0.0)[0], inner_radius(np.array(goal.eps), batch.length.item())
        gram_solver = equations.column_solver(Blocks(1e-14 * equations.squares), 1.0)
        r, ranking, faces = x - equations.A @ f, Ranking.of(f), _Faces(gram_solver, count)
        penalty, gaps, is_free = goal.penalty, [np.inf] * (1 + PATIENCE), True
        for step in range(20 * self.most_ties):
            require_time()
            if not max(count - self.most_ties, 1) <= len(ranking.heights):
                return
            solve, g, prices = faces(ranking), equations.At @ r, np.diff(totals[ranking.bounds])
            sums, down = ranking.sums(g), solve(prices)
            speeds = solve(sums - penalty * prices)
            fitted = (speeds + penalty * down) @ sums  # the squared residual that the face can fit
            if is_free and (step == 0 or speeds @ (sums - penalty * prices) < NEAR * fitted):
                spare = max(eps**2 - r @ r + fitted, 0) * (1 - 1e-9)
                last, penalty = penalty, max(np.sqrt(spare / (down @ prices)), penalty / 20)
                penalty = goal.penalty or penalty
                speeds += (last - penalty) * down
                if not penalty > 0:
                    return
                if step:
                    f = ranking.spread(ranking.heights, count)
                    gaps.append(min(gap := estimated_gap(batch, f, g, last, penalty), gaps[-1]))
                    yield Step(f, r, gap=gap, exact_zeros=True)
                    if gaps[-1] >= gaps[-1 - PATIENCE] / 2:
                        return
                    split = Ranking.split(f, g, totals, last, 5)
                    if not np.array_equal(split.bounds, ranking.bounds):
                        ranking, is_free = split, False
                        continue
            image = equations.A @ ranking.spread(speeds, count)
            curvature = image @ image / penalty
            if not (curvature > 0 and speeds @ (sums - penalty * prices) > 0):
                return
            ranking, length, is_free = _searched(
                ranking, speeds, totals, speeds @ sums / penalty, curvature
            )
            r = r - length * image


def _searched(
    ranking: Ranking, speeds: Array, totals: Array, fall: float, curvature: float
) -> tuple[Ranking, float, bool]:
    """Minimise the cost - fall t + curvature t^2 / 2. Returns also t, and if that is off any kink.

    While there are many kinks in the way, bisection by sorting is quicker than passing each.
    """

    def slope(t: float, at: Ranking, its_speeds: Array) -> float:
        return float(np.diff(totals[at.bounds]) @ its_speeds - fall + curvature * t)

    low, high = 0.0, -slope(0.0, ranking, speeds) / curvature
    for _ in range(30):
        heights = ranking.heights + (high - low) / 2 * speeds
        ranked = np.argsort(-np.abs(heights))
        if np.abs(ranked - np.arange(len(ranked))).sum() < 2 * len(ranked) + 1000:
            break
        new_speeds = np.where(heights < 0, -speeds, speeds)[ranked]
        new = ranking.reordered(np.where(heights[ranked] < 0, ~ranked, ranked), heights)
        if slope(middle := (low + high) / 2, new, new_speeds) < 0:
            ranking, speeds, low = new, new_speeds, middle
        else:
            high = middle
    length, ranked = -slope(low, ranking, speeds) / curvature, np.arange(len(speeds))
    share, kink, _ = kernels.ordered.kinks.search(
        ranked, ranking.heights, np.diff(ranking.bounds), length * speeds, totals,
        1 / (length**2 * curvature),
    )  # fmt: skip
    ranking = ranking.reordered(ranked, ranking.heights + share * length * speeds)
    return ranking if kink < 0 else ranking.merged(kink), low + share * length, kink < 0


class _Faces:
    """Solves with the Gram matrix of a ranking's clusters, given that of the entries.

    It keeps the inverse's rows and columns for the entries that constraints have named.
    """

    def __init__(self, solve: Linear, count: int) -> None:
        self._solve, self._slots = solve, np.full(count, -1)
        self._named, self._inverse = np.empty(0, int), np.empty((0, 0))

    def __call__(self, ranking: Ranking) -> Linear:
        """Each constraint is f[tied] + factors f[leaders] = 0."""
        count, sizes = len(self._slots), np.diff(ranking.bounds)
        follows, zero = np.ones(len(ranking.order), bool), np.ones(count, bool)
        follows[ranking.bounds[:-1]], zero[ranking.order] = False, False
        places, zeros = np.flatnonzero(follows), np.flatnonzero(zero)
        tied, leaders = (np.append(ranking.order[p], zeros) for p in (places, places - 1))
        factors = np.append(-ranking.signs[places] * ranking.signs[places - 1], 0 * zeros)
        own, led = self._name(tied), self._name(leaders)
        inverse = self._inverse[:, : len(self._named)]
        rows = inverse[own] + factors[:, None] * inverse[led]
        multipliers = dense_solver(rows[:, own] + factors * rows[:, led])

        def solve(sums: Array) -> Array:
            step = self._solve(ranking.spread(sums / sizes, count))
            if len(tied):
                forces = multipliers(step[tied] + factors * step[leaders])
                both = np.append(tied, leaders), np.append(forces, factors * forces)
                step -= self._solve(np.bincount(*both, minlength=count))
            return ranking.sums(step) / sizes

        return solve

    def _name(self, entries: Array) -> Array:
        """Their slots."""
        for j in np.unique(entries[self._slots[entries] < 0]):
            slot, self._named = len(self._named), np.append(self._named, j)
            column = self._solve(np.eye(1, len(self._slots), j)[0])[self._named]
            self._inverse, self._slots[j] = enlarged(self._inverse, slot + 1, slot), slot
            self._inverse[slot, : slot + 1] = self._inverse[: slot + 1, slot] = column
        return self._slots[entries]
