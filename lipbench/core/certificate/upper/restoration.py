"""Move a point that rounding has left at the edge of the constraint to just inside it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lipbench.core.algebra.reduction import real_matrix, reducible
from lipbench.core.arrays import ROUNDING, Array, as_real, divide, dot, from_real
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.limits import interruptible, unless_overdue
from lipbench.core.rounding import allowed_residual

Move = Callable[[Array, Array, Array], Array]  # from f, its residual and a radius to a new f

ATTEMPTS = 4  # each move is rounded too, so each further one aims deeper


def restore(batch: Batch, f: Array, spare: Array) -> Candidate:
    """A point near f that is feasible, where one is found, and else f.

    It lies `spare` further inside than it must.
    """
    point = _improved(batch, Candidate.careful(batch, f), spare, partial(_along_ray, batch))
    outside = np.flatnonzero(point.bound > allowed_residual(batch))
    if not (len(outside) and batch.operator.has_matrix and reducible(batch.problem())):
        return point
    matrix = real_matrix(batch)
    for row in outside:
        rows = slice(row, row + 1)
        moved = unless_overdue(partial(_off_ray, batch[rows], matrix, point[rows], spare[rows]))
        if moved is not None:
            point = point.unless(np.arange(len(f))[:, None] == row, moved)
    return point


def _improved(batch: Batch, point: Candidate, spare: Array, move: Move) -> Candidate:
    """With each row's first move that is feasible."""
    allowed = allowed_residual(batch)
    depth = 1.25 * point.error + 2 * ROUNDING * batch.length + spare
    # Where eps counts as zero, any feasible point will do.
    wanted = (allowed == batch.eps) | (point.bound > allowed)
    for _ in range(ATTEMPTS):
        f = move(point.f, point.r, allowed - np.minimum(depth, 0.9 * allowed))
        wanted &= np.isfinite(f).all(axis=1, keepdims=True)
        if not wanted.any():
            break
        new = Candidate.careful(batch, np.where(wanted, f, point.f))
        taken = wanted & (new.bound <= allowed) & np.isfinite(new.cost)
        point = point.unless(taken, new)
        wanted, depth = wanted & ~taken, 2 * depth + 2 * np.maximum(new.bound - allowed, 0)
    return point


def _along_ray(batch: Batch, f: Array, r: Array, radius: Array) -> Array:
    """The least multiple of f with this residual, or NaN."""
    p = batch.x - r
    along, pp = dot(r, p), dot(p, p)
    with np.errstate(invalid="ignore"):
        return f + divide(along - np.sqrt(along**2 - pp * (dot(r, r) - radius**2)), pp, np.nan) * f


def _off_ray(batch: Batch, matrix: Array, point: Candidate, spare: Array) -> Candidate:
    """With A badly conditioned, the ray only grazes the constraint.

    First change each entry in proportion to its size, which keeps zeros. If rounding the large
    entries alone costs more than eps, hold those and let the small ones make up for it.
    """
    allowed, sizes = allowed_residual(batch).item(), np.abs(as_real(point.f)[0])
    small = ROUNDING * sizes * np.linalg.norm(matrix, axis=0) < allowed / 8
    for weights in (sizes, 1.0 * small):
        if point.bound.item() > allowed and weights.any():
            point = _improved(batch, point, spare, _least_change(matrix, weights))
    return point


def _least_change(matrix: Array, weights: Array) -> Move:
    """The move of least norm(change / weights): a ridge regression on the residual."""
    free = np.flatnonzero(weights)
    left, values, right = interruptible(np.linalg.svd, matrix[:, free] * weights[free], False)
    ridges = values[0] ** 2 * np.geomspace(1e16, 1e-32, 500)[:, None]

    def move(f: Array, r: Array, radius: Array) -> Array:
        r, change = as_real(r)[0], np.zeros(len(weights))
        b, shares = r @ left, values**2 / (values**2 + ridges)
        # Of the ridges that can reach the radius, take the largest, and go only as far as needed.
        along, squared = shares @ b**2, shares**2 @ b**2
        excess = r @ r - radius.item() ** 2
        k = np.argmax(2 * along - squared >= excess)
        with np.errstate(invalid="ignore"):
            step = excess / (along[k] + np.sqrt(along[k] ** 2 - squared[k] * excess))
        change[free] = step * weights[free] * ((b * values / (values**2 + ridges[k])) @ right)
        return f + from_real(change[None], f)

    return move
