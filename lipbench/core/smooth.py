"""The paper's smooth reformulation: minimise eta(h) over the cost's unit ball."""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.core.algebra.systems import least_squares, require_feasible
from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.errors import require
from lipbench.core.problem import Problem


@dataclass(frozen=True)
class SmoothForm:
    """eta and its regularity. If h minimises eta, then eta(h) h solves the problem."""

    problem: Problem

    def __post_init__(self) -> None:
        require(0 < self.problem.eps < self._length, "the smooth form needs 0 < eps < norm(x)")
        plain = Batch.of(self.problem).form is None
        require(plain, "the smooth form needs a cost with a compact unit ball, and no bounds")

    def eta(self, h: Array) -> float:
        """The least scale at which A h meets the constraint; infinite outside the cone."""
        batch = Batch.of(self.problem)
        return ray_scale(batch.x, batch.forward(h), batch.eps).item()

    def e(self, h: Array) -> float:
        """The squared distance from x to the line through A h."""
        x, p = self.problem.measurement, self.problem.operator.apply(h)
        miss = x - _inner(x, p) / _inner(p, p) * p if p.any() else x
        return _inner(miss, miss)

    def gradient(self, h: Array) -> Array:
        return -self.problem.operator.adjoint(self._multiplier(h)[1])

    def hessian_product(self, h: Array, v: Array) -> Array:
        """A' M(h) A v."""
        x, eps, q = self.problem.measurement, self.problem.eps, self.problem.operator.apply(v)
        eta, u = self._multiplier(h)
        size = float(np.linalg.norm(u))
        r = 2 * eps / size + self._excess / eta**2
        bent = eta**2 * q + (r * _inner(u, q) - _inner(x, q)) * u - _inner(u, q) * x
        return self.problem.operator.adjoint(size / (eps * eta) * bent)

    def curvature(self, h: Array) -> tuple[float, float]:
        """The smallest and largest eigenvalues of M(h)."""
        eta, u = self._multiplier(h)
        eps, ratio = self.problem.eps, (float(np.linalg.norm(u)) / eta) ** 3
        product = 8 * eps * eta**3 / (self._excess**2 * ratio)
        mean, high = self._excess * ratio / (2 * eps), 1 + np.sqrt(max(1 - product, 0))
        return float(mean * product / high), float(mean * high)

    def bounds(self) -> tuple[float, float]:
        """eta-bar and eta-hat, between which the optimal cost lies."""
        batch = replace(Batch.of(self.problem), start=None)
        f = least_squares(batch)
        require_feasible(batch, norm(batch.x - batch.forward(f)))
        polar = batch.polar(batch.adjoint(batch.x)).item()
        lower = self._length * (self._length - self.problem.eps) / polar
        return lower, batch.value(f).item() * self.eta(batch.shaped(f)[0])

    def smoothness(self, epsbar: float, eta_hat: float) -> float:
        """A bound on the Hessian wherever e(h) <= epsbar^2 and eta(h) <= eta_hat."""
        eps, length = self.problem.eps, self._length
        require(0 <= epsbar < eps, f"epsbar must lie below eps = {eps:g}, not at {epsbar:g}")
        shape = eps**2 * (length + eps) / ((eps**2 - epsbar**2) ** 1.5 * (length - eps) ** 2)
        return shape * eta_hat**3 * self.problem.operator.norm() ** 2

    def strong_convexity(self, eta_bar: float, smallest_singular_value: float) -> float:
        """A bound from below wherever eta(h) >= eta_bar; zero unless A is injective."""
        return 2 * eta_bar**3 / self._excess * smallest_singular_value**2

    @property
    def _length(self) -> float:
        return float(np.linalg.norm(self.problem.measurement))

    @property
    def _excess(self) -> float:
        return (self._length - self.problem.eps) * (self._length + self.problem.eps)

    def _multiplier(self, h: Array) -> tuple[float, Array]:
        """eta(h), and the paper's lambda(h)."""
        eta, p = self.eta(h), self.problem.operator.apply(h)
        require(np.isfinite(eta), "eta has no derivative here: h is outside the cone")
        r = self.problem.measurement - eta * p
        return eta, eta / _inner(r, p) * r


def _inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
