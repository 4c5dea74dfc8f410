"""Reach a penalty or a budget with any solver, by a root search along the Pareto curve.

Each round solves a form that the solver takes, from the last answer, and is judged by the
certificate of the form that was asked for. The steps are secant steps on the model

    residual^2 = floor^2 + k penalty^2,    cost = most - k penalty,

which for l1 is exact while the support stays the same. As it grows so does k, so the search comes
down on the answer from the side of small costs, where solves are quick and every eps is feasible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lipbench.core.algebra.least_residual import fits
from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.upper.zero_cost import free_fits
from lipbench.core.driving.drive import OPTIMAL, STALLED, Solved, status_of
from lipbench.core.errors import InfeasibleError, InputError, UnsupportedError
from lipbench.core.limits import Limits, unless_overdue
from lipbench.core.model.objective import Budgeted, Penalised
from lipbench.core.stepping.state import State

Solve = Callable[[Batch, Limits], Solved]

MOST_ROUNDS, MOST_IDLE = 100, 6  # in all, and in a row without a gain
LARGEST_STEP = 10  # the factor by which the penalty may move in a round
ROUGHEST = 1e-3  # a round's tolerance
NARROW = 1.02  # the ratio of a bracket's ends
FIT_STEPS = 300


def at_no_cost(batch: Batch, tol: float) -> Solved:
    """The curve's first point: the best fit that costs nothing, which may be the answer."""
    fits = unless_overdue(lambda: free_fits(batch)) if batch.form else None
    best, *others = (certify(batch, f, tol=tol) for f in fits or [batch.zeros()])
    count = len(batch)
    for other in others:
        best.keep_best(np.arange(count), other)
    status = np.where(best.gap[:, 0] <= tol, OPTIMAL, STALLED)
    return Solved(best, status, np.zeros(count, int), np.ones(count))


@dataclass
class Point(State):
    """On the curve, for each row."""

    f: Array
    residual: Array
    cost: Array
    penalty: Array

    @classmethod
    def of(cls, batch: Batch, found: Certificate) -> "Point":
        penalty = found.residual * divide(found.polar, norm(found.dual))
        return cls(
            found.solution.copy(), found.residual.copy(), batch.value(found.solution), penalty
        )


@dataclass
class Search(State):
    rows: Array  # of the whole batch
    at: Point
    cheap: Array  # the last f that was within a budget
    k: Array
    # The penalty or eps that a round asks for is known to be too small at `low`, and so on.
    low: Array
    high: Array
    floor: Array  # the smallest residual, once a round has asked for less
    idle: Array
    bisects: Array  # in place of every other secant step, while those gain little
    strictness: Array  # of the rounds' tolerance, raised whenever one gains nothing


@np.errstate(all="ignore")
def search(solve: Solve, batch: Batch, limits: Limits, solved: Solved, by_penalty: bool) -> None:
    """Improve the rows of `solved` that have stalled. Rounds ask for a penalty, or for an eps."""
    rows = np.flatnonzero(solved.status == STALLED)
    at, shape = Point.of(batch, solved.best), (len(rows), 1)
    at.keep(solved.status == STALLED)
    s = Search(
        rows=rows,
        at=at,
        cheap=at.f,
        k=_first_slope(batch[rows], at, by_penalty),
        low=np.zeros(shape),
        high=np.full(shape, np.inf),
        floor=np.zeros(shape),
        idle=np.zeros(shape),
        bisects=np.zeros(shape, bool),
        strictness=np.ones(shape),
    )
    for turn in range(MOST_ROUNDS):
        part, gap = batch[s.rows], solved.best.gap[s.rows]
        level, slack = _next_level(part, s, by_penalty)
        if slack.any() and turn:
            _try_least_squares(part, s, slack, solved, limits)
        if (solved.best.gap[s.rows] > limits.tol).any():
            inner = _inner_limits(part, s, gap, solved, limits)
            start = part.start if not turn and part.start is not None else s.at.f
            part = replace(part, start=start if start.any() else None)
            try:
                found = _round(solve, part, level, s.floor, inner, by_penalty)
            except UnsupportedError:
                if turn:  # it is this eps that the solver refuses, and the best point stands
                    return
                raise
            solved.add_work(s.rows, found)
            solved.products[s.rows] += 2
            dual = found.best.dual_point
            new = certify(part, found.best.solution, dual, limits.tol, cheap=s.cheap)
            solved.best.keep_best(s.rows, new)
            _learn(part, s, Point.of(part, found.best), level, by_penalty)
            gained = solved.best.gap[s.rows] < gap / 2
            _note_progress(s, gained, found.status, new.exhausted, is_early=turn < 30)

        if limits.callback and (solved.best.gap[s.rows] > limits.tol).any():
            limits.callback(solved)
        status = status_of(solved.best.gap[s.rows], solved.iterations[s.rows], limits)
        solved.status[s.rows] = status
        s.keep((status == STALLED) & (s.idle[:, 0] < MOST_IDLE))
        if not len(s.rows):
            return


