"""From an iterate to a point that is in the box and within eps, in exact arithmetic."""

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.certificate.upper.zero_cost import costless
from lipbench.core.limits import unless_overdue
from lipbench.core.rounding import allowed_residual

FEW_STEPS, MANY_STEPS = 4, 200  # towards the constraint: always, and where that may end the solve


def feasible_point(
    batch: Batch, start: Candidate, lower_bound: Array, tol: float, in_haste: bool
) -> Candidate:
    """The search ends once the cost is within `tol` of the bound."""
    wanted = lower_bound / (1 - tol)
    point = near = start
    if (scaled := _along_ray(batch, start)) is not None:
        point = start.or_better(batch, Candidate.near(batch, scaled, tol))
        near = start if point.is_feasible(batch).all() else point
    is_feasible = point.is_feasible(batch)
    promising = (start.cost <= wanted) & ~(is_feasible & (point.cost <= wanted))
    if ((promising | ~is_feasible) & ~near.is_feasible(batch)).any():
        # Far from the constraint, a cost below the bound promises nothing.
        close = promising & (wanted <= 1.001 * start.cost)
        # Iterates come near an exact fit only slowly, so a small problem is always projected.
        close |= (batch.eps < allowed_residual(batch)) & (batch.x.shape[1] <= MANY_STEPS / 2)
        moved = _by_descent(batch, near, MANY_STEPS if close.any() else FEW_STEPS)
        point = point.or_better(batch, Candidate.near(batch, moved, tol))
    if not (in_haste or lower_bound.all()):  # the optimum may be zero
        free = unless_overdue(lambda: costless(batch, start.f, tol))
        point = point if free is None else point.or_better(batch, free)
    return point


def _along_ray(batch: Batch, point: Candidate) -> Array | None:
    """The least multiple that is feasible. It keeps zeros and flat regions, and so costs least."""
    scale = ray_scale(batch.x, batch.x - point.r, point.aim(batch))
    usable = np.isfinite(scale) & (batch.eps >= allowed_residual(batch))
    return np.where(usable, scale, 1) * point.f if usable.any() else None


def _by_descent(batch: Batch, point: Candidate, steps: int) -> Array:
    """Conjugate gradients on the residual, within the box, and only as far as is needed.

    Where A has orthonormal rows and no bound is met, one step is the projection.
    """
    box, f, r, enough = batch.general.box, point.f, point.r, point.aim(batch)
    # Clipping undoes a little of each step, so aim a little deeper.
    aim = enough if box is None else np.maximum(enough - (point.residual - enough) / 16, 0)
    direction, previous, going = np.zeros_like(f), np.zeros_like(aim), point.residual > enough
    for _ in range(steps):
        g = batch.adjoint(r) if box is None else box.movable(f, batch.adjoint(r))
        direction, previous = g + divide(dot(g, g), previous) * direction, dot(g, g)
        q = batch.forward(direction)
        along, squared, excess = dot(r, q), dot(q, q), dot(r, r) - aim**2
        room = along**2 - squared * excess
        step = np.where(
            room > 0, divide(excess, along + np.sqrt(np.abs(room))), divide(along, squared)
        )
        moved = f + going * step * direction
        f = batch.general.clip(moved)
        clipped = (f != moved).any(axis=1, keepdims=True)
        r = batch.x - batch.forward(f) if clipped.any() else r - going * step * q
        going = going & (clipped | (room <= 0)) & (norm(r) > enough) & (step > 0)
        previous = previous * ~clipped
        if not going.any():
            break
    return f
