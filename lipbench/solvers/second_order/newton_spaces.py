"""Where Newton's method works: in a factorised range when that is small, else matrix-free.

Each space poses the constraint as norm(b - M f) <= radius on real vectors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import scipy

from lipbench.core.algebra.least_residual import BURST, fits, inverse_squares, one_sided
from lipbench.core.algebra.reduction import Reduced, what_is_left
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.rounding import EXACT
from lipbench.solvers.jacobians import jacobian

# Conjugate gradients stop when their residual has shrunk by this factor, or after so many steps.
SHRINK, MOST_STEPS = 0.03, 1000


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Newton system's matrix, M (J + damping) M' + bend (I - n n')."""

    J: Linear
    damping: float
    memory: float  # the share of J that earlier Jacobians make up, where that is affordable
    bend: float
    n: Array


class Space:
    b: Array
    radius: float
    patience: int  # the fewest Newton steps without progress after which to give up

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.start = None if batch.start is None else as_real(batch.start[0])

    def forward(self, f: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, u: Array) -> Array:
        raise NotImplementedError

    def solve(self, curvature: Curvature, gradient: Array) -> Iterator[Array | None]:
        """Yield None now and then while at work, and at last the Newton step."""
        raise NotImplementedError

    def dual(self, u: Array) -> Array:
        """The original problem's dual point."""
        return u

    def repair(self, f: Array, thoroughly: bool) -> Array:
        """A feasible point near f, if one is at hand: for choice a multiple, which keeps zeros."""
        radius = np.full((1, 1), self.radius)
        scale = ray_scale(self.b[None], self.forward(f)[None], radius).item()
        return scale * f if np.isfinite(scale) else self._restore(f) if thoroughly else f

    def _restore(self, f: Array) -> Array:
        raise NotImplementedError

    def value(self, f: Array) -> float:
        return self.batch.value(self._stack(f)).item()

    def polar(self, g: Array) -> float:
        return self.batch.polar(self._stack(g)).item()

    def prox(self, v: Array, s: float) -> Array:
        return as_real(self.batch.prox(self._stack(v), np.full((1, 1), s))[0])

    def jacobian(self, v: Array, f: Array, s: float) -> Linear:
        J = jacobian(self.batch, from_real(v, self.batch.x), from_real(f, self.batch.x), s)
        return lambda d: as_real(J(from_real(d, self.batch.x)))

    def _stack(self, v: Array) -> Array:
        return from_real(v[None], self.batch.x)


class Factorised(Space):
    """M is diag(values) @ right, whose rows are orthonormal."""

    patience = 150

    def __init__(self, batch: Batch, reduced: Reduced) -> None:
        super().__init__(batch)
        self._reduced = reduced
        self._left, self._values, self._right = reduced.range.svd
        self.b, self.radius = reduced.b @ self._left, reduced.radius
        self._inner: Array | float = 0.0

    def forward(self, f: Array) -> Array:
        return self._values * (self._right @ f)

    def adjoint(self, u: Array) -> Array:
        return (self._values * u) @ self._right

    def dual(self, u: Array) -> Array:
        return self._reduced.dual(self._left @ u)

    def solve(self, curvature: Curvature, gradient: Array) -> Iterator[Array | None]:
        moved, n = curvature.J(self._right), curvature.n
        live = moved.any(axis=0)
        inner = moved[:, live] @ self._right[:, live].T
        # Entries that were live a moment ago keep some curvature, or steps would zigzag over them.
        self._inner = (1 - curvature.memory) / 2 * (
            inner + inner.T
        ) + curvature.memory * self._inner
        hessian = np.outer(self._values, self._values) * self._inner
        hessian += curvature.bend * ((1 + 1e-15) * np.eye(len(n)) - np.outer(n, n))
        # A Jacobian by differences need not be quite positive.
        for damping in curvature.damping * 100.0 ** np.arange(10):
            factor, failed = scipy.linalg.lapack.dpotrf(
                hessian + np.diag(damping * self._values**2)
            )
            if not failed:
                break
        yield scipy.linalg.cho_solve((factor, False), gradient, check_finite=False)

    def _restore(self, f: Array) -> Array:
        """The nearest feasible point, by Newton's method on its multiplier."""
        if one_sided(self.batch):
            return f
        r, squares, weight = self.b - self.forward(f), self._values**2, 0.0
        if self.radius == 0:
            return f + (r / self._values) @ self._right
        for _ in range(50):
            left = r / (1 + weight * squares)
            length = np.linalg.norm(left)
            if length <= self.radius * (1 + 1e-15):
                break
            fall = left**2 @ (squares / (1 + weight * squares))
            weight += (length / self.radius - 1) * length**2 / fall
        return f + self.adjoint(weight * left)


class MatrixFree(Space):
    """M is the operator itself. `outside` is the part of x that is out of reach, if it is known."""

    patience = 1000

    def __init__(self, batch: Batch, outside: Array | None) -> None:
        super().__init__(batch)
        x = as_real(batch.x[0])
        self._outside = np.zeros_like(x) if outside is None or one_sided(batch) else outside
        self.b = x - self._outside
        self.radius, self._leverage = what_is_left(batch, self._outside)
        weights = batch.once("row weights", lambda: inverse_squares(batch.forward, batch.zeros()))
        self._squares = 1 / weights[0].repeat(len(x) // weights.size)

    def forward(self, f: Array) -> Array:
        return as_real(self.batch.forward(self._stack(f))[0])

    def adjoint(self, u: Array) -> Array:
        return as_real(self.batch.adjoint(self._stack(u))[0])

    def dual(self, u: Array) -> Array:
        return u + self._leverage * np.linalg.norm(u) * self._outside

    def solve(self, curvature: Curvature, gradient: Array) -> Iterator[Array | None]:
        """Conjugate gradients, cut short: an inexact step is still uphill."""
        n, diagonal = curvature.n, self._squares + curvature.bend
        d, r, direction = np.zeros_like(gradient), gradient, gradient / diagonal
        first = rr = r @ direction
        for step in range(1, MOST_STEPS):
            q = self.forward(curvature.J(self.adjoint(direction)[None])[0])
            q = q + (curvature.damping * self._squares + curvature.bend) * direction
            q -= curvature.bend * (n @ direction) * n
            if not (along := direction @ q) > 0:
                break
            d, r = d + rr / along * direction, r - rr / along * q
            rr, previous = r @ (r / diagonal), rr
            if rr <= SHRINK**2 * first:
                break
            direction = r / diagonal + rr / previous * direction
            if step % BURST == 0:
                yield None
        yield d

    def _restore(self, f: Array) -> Array:
        """By a few steps of least squares."""
        goal = self.radius or EXACT / 1000 * np.linalg.norm(self.b)
        reachable = replace(self.batch, x=self._stack(self.b))
        for fit, r, _ in islice(fits(reachable, self._stack(f)), MOST_STEPS // 5):
            if norm(r) <= goal:
                return as_real(fit[0])
        return f
