"""Reach an eps or a budget under a loss, by penalised solves along the Pareto curve.

Loss and cost are both convex, so the mixtures of two answers lie on or below the chord between
them. Where that chord crosses the eps or the budget, it gives the upper bound. Its slope is the
next penalty, whose answer lies furthest below it. This is Dantzig and Wolfe's column generation. It
needs no smoothness: with l1 against l1 the curve is a polygon, of which penalties find the corners.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.zero_cost import free_beside
from lipbench.core.driving.curve_ends import (
    STEP,
    Point,
    guessed_penalty,
    has_levelled_off,
    nearly_fits,
    penalised,
    try_exact_fit,
    try_least_loss,
)
from lipbench.core.driving.drive import OPTIMAL, STALLED, Solved, status_of
from lipbench.core.driving.search import Solve
from lipbench.core.limits import Limits
from lipbench.core.rounding import allowed_residual

MOST_ROUNDS, MOST_IDLE = 60, 4  # in all, and in a row without a gain once there is a chord
ROUGHEST = 1e-3  # a round's tolerance


def along_chords(solve: Solve, batch: Batch, limits: Limits, solved: Solved, row: int) -> None:
    """Solve this row of the batch, and put the answer in that row of `solved`."""
    batch, rows, best = batch[row : row + 1], np.array([row]), solved.best
    points: list[Point] = []
    penalty, start = batch.penalty or guessed_penalty(batch) / STEP, batch.start
    idle, has_least, has_exact = 0.0, False, False
    for _ in range(MOST_ROUNDS):
        gap = best.gap[row].item()
        inner = _inner_limits(batch, limits, points, gap, solved)
        found = solve(penalised(batch, penalty, start), inner)
        solved.add_work(rows, found)
        start, dual = found.best.solution, found.best.dual_point
        best.keep_best(rows, certify(batch, start, dual, limits.tol))
        if found.best.feasible.item():
            cost = batch.value(start).item()
            points.append(Point(start, found.best.residual.item(), cost, penalty))

        if chord := _lowest_chord(batch, points):
            best.keep_best(rows, _on_the_chord(batch, *chord, dual, limits.tol))
            has_gained = best.gap[row].item() < 0.9 * gap or points[-1] in chord
            idle = 0 if has_gained and found.status.item() == OPTIMAL else idle + 1
        elif points and not _is_cheap(batch, points[-1]):  # the answer may cost nothing
            for free in free_beside(batch, start) if batch.form else [batch.zeros()]:
                best.keep_best(rows, certify(batch, free, dual, limits.tol))
        elif not has_least and has_levelled_off(batch, points):
            has_least = True
            try_least_loss(solve, batch, limits, start, solved, row)
        elif not has_exact and nearly_fits(batch, points):
            has_exact = True
            try_exact_fit(solve, batch, limits, start, solved, row)
        idle += 0.5 * (not chord and found.status.item() != OPTIMAL)

        solved.status[rows] = status_of(best.gap[rows], solved.iterations[rows], limits)
        if solved.status[row] != STALLED or idle >= MOST_IDLE:
            break
        if limits.callback:
            limits.callback(solved)
        penalty = _next_penalty(batch, points, chord, penalty)
    if not (has_least or chord or solved.status[row] != STALLED):
        try_least_loss(solve, batch, limits, start, solved, row)
    solved.status[rows] = status_of(best.gap[rows], solved.iterations[rows], limits)


def _is_cheap(batch: Batch, point: Point) -> bool:
    """Whether it lies on the side of the answer where the penalty is too large."""
    if batch.objective:
        return point.cost <= batch.objective.level.item()
    return point.loss > allowed_residual(batch).item()


def _lowest_chord(batch: Batch, points: list[Point]) -> tuple[Point, Point] | None:
    """A cheap point and a costly one, if both kinds have been found."""
    cheap = [point for point in points if _is_cheap(batch, point)]
    costly = [point for point in points if not _is_cheap(batch, point)]
    return min(product(cheap, costly), key=lambda ends: _objective(batch, *ends), default=None)


def _ends(batch: Batch, cheap: Point, costly: Point) -> tuple[float, float]:
    """The objective at each."""
    return (cheap.loss, costly.loss) if batch.objective else (cheap.cost, costly.cost)


def _objective(batch: Batch, cheap: Point, costly: Point) -> float:
    """Where their chord meets the constraint."""
    first, last = _ends(batch, cheap, costly)
    return first + _crossing(batch, cheap, costly) * (last - first)


def _crossing(batch: Batch, cheap: Point, costly: Point) -> float:
    """The share of the way from one to the other at which the chord meets the constraint."""
    if batch.objective:
        return (batch.objective.level.item() - cheap.cost) / (costly.cost - cheap.cost)
    return (cheap.loss - allowed_residual(batch).item()) / (cheap.loss - costly.loss)


def _on_the_chord(
    batch: Batch, cheap: Point, costly: Point, dual: DualPoint, tol: float
) -> Certificate:
    """A tenth of the tolerance is spent on staying clear of the constraint, beyond its rounding."""
    first, last = _ends(batch, cheap, costly)
    spare = tol / 10 * _objective(batch, cheap, costly) / (abs(last - first) or np.inf)
    share = _crossing(batch, cheap, costly) + (-spare if batch.objective else spare)
    f = cheap.f + np.clip(share, 0, 1) * (costly.f - cheap.f)
    return certify(batch, f, dual, tol, cheap=cheap.f)


def _next_penalty(
    batch: Batch, points: list[Point], chord: tuple[Point, Point] | None, penalty: float
) -> float:
    if chord is None:
        return penalty * STEP if points and not _is_cheap(batch, points[-1]) else penalty / STEP
    cheap, costly = chord
    if cheap.loss > costly.loss and cheap.cost < costly.cost:
        return (cheap.loss - costly.loss) / (costly.cost - cheap.cost)
    return (cheap.penalty * costly.penalty) ** 0.5  # one of the two was solved too roughly


def _inner_limits(
    batch: Batch, limits: Limits, points: list[Point], gap: float, solved: Solved
) -> Limits:
    """Rough while the search is far off. Our objective is only a share of a round's."""
    share = 1.0
    if points and (whole := points[-1].loss + points[-1].penalty * points[-1].cost):
        share = points[-1].loss / whole if batch.objective else 1 - points[-1].loss / whole
    tol = max(limits.tol / 3, min(gap / 100, ROUGHEST)) * max(share, 1e-3)
    left = max(limits.iterations - solved.iterations.max(), 1)
    return replace(limits, tol=max(tol, 1e-12), iterations=left, callback=None)
