"""Choose eps by how well an answer predicts measurements that it has not seen.

After Ward, "Compressed Sensing with Cross Validation" (2009). The path is one of penalties, which
unlike values of eps are all feasible. It ends once the held-out error has stopped falling and no
column has more to explain. The first alone is not enough: a column in small units enters only at a
small penalty, after a plateau that may be decades long.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from lipbench.api.folds import Fold
from lipbench.api.forms import Form
from lipbench.api.path import DEPTH_IF_TALL, DEPTH_IF_WIDE, first_penalty, follow_path
from lipbench.api.posing import Posed
from lipbench.api.result import Curve
from lipbench.api.watching import Watch
from lipbench.core.arrays import Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.driving.verdict import solve_batch
from lipbench.core.errors import convergence_category
from lipbench.core.limits import Limits
from lipbench.core.solver import Solver

RATIO, MOST_POINTS = 0.75, 100  # from one penalty to the next, down to 4e-13 of the first
PATIENCE = 3  # points past the least error
GAIN = 0.002  # a smaller fall of the error counts as none
RISE = 0.05  # a larger rise of the error shows overfitting
EXACT = 1e-5  # of the first error: a smaller one is an exact fit
# What a column may still explain, in units of the held-out error. Of pure noise it explains 1.
NEGLIGIBLE, NOISE, SIGNIFICANT = 0.03, 1.0, 5.0
LIKE_UNITS = 10  # the largest ratio of norms between columns that count as alike
PROBES = 16  # random products, from which the norms of the columns are estimated
TOL = 1e-4


def cross_validate(
    solver: Solver, posed: Posed, batch: Batch, folds: list[Fold], limits: Limits, watch: Watch
) -> tuple[Batch, Curve]:
    """The problem at the chosen eps, with a warm start; and the curve."""
    limits = replace(limits, tol=max(limits.tol, TOL))
    if batch.loss and batch.loss.is_euclidean:  # under an eps, that is the same as squares
        posed, batch = replace(posed, loss=None), replace(batch, loss=None)
    # Noise correlates with a column by the root of the number of its entries.
    scales = np.sqrt([fold.share for fold in folds])
    shares = scales**2 if batch.loss and batch.loss.is_entrywise else scales  # of the residual
    penalties = first_penalty(solver, batch, limits) * RATIO ** np.arange(-1, MOST_POINTS)
    paths = [
        follow_path(
            solver, fold.training_problem(posed, batch), Form("penalty", scale * penalties), limits
        )
        for fold, scale in zip(folds, scales, strict=True)
    ]
    train, test = np.array([fold.train for fold in folds]), np.array([fold.test for fold in folds])
    is_wide = np.count_nonzero(train, axis=1).max() <= batch.unknowns
    norms = _column_norms(batch)
    spread = norms.max() / norms[norms > 0].min(initial=np.inf)
    # A loss has no least-squares step to tell what is left to explain, so its path has a depth.
    last_penalty = penalties[1] * (DEPTH_IF_WIDE if is_wide else DEPTH_IF_TALL) / max(spread, 1)
    explainable = partial(_explainable, batch, scales[:, None] * norms)
    errors, radii, start = [], [], batch.zeros()
    for point, answers in enumerate(zip(*paths, strict=True)):
        watch.stage = f"cross-validating, point {point + 2}"
        f = np.vstack([solved.best.solution for _, solved in answers])
        z = batch.forward(f)
        residuals = np.array(list(map(Fold.less_intercept, folds, batch.x - z)))
        if batch.loss:
            errors.append(_held_out_loss(batch, z, test))
        else:
            errors.append(np.sqrt(np.average(np.abs(residuals) ** 2, weights=test)))
        radii.append(np.mean([solved.best.residual.item() for _, solved in answers] / shares))
        start = f[:1] if errors[-1] <= min(errors) else start
        if errors[-1] <= EXACT * errors[0] < np.inf:
            break
        if not _is_falling(errors):
            # Columns may explain together what none does alone, so a tall problem is followed to
            # least squares. Even a rise may pass, if columns in smaller units have yet to enter.
            overfits = spread <= LIKE_UNITS and errors[-1] > (1 + RISE) * min(errors)
            if batch.loss:
                is_done = overfits or penalties[point] < last_penalty
            else:
                allowed = NOISE if is_wide or overfits else NEGLIGIBLE
                is_done = explainable(f, train * residuals) <= allowed * errors[-1]
            if is_done:
                break
        if limits.expired():
            _warn("time ran out during cross-validation", "raise time_limit")
            break
    else:
        has_more = not batch.loss and explainable(f, train * residuals) > SIGNIFICANT * errors[-1]
        if _is_falling(errors) or has_more:
            _warn(
                f"cross-validation reached the end of its grid, a penalty of {penalties[-1]:.1e}",
                "bring the columns of A to similar scales",
            )
    best = int(np.argmin(errors))
    watch.stage = "solving"
    chosen = Form("penalty", penalties[[best]]).on(
        replace(batch, start=start if start.any() else None)
    )
    found = solve_batch(solver, chosen, limits).best
    # A little above that answer's residual, so that it stays feasible when it is measured again.
    eps = found.residual * (1 + 1e-9) + 1e-14 * norm(batch.x)
    curve = Curve(
        penalties[: len(errors)], np.array(radii), np.array(errors), best, int(test.sum())
    )
    at_eps = replace(batch, eps=eps, start=found.solution if found.solution.any() else None)
    if batch.loss:  # its search for eps begins there
        at_eps = replace(at_eps, penalty=float(penalties[best]))
    return at_eps, curve


def _held_out_loss(batch: Batch, z: Array, test: Array) -> float:
    """For each measurement held out, given each fold's prediction and its counts of them."""
    total = sum(
        batch.data_term.weighted(counts).value(batch.x[:, counts > 0], one[None, counts > 0]).item()
        for one, counts in zip(z, test, strict=True)
    )
    return total / test.sum()


def _is_falling(errors: list[float]) -> bool:
    earlier, latest = errors[:-PATIENCE], errors[-PATIENCE:]
    return not earlier or min(latest) < (1 - GAIN) * min(earlier)


def _explainable(batch: Batch, norms: Array, f: Array, residuals: Array) -> float:
    """The most that a step in one unknown changes the fit, on average over the folds.

    The step is that of least squares, so the units of the unknown's column do not matter.
    """
    step = divide(batch.adjoint(residuals), norms**2)
    if batch.form and batch.form.box:
        step = batch.form.box.clip(f + step) - f
    return float(np.abs(norms * step).max(axis=1).mean())


def _column_norms(batch: Batch) -> Array:
    """Roughly, and from products alone: for white noise u, they are the deviations of A' u."""
    noise = np.random.default_rng(0).standard_normal((PROBES, batch.x.shape[1]))
    return np.sqrt(np.mean(np.abs(batch.adjoint(noise.astype(batch.x.dtype))) ** 2, axis=0))


def _warn(cause: str, advice: str) -> None:
    message = f"{cause}, so eps may be far too large; {advice}"
    warnings.warn(message, convergence_category.get(), stacklevel=4)