def _first_slope(batch: Batch, at: Point, by_penalty: bool) -> Array:
    """From what a few steps of least squares gain, so that the first eps can be reached."""
    reached = at.residual * 0.7
    if not by_penalty:
        steps = [_fit(batch[row : row + 1], at.f[row, None], 3)[1] for row in range(len(batch))]
        reached = np.minimum(norm(np.vstack(steps)), at.residual * (1 - 1e-9))
    if batch.form and batch.form.box:  # which may take up all of A' u, and leave a polar near zero
        correlation = batch.adjoint(batch.x - batch.forward(at.f))
        at.penalty = np.fmax(at.penalty, np.abs(correlation).max(axis=1, keepdims=True))
    known = np.isfinite(at.penalty) & (at.penalty > 0)
    at.penalty = np.where(known, at.penalty, norm(batch.adjoint(batch.x)) + 1e-150)
    return (at.residual**2 - reached**2) / at.penalty**2


def _next_level(batch: Batch, s: Search, by_penalty: bool) -> tuple[Array, Array]:
    """The next round's penalty or eps; and whether a budget seems to be more than is needed."""
    at, wanted = s.at, batch.minimised.level
    if isinstance(batch.objective, Budgeted):
        wanted = at.penalty + divide(at.cost - wanted, s.k)
    slack = wanted <= 0
    level = np.clip(wanted, at.penalty / LARGEST_STEP, at.penalty * LARGEST_STEP)
    if not by_penalty:
        squared = at.residual**2 + s.k * (level**2 - at.penalty**2)
        least = at.residual * np.minimum(level / at.penalty, 1)  # it falls no faster than that
        level = np.sqrt(np.maximum(squared, least**2))
    inside = (s.low < level) & (level < s.high) & ~s.bisects
    middle = np.where(s.low > 0, np.sqrt(s.low * s.high), s.high / 2)
    level = np.where(_is_bracketed(s) & ~inside, middle, level)
    level = np.where(np.isfinite(level) & (level > 0), level, at.residual / 2)
    return level, slack & (s.low == 0)


def _learn(batch: Batch, s: Search, new: Point, level: Array, by_penalty: bool) -> None:
    old, objective = s.at, batch.minimised
    if by_penalty:
        new.penalty = level
    # Beyond the curve's first point, there is no slope to learn.
    beyond = ~(np.isfinite(new.penalty) & (new.penalty > 0) & (new.cost > 0))
    new.penalty = np.where(beyond & (not by_penalty), old.penalty, new.penalty)
    if isinstance(objective, Budgeted):
        k = (old.cost - new.cost) / (new.penalty - old.penalty)
        too_large = new.cost < objective.level
        s.cheap = np.where(too_large, new.f, s.cheap)
    else:
        k = (new.residual**2 - old.residual**2) / (new.penalty**2 - old.penalty**2)
        too_large = beyond | (new.penalty > objective.level)
    # At a corner of the curve, many penalties have one answer: longer and longer steps leave it.
    s.at, s.k = new, np.where(np.isfinite(k) & (k > 0), k, s.k / 4 if by_penalty else s.k)
    s.low, s.high = np.where(too_large, s.low, level), np.where(too_large, level, s.high)


