"""What the solvers of the smooth form share: a start inside the cone, and steps that stay in it.

The smooth form minimises eta(h) over the cost's unit ball, where eta(h) is the least scale at
which A h meets the constraint. It is finite on a cone. Throughout, p = A h and r = x - eta p.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.algebra.systems import cgls, least_squares, require_feasible
from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch, Normal
from lipbench.core.batch_solver import BatchSolver, S
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import State


@dataclass
class ConePoint(State):
    h: Array
    p: Array
    eta: Array
    r: Array

    def move_to(self, batch: Batch, h: Array, p: Array) -> None:
        self.h, self.p, self.eta = h, p, ray_scale(batch.x, p, batch.eps)
        self.r = batch.x - self.eta * p


class ConeSolver(BatchSolver[S]):
    def unsupported(self, problem: Problem) -> str | None:
        if problem.eps == 0:
            return "the smooth form needs eps > 0; for basis pursuit use auto, cp or csalsa"
        return None


def enter_cone(batch: Batch) -> ConePoint:
    """Start from least squares, as the paper does, unless there is a warm start to go on from."""
    return (batch.start is not None and approach_cone(batch)) or fit_into_cone(batch)


def approach_cone(batch: Batch, normal: Normal | None = None) -> ConePoint | None:
    """The warm start, or else conjugate gradients cut short once well inside. None if slow."""
    if batch.start is not None and (point := _if_inside(batch, batch.start)):
        return point
    f, arrived = cgls(batch, (0.8 if batch.start is None else 0.98) * batch.eps, 100, normal)
    return _into_cone(batch, f) if arrived.all() else None


def fit_into_cone(batch: Batch) -> ConePoint:
    return _into_cone(batch, least_squares(batch))


def _into_cone(batch: Batch, fit: Array) -> ConePoint:
    """A least-squares fit is inside, unless nothing is, or the cost is infinite there."""
    if point := _if_inside(batch, fit):
        return point
    require_feasible(batch, norm(batch.x - batch.forward(fit)))
    if point := _if_inside(batch, fit_within_domain(batch, fit, 0.99 * batch.eps, 20_000)):
        return point
    raise UnsupportedError("the smooth form needs a strictly feasible start, and none was found")


def fit_within_domain(batch: Batch, f: Array, enough: Array, limit: int) -> Array:
    """Accelerated least squares from f, among the points that the cost and the bounds allow."""
    step, zero = 1 / batch.operator.norm() ** 2, np.zeros_like(batch.eps)
    allowed = batch.form.clip if batch.form else lambda v: batch.prox(v, zero)
    f = ahead = allowed(f)
    for k in range(limit):
        f, last = allowed(ahead + step * batch.adjoint(batch.x - batch.forward(ahead))), f
        ahead = f + k / (k + 3) * (f - last)
        if k % 10 == 0 and (norm(batch.x - batch.forward(f)) < enough).all():
            break
    return f


def _if_inside(batch: Batch, f: Array) -> ConePoint | None:
    size = batch.value(f)
    if not (np.isfinite(size) & (size > 0)).all():
        return None
    p = batch.forward(h := f / size)
    if not np.isfinite(ray_scale(batch.x, p, batch.eps * (1 - 1e-12))).all():
        return None
    eta = ray_scale(batch.x, p, batch.eps)
    return ConePoint(h, p, eta, batch.x - eta * p)


def residual_gap(batch: Batch, s: ConePoint, correlation: Array) -> Array:
    """One minus the paper's stopping ratio, given the correlation A' r."""
    return 1 - divide(dual_value(batch, s.r), s.eta * batch.polar(correlation))


def line_search(s: ConePoint, q: Array) -> Array:
    """The gamma in [0, 1] that minimises eta(h + gamma d), where q = A d.

    This is the root of the paper's quadratic, written about the residual so that nothing cancels.
    """
    p, r = s.p, s.r
    products = dot(p, p), dot(p, q), dot(q, q), dot(r, p), dot(r, q), s.eta
    return kernels.paper.flips.step_sizes(*map(np.ascontiguousarray, products))
