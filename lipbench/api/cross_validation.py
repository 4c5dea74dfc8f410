"""Choose eps by how well an answer predicts measurements that it has not seen.

After Ward, "Compressed Sensing with Cross Validation" (2009). The path is one of penalties, which
unlike values of eps are all feasible, and it ends soon after the held-out error turns up.
"""

import warnings
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np

from lipbench.api.forms import Form
from lipbench.api.path import first_penalty, follow_path
from lipbench.api.posing import Posed
from lipbench.api.watching import Watch
from lipbench.api.weights import weighted
from lipbench.core.arrays import Array, flat, norm, read_only
from lipbench.core.batch import Batch
from lipbench.core.driving.verdict import solve_batch
from lipbench.core.errors import ConvergenceWarning, require
from lipbench.core.limits import Limits
from lipbench.core.operator import Counted
from lipbench.core.solver import Solver

FOLDS = 10
ENOUGH = 200  # held-out measurements: with more of them, fewer folds are run
RATIO, MOST_POINTS = 0.75, 40  # from one penalty to the next, down to 1e-5 of the first
PATIENCE = 3  # points past the least error
GAIN = 0.002  # a smaller fall of the error counts as none
TOL = 1e-4


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out error along the path, with penalty and eps on the whole problem's scale."""

    penalty: Array = field(repr=False)
    eps: Array = field(repr=False)
    error: Array = field(repr=False)  # the root mean square, over the measurements held out
    best: int  # the point that was chosen
    held_out: int

    def plot(self, axes: Any = None) -> Any:
        """Draw the error against the penalty, and return the Matplotlib figure."""
        from lipbench.api.plots import plot_curve

        return plot_curve(self, axes)


def cross_validate(
    solver: Solver, posed: Posed, batch: Batch, limits: Limits, watch: Watch
) -> tuple[Batch, Curve]:
    """The problem at the chosen eps, with a warm start; and the curve."""
    limits, folds = replace(limits, tol=max(limits.tol, TOL)), _folds(batch)
    # Noise correlates with a column by the root of the number of its entries.
    scale = np.sqrt(np.mean([1 - held.mean() for held in folds]))
    penalties = first_penalty(batch) * RATIO ** np.arange(-1, MOST_POINTS)
    form, count = Form("penalty", scale * penalties), int(np.sum(folds))
    paths = [follow_path(solver, _without(held, posed, batch), form, limits) for held in folds]
    squares, residuals, start = [], [], batch.zeros()
    for point, answers in enumerate(zip(*paths, strict=True)):
        watch.stage = f"cross-validating, point {point + 2}"
        f = np.vstack([solved.best.solution for _, solved in answers])
        squares.append(np.sum(np.abs((batch.x - batch.forward(f))[np.array(folds)]) ** 2))
        residuals.append(np.mean([solved.best.residual for _, solved in answers]))
        start = f[:1] if squares[-1] <= min(squares) else start
        if _has_turned(np.sqrt(squares)):
            break
        if limits.expired():
            message = "time ran out during cross-validation, so eps may be far too large"
            warnings.warn(f"{message}; raise time_limit", ConvergenceWarning, stacklevel=3)
            break
    best = int(np.argmin(squares))
    watch.stage = "solving"
    chosen = Form("penalty", penalties[[best]]).on(
        replace(batch, start=start if start.any() else None)
    )
    found = solve_batch(solver, chosen, limits).best
    # A little above that answer's residual, so that it stays feasible when it is measured again.
    eps = found.residual * (1 + 1e-9) + 1e-14 * norm(batch.x)
    error = np.sqrt(np.array(squares) / count)
    curve = Curve(penalties[: len(error)], np.array(residuals) / scale, error, best, count)
    return replace(batch, eps=eps, start=found.solution if found.solution.any() else None), curve


def _has_turned(errors: Array) -> bool:
    """Near the first penalties the error is flat or noisy, so there it must clearly rise."""
    earlier, latest = errors[:-PATIENCE], errors[-PATIENCE:]
    if not len(earlier) or latest.min() < (1 - GAIN) * earlier.min():
        return False
    return errors.min() < 0.8 * errors[0] or latest.min() > 1.05 * errors.min() or len(errors) > 20


def _folds(batch: Batch) -> list[Array]:
    """Masks of the flat measurement. A stored matrix loses whole rows, and so stays a matrix."""
    operator, size = batch.operator, batch.x.shape[1]
    rows = operator.matrix().shape[0] if operator.has_matrix else size
    require(rows >= 2, 'eps="cv" needs at least two measurements')
    count = min(FOLDS, rows)
    fold = (np.random.default_rng(0).permutation(rows) % count).repeat(size // rows)
    return [fold == each for each in range(min(count, ceil(ENOUGH * count / rows)))]


def _without(held: Array, posed: Posed, batch: Batch) -> Batch:
    part = weighted(replace(posed, x=batch.x), 1.0 * ~held)
    x = read_only(np.ascontiguousarray(flat(part.x)))
    return Batch(Counted(part.operator), batch.cost, x, batch.eps, bounds=batch.bounds)
