"""From a solver's iterate to a point that is in the box and within eps, in exact arithmetic."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.rounding import allowed_residual, careful_residual, exact_fit, rounding


@dataclass(eq=False)
class Candidate:
    """A point of the box."""

    f: Array
    r: Array  # x - A f
    residual: Array
    bound: Array  # on the true residual
    cost: Array

    @classmethod
    def at(cls, batch: Batch, f: Array, accuracy: float) -> "Candidate":
        """The residual is measured with care if it could be wrong by this share of eps."""
        error = rounding(batch).forward * norm(f) + 4 * ROUNDING * batch.length
        if (error > accuracy * allowed_residual(batch)).any():
            return cls(f, *careful_residual(batch, f), batch.value(f))
        r = batch.x - batch.forward(f)
        residual = norm(r)
        bound = residual * (1 + (4 + r.shape[1] ** 0.5) * ROUNDING) + error
        return cls(f, r, residual, bound, batch.value(f))

    def is_feasible(self, batch: Batch) -> Array:
        # Where eps counts as zero, what the excess is worth joins the gap. A cost of zero has no
        # gap to join, so its excess must be no more than rounding.
        allowed = allowed_residual(batch)
        rounded = np.maximum(batch.eps, exact_fit(batch))
        return (self.bound <= np.where(self.cost > 0, allowed, rounded)) & np.isfinite(self.cost)

    def or_better(self, batch: Batch, other: "Candidate") -> "Candidate":
        """For each row, the cheaper of the feasible ones, or else the nearer."""
        mine, theirs = self.is_feasible(batch), other.is_feasible(batch)
        cheaper = theirs & (~mine | (other.cost < self.cost))
        taken = cheaper | (~mine & (other.bound < self.bound) & np.isfinite(other.cost))
        if taken.all() or not taken.any():
            return other if taken.all() else self
        return Candidate(
            f=np.where(taken, other.f, self.f),
            r=np.where(taken, other.r, self.r),
            residual=np.where(taken, other.residual, self.residual),
            bound=np.where(taken, other.bound, self.bound),
            cost=np.where(taken, other.cost, self.cost),
        )

    def aim(self, batch: Batch) -> Array:
        """A residual that stays feasible when the moved point is rounded and measured again."""
        allowed = allowed_residual(batch)
        depth = 2 * (self.bound - self.residual) + 4 * ROUNDING * (batch.length + self.residual)
        return np.where(allowed > batch.eps, allowed / 2, np.maximum(allowed - depth, 0))


def is_exhausted(batch: Batch, f: Array, gap: Array, wanted: Array, price: Array | float) -> Array:
    """Whether rounding f, and no longer the solver, keeps this absolute gap above the one wanted.

    `price` is what a unit of cost adds to the objective.
    """
    form = batch.general
    at_most = price * ROUNDING * form.norm * norm(f) * form.spans[-1].stop ** 0.5
    if not (may_be := (2 * wanted < gap) & (gap <= 3 * at_most)).any():
        return may_be
    floor = price * form.graininess(f)
    return may_be & (wanted < floor) & (gap <= 3 * floor)


def along_ray(batch: Batch, point: Candidate) -> Array | None:
    """The least multiple that is feasible. It keeps zeros and flat regions, and so costs least."""
    scale = ray_scale(batch.x, batch.x - point.r, point.aim(batch))
    usable = np.isfinite(scale) & (batch.eps >= allowed_residual(batch))
    return batch.general.clip(np.where(usable, scale, 1) * point.f) if usable.any() else None


def by_descent(batch: Batch, point: Candidate, steps: int) -> Array:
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
