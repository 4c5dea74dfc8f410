"""From a solver's iterate to a point that is in the box and within eps, in exact arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.general.dual import free_directions
from lipbench.core.general.pseudoinverse import pseudoinverse
from lipbench.core.judging.certificate import ray_scale
from lipbench.core.judging.rounding import allowed_residual, careful_residual, rounding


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
        return (self.bound <= allowed_residual(batch)) & np.isfinite(self.cost)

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


def costless(batch: Batch, f: Array, accuracy: float) -> Candidate | None:
    """A feasible point of cost zero, for the rows where one is found; elsewhere, of infinite cost.

    Its cost counts as zero if K f is no more than rounding. The search starts from f.
    """
    form, free = batch.general, free_directions(batch)
    fit, allowed = free.fit(batch.x), allowed_residual(batch)
    if not (norm(batch.x - batch.forward(fit)) <= allowed).any():
        return None
    project = _onto_free_box(batch)
    best = project(fit)
    if form.box is not None and (norm(batch.x - batch.forward(best)) > allowed).any():
        other = _projected_fit(batch, project, f)
        nearer = norm(batch.x - batch.forward(other)) < norm(batch.x - batch.forward(best))
        best = np.where(nearer, other, best)
    point = Candidate.at(batch, best, accuracy)
    point.cost = np.where(is_free(batch, best), 0.0, np.inf)
    return point


def is_free(batch: Batch, f: Array) -> Array:
    return norm(batch.general.analyse(f)) <= 64 * ROUNDING * batch.general.norm * norm(f)


def _onto_free_box(batch: Batch) -> Callable[[Array], Array]:
    """Alternate projections onto the null space of K and the box. One round is often exact."""

    def project(f: Array) -> Array:
        for _ in range(50):
            free = pseudoinverse(batch).null_part(f)
            f = batch.general.clip(free)
            if is_free(batch, f).all():
                break
            f = f + 0.9 * (f - free)  # overshoot, so as to land inside and not only approach
        return batch.general.clip(f)

    return project


def _projected_fit(batch: Batch, project: Callable[[Array], Array], f: Array) -> Array:
    """A few rounds of projected gradients. A solver's iterates do the rest, if there is a way."""
    f = project(f)
    for _ in range(5):
        r = batch.x - batch.forward(f)
        g = pseudoinverse(batch).null_part(batch.adjoint(r))
        q = batch.forward(g)
        f = project(f + (norm(r) > allowed_residual(batch)) * divide(dot(g, g), dot(q, q)) * g)
    return f
