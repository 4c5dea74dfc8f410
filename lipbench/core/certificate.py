"""Bounds on the optimal cost that hold whatever the solver did."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm
from lipbench.core.batch import Batch

# A residual below this share of norm(x) counts as zero: floating point cannot meet eps = 0.
EXACT = 1e-10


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
        proven = self.feasible & np.isfinite(self.cost)
        width = np.abs(np.where(proven, self.cost, 0) - self.lower_bound) + self.doubt
        return np.where(proven, divide(width, np.where(proven, self.cost, 0)), np.inf)


def ray_scale(x: Array, p: Array, eps: Array) -> Array:
    """eta: the least t >= 0 with norm(x - t p) <= eps, or infinity if the ray misses the ball."""
    xp, pp, length = dot(x, p), dot(p, p), norm(x)
    miss = norm(x - divide(xp, pp) * p)  # from the vector: the paper's formula for e(h) cancels
    room = (eps - miss) * (eps + miss)
    bottom = np.where((room >= 0) & (xp > 0), xp + np.sqrt(pp * np.maximum(room, 0)), 0)
    return divide((length - eps) * (length + eps), bottom, np.inf)


def dual_value(batch: Batch, u: Array) -> Array:
    return dot(u, batch.x) - batch.eps * norm(u)


def certify(batch: Batch, f: Array, dual: Array | None = None) -> Certificate:
    """Judge f with two fresh products. Without a dual point, the residual serves as one."""
    x, eps, length = batch.x, batch.eps, norm(batch.x)
    p = batch.forward(f)
    # Aim just inside the ball, so that the point is still feasible when a user multiplies it out.
    scale = ray_scale(x, p, np.maximum(eps - 32 * ROUNDING * length, 0))
    scale = np.where(np.isfinite(scale), scale, 1.0)
    solution, r = scale * f, x - scale * p
    residual = norm(r)
    u = r if dual is None else dual
    polar = batch.polar(batch.adjoint(u))
    return Certificate(
        solution=solution,
        cost=batch.value(solution),
        residual=residual,
        feasible=residual <= np.maximum(eps, EXACT * length),
        lower_bound=np.fmax(divide(dual_value(batch, u), polar), 0),
        doubt=np.maximum(residual - eps, 0) * divide(norm(u), polar),
    )