def _note_progress(
    s: Search, gained: Array, status: Array, exhausted: Array, is_early: bool
) -> None:
    """A round without a gain is idle only once there is little left to bisect."""
    s.bisects = ~gained & ~s.bisects
    idle = ~gained & np.where(_is_bracketed(s), s.high < NARROW * s.low, not is_early)
    stuck = MOST_IDLE * exhausted + MOST_IDLE / 3 * (status == STALLED)[:, None]
    s.idle = np.where(gained, 0, s.idle + idle + stuck)
    # Rough rounds may have put an end on the wrong side, so both give way to stricter ones.
    widening = np.where(idle & (s.idle > 1), NARROW, 1)
    s.low, s.high = s.low / widening, s.high * widening
    s.strictness = s.strictness * np.where(idle, 10, 1)


def _is_bracketed(s: Search) -> Array:
    return (s.low > 0) & (s.high < np.inf)


def _inner_limits(batch: Batch, s: Search, gap: Array, solved: Solved, limits: Limits) -> Limits:
    """Rough while the search is far off. A round's gap is of another objective than ours."""
    at, needed = s.at, limits.tol / 3 / s.strictness
    if isinstance(batch.objective, Budgeted):
        needed = needed * divide(at.residual**2, at.residual**2 + at.penalty * at.cost, 1.0)
    tol = np.clip(np.minimum(gap, 1) ** 2 / 10 / s.strictness, needed, np.maximum(needed, ROUGHEST))
    left = limits.iterations - solved.iterations[s.rows].max()
    inner = replace(limits, tol=max(tol.min(), 1e-13), iterations=max(left, 1))
    if callback := limits.callback:  # it is told of the form that was asked for

        def report(within: Solved) -> None:
            callback(replace(solved, iterations=solved.iterations + within.iterations.max()))

        return replace(inner, callback=report)
    return inner


def _round(
    solve: Solve, batch: Batch, level: Array, floor: Array, limits: Limits, by_penalty: bool
) -> Solved:
    """An eps that turns out to be infeasible is raised in `level`, and its `floor` noted."""
    if by_penalty:
        return solve(replace(batch, objective=Penalised(level)), limits)
    np.maximum(level, floor * (1 + 1e-9), out=level)
    for _ in range(len(batch) + 3):
        try:
            return solve(replace(batch, objective=None, eps=level.copy(), path=()), limits)
        except InfeasibleError as error:
            missed = level == error.eps
            floor[missed] = error.smallest_residual
            level[missed] = error.smallest_residual * (1 + 1e-4)
    raise InputError("no eps is feasible, so the operator's products must disagree")


def _try_least_squares(
    batch: Batch, s: Search, slack: Array, solved: Solved, limits: Limits
) -> None:
    """Where the budget is not used up, the answer is the curve's last point."""
    for row in np.flatnonzero(slack):
        if not limits.expired():
            one = batch[row : row + 1]
            f, _, steps = _fit(one, s.at.f[row, None], FIT_STEPS, limits)
            solved.best.keep_best(s.rows[[row]], certify(one, f, tol=limits.tol))
            solved.products[s.rows[row]] += 2 * steps


def _fit(
    batch: Batch, f: Array, most: int, limits: Limits | None = None
) -> tuple[Array, Array, int]:
    """Least squares from f, while it is within any budget. Gives f, x - A f and the steps."""
    for steps, (fit, r, slope) in enumerate(islice(fits(batch, f), most), 1):  # noqa: B007
        if slope < 1e-14 or norm(r) < 1e-13 * batch.length:
            break
        if limits and (limits.expired() or batch.value(fit) > 1.1 * batch.minimised.level):
            break
    return fit, r, steps
