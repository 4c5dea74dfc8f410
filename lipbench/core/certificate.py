"""Bounds on the optimal cost that hold whatever the solver did."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm
from lipbench.core.batch import Batch

# A residual below this share of norm(x) counts as zero: floating point cannot meet eps = 0.
EXACT = 1e-10
# An eps below this share of norm(x) counts as zero.
NEGLIGIBLE = 1e-13


@dataclass(eq=False)
class Certificate:
    """For each row: a point, and scalars of shape (B, 1)."""

    solution: Array  # the iterate, scaled onto the constraint if its ray meets it
    cost: Array
    residual: Array
    feasible: Array
    lower_bound: Array
    # What a residual above eps but within rounding could be worth, to first order.
    doubt: Array

    @property
    def gap(self) -> Array:
        """The relative gap between the bounds; infinite without a feasible point."""
        return relative_gap(self.cost, self.feasible, self.lower_bound, self.doubt)


def relative_gap(cost: Array, feasible: Array, lower_bound: Array, doubt: Array) -> Array:
    proven = feasible & np.isfinite(cost)
    cost = np.where(proven, cost, 0)
    return np.where(proven, divide(np.abs(cost - lower_bound) + doubt, cost), np.inf)


def ray_scale(x: Array, p: Array, eps: Array) -> Array:
    """eta: the least t >= 0 with norm(x - t p) <= eps, or infinity if the ray misses the ball."""
    xp, pp, length = dot(x, p), dot(p, p), norm(x)
    miss = norm(x - divide(xp, pp) * p)  # from the vector: the paper's formula for e(h) cancels
    room = (eps - miss) * (eps + miss)
    bottom = np.where((room >= 0) & (xp > 0), xp + np.sqrt(pp * np.maximum(room, 0)), 0)
    return divide((length - eps) * (length + eps), bottom, np.inf)


def dual_value(batch: Batch, u: Array) -> Array:
    return dot(u, batch.x) - batch.eps * norm(u)


def allowed_residual(eps: Array, length: Array) -> Array:
    """The largest residual that is feasible, where `length` is norm(x)."""
    return np.where(eps > NEGLIGIBLE * length, eps, EXACT * length)


def inner_radius(eps: Array, length: Array | float) -> Array:
    """What to aim at, so that a point is still feasible when its user multiplies it out."""
    return np.maximum(eps - 4 * ROUNDING * length, 0)


def certify(batch: Batch, f: Array, dual: Array | None = None) -> Certificate:
    """Judge f with two fresh products. Without a dual point, the residual serves as one."""
    x, eps, length = batch.x, batch.eps, norm(batch.x)
    p, allowed = batch.forward(f), allowed_residual(eps, length)
    scale = ray_scale(x, p, inner_radius(eps, length)) * (1 + 64 * ROUNDING)
    scale = np.where(np.isfinite(scale), scale, 1.0)
    r = x - scale * p
    residual = norm(r)
    if (missed := ((residual > allowed) & (scale != 1))[:, 0]).any():  # a ray that barely grazes
        scale[missed], r[missed] = 1, x[missed] - p[missed]
        residual = norm(r)
    solution, u = scale * f, r if dual is None else dual
    polar, size = batch.polar(batch.adjoint(u)), norm(u)
    # The two terms can be far larger than their difference, so allow for their rounding.
    value = dot(u, x) - (eps + ROUNDING * length) * size
    return Certificate(
        solution=solution,
        cost=batch.value(solution),
        residual=residual,
        feasible=residual <= allowed,
        lower_bound=np.fmax(divide(value, polar), 0),
        doubt=np.maximum(residual - eps, 0) * divide(size, polar),
    )
