"""Reach an eps or a budget under a loss, by penalised solves along the Pareto curve.

Loss and cost are both convex, so the mixtures of two answers lie on or below the chord between
them. Where that chord crosses the eps or the budget, it gives the upper bound. Its slope is the
next penalty, whose answer lies furthest below it. This is Dantzig and Wolfe's column generation. It
needs no smoothness: with l1 against l1 the curve is a polygon, of which penalties find the corners.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lipbench.core.algebra.free import free_directions
from lipbench.core.arrays import Array, Shape
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.predictions import inside
from lipbench.core.certificate.upper.zero_cost import free_beside
from lipbench.core.cost import Cost, Term
from lipbench.core.driving.drive import OPTIMAL, STALLED, Solved, status_of
from lipbench.core.driving.search import Solve
from lipbench.core.errors import InfeasibleError, UnsupportedError
from lipbench.core.limits import Limits
from lipbench.core.model.box import as_bounds
from lipbench.core.model.composite import CompositeCost
from lipbench.core.model.objective import PenalisedLoss
from lipbench.core.model.terms import leaves_of
from lipbench.core.operator import Composition, Diagonal
from lipbench.core.rounding import allowed_residual
from lipbench.core.structure import SumOfNorms

MOST_ROUNDS, MOST_IDLE = 60, 4  # in all, and in a row without a gain once there is a chord
STEP = 10  # the factor by which the penalty moves until then
LEAST_LOSS_ITERATIONS = 300  # the least loss need not be reached, as on classes that are separable
ROUGHEST = 1e-3  # a round's tolerance


@dataclass(frozen=True, eq=False)
class Point:
    f: Array
    loss: float
    cost: float
    penalty: float


def along_chords(solve: Solve, batch: Batch, limits: Limits, solved: Solved, row: int) -> None:
    """Solve this row of the batch, and put the answer in that row of `solved`."""
    batch, rows, best = batch[row : row + 1], np.array([row]), solved.best
    points: list[Point] = []
    penalty, start = batch.penalty or guessed_penalty(batch) / STEP, batch.start
    idle, has_least = 0.0, False
    for _ in range(MOST_ROUNDS):
        gap = best.gap[row].item()
        inner = _inner_limits(batch, limits, points, gap, solved)
        found = solve(_penalised(batch, penalty, start), inner)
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
        elif not has_least and _has_levelled_off(batch, points):
            has_least = True
            _try_least_loss(solve, batch, limits, start, solved, row)
        idle += 0.5 * (not chord and found.status.item() != OPTIMAL)

        solved.status[rows] = status_of(best.gap[rows], solved.iterations[rows], limits)
        if solved.status[row] != STALLED or idle >= MOST_IDLE:
            break
        if limits.callback:
            limits.callback(solved)
        penalty = _next_penalty(batch, points, chord, penalty)
    if not (has_least or chord or solved.status[row] != STALLED):
        _try_least_loss(solve, batch, limits, start, solved, row)
    solved.status[rows] = status_of(best.gap[rows], solved.iterations[rows], limits)


def guessed_penalty(batch: Batch) -> float:
    """About the least at which the answer costs nothing."""
    f = inside(batch, batch.clip(batch.zeros()), deeply=True)
    correlation = batch.adjoint(batch.slope_at(batch.forward(f)))
    guess = np.abs(correlation).max() if batch.form else batch.polar(correlation).item()
    return float(guess) if 0 < guess < np.inf else 1.0


def _penalised(batch: Batch, penalty: float, start: Array | None) -> Batch:
    start = start if start is not None and start.any() else None
    return replace(batch, objective=PenalisedLoss(np.full((1, 1), penalty)), start=start, path=())


def _is_cheap(batch: Batch, point: Point) -> bool:
    """Whether it lies on the side of the answer where the penalty is too large."""
    if batch.objective:
        return point.cost <= batch.objective.level.item()
    return point.loss > allowed_residual(batch).item()


def _lowest_chord(batch: Batch, points: list[Point]) -> tuple[Point, Point] | None:
    """A cheap point and a costly one, if both kinds have been found."""
    cheap = [point for point in points if _is_cheap(batch, point)]
    costly = [point for point in points if not _is_cheap(batch, point)]

    def objective(ends: tuple[Point, Point]) -> float:
        share, (first, last) = _crossing(batch, *ends), ends
        if batch.objective:
            return first.loss + share * (last.loss - first.loss)
        return first.cost + share * (last.cost - first.cost)

    return min(product(cheap, costly), key=objective, default=None)


def _crossing(batch: Batch, cheap: Point, costly: Point) -> float:
    """The share of the way from one to the other at which the chord meets the constraint."""
    if batch.objective:
        return (batch.objective.level.item() - cheap.cost) / (costly.cost - cheap.cost)
    return (cheap.loss - allowed_residual(batch).item()) / (cheap.loss - costly.loss)


def _on_the_chord(
    batch: Batch, cheap: Point, costly: Point, dual: DualPoint, tol: float
) -> Certificate:
    """A tenth of the tolerance is spent on staying clear of the constraint, beyond its rounding."""
    share = _crossing(batch, cheap, costly)
    if batch.objective:
        share -= tol / 10 * cheap.loss / max(cheap.loss - costly.loss, 1e-300)
    else:
        share += tol / 10 * cheap.cost / max(costly.cost - cheap.cost, 1e-300)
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


def _has_levelled_off(batch: Batch, points: list[Point]) -> bool:
    """Whether the last step of the penalty has gained little of the way to eps, or to zero."""
    if len(points) < 2 or not points[-2].cost:
        return False
    before, now = points[-2].loss, points[-1].loss
    return before - now < (now - (0 if batch.objective else batch.eps.item())) / STEP


def _try_least_loss(
    solve: Solve, batch: Batch, limits: Limits, start: Array | None, solved: Solved, row: int
) -> None:
    """Solve the problem without its cost. That proves an eps infeasible, or a budget ample."""
    shape = tuple(batch.operator.input_shape)
    bounds = batch.bounds
    if batch.form and (box := batch.form.box):
        step = 1 + batch.form.is_complex
        bounds = as_bounds((box.lower[::step], box.upper[::step]), shape)
    elif isinstance(batch.structure, SumOfNorms) and batch.structure.nonnegative:
        bounds = as_bounds((0, None), shape)
    free = Batch(
        batch.operator, _NoCost(batch.cost), batch.x, batch.eps, bounds=bounds, loss=batch.loss
    )
    if free.general.matrix is None:  # a proof would have to repair u against too many columns
        return
    left = np.clip(limits.iterations - solved.iterations[row], 1, LEAST_LOSS_ITERATIONS)
    inner = replace(limits, tol=limits.tol / 2, iterations=left, callback=None)
    try:
        least = solve(_penalised(free, guessed_penalty(free) / STEP, start), inner)
    except UnsupportedError:
        return
    rows, best = np.array([row]), least.best
    solved.add_work(rows, least)
    if not batch.objective and best.lower_bound > allowed_residual(batch):
        # Directions that A seems not to see were taken as unseen.
        caveat = None if free_directions(free).are_all_seen else "A is numerically singular"
        raise InfeasibleError(best.cost.item(), batch.eps.item(), caveat)
    dual = best.dual_point
    dual.polar = np.where(best.lower_bound > 0, 0, dual.polar)  # it multiplied a cost of zero
    solved.best.keep_best(rows, certify(batch, best.solution, dual, limits.tol, cheap=start))


@dataclass(frozen=True, eq=False)
class _NoCost(CompositeCost):
    """One of a cost's terms, under a map that is zero."""

    cost: Cost

    def linear_terms(self, shape: Shape) -> list[Term]:
        leaf = leaves_of(self.cost, shape)[0]
        nothing = Diagonal(np.zeros(leaf.operator.output_shape))
        return [Term(leaf.cost, Composition(nothing, leaf.operator))]
