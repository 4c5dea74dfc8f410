"""Accelerated Chambolle-Pock on min over h, max over u of 2 l(u) - <u, A h>.

Sheriff, Redel and Mohajerin Esfahani (2025), section 2.2. Here l(u)^2 = <u, x> - eps norm(u), h
lies in the cost's unit ball, and u in the set {l(u) >= eta_bar, norm(u) <= radius}, where the
objective is smooth and strongly concave.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.errors import require, require_positive
from lipbench.core.stepping.state import Proposal, State
from lipbench.solvers.paper.smooth_form import ConeSolver, enter_cone
from lipbench.solvers.units import squared_norm


@dataclass
class AcceleratedCPState(State):
    h: Array
    u: Array
    ahead: Array  # u, extrapolated
    eta_bar: Array  # a lower bound on the optimal cost
    radius: Array  # B, a bound on the optimal norm(u)
    concavity: Array  # alpha'
    t: Array  # the dual step
    s: Array  # the primal step


@dataclass(frozen=True, kw_only=True)
class AcceleratedCP(ConeSolver[AcceleratedCPState]):
    """The paper's accelerated Chambolle-Pock, on the strongly concave min-max form."""

    epsbar: float = 0.9999  # as a share of eps; the theory needs e(f*) <= (epsbar eps)^2
    step: float = 1.0  # multiplies the dual step and divides the primal; the theory needs <= 1
    tighten: bool = True  # raise eta_bar as the iterates prove better bounds; the paper does not

    def __post_init__(self) -> None:
        require_positive(self, "step")
        require(0 < self.epsbar < 1, f"epsbar must lie between 0 and 1, not {self.epsbar}")

    def begin(self, batch: Batch) -> AcceleratedCPState:
        start = enter_cone(batch)
        h, p, eta_hat, r = start.h, start.p, start.eta, start.r
        eta_bar = dual_value(batch, batch.x) / batch.polar(batch.adjoint(batch.x))
        # The paper prints norm(x)^2 - eps^2 under this fraction; its proof has norm(x) - eps.
        radius = eta_hat**2 / ((norm(batch.x) - batch.eps) * np.sqrt(1 - self.epsbar**2))
        u = project_dual(batch, r * eta_hat / dot(r, p), eta_bar, radius)
        schedule = self._schedule(batch, eta_bar, radius)
        return AcceleratedCPState(h, u, u, eta_bar, radius, *schedule)

    def advance(self, batch: Batch, s: AcceleratedCPState) -> Proposal:
        u, correlation = s.u, batch.adjoint(s.ahead)
        if self.tighten:
            self._tighten(batch, s, divide(dual_value(batch, s.ahead), batch.polar(correlation)))
        s.h = batch.project(s.h + s.s * correlation)
        p, level = batch.forward(s.h), np.sqrt(np.maximum(dual_value(batch, u), s.eta_bar**2))
        ascent = (batch.x - batch.eps / norm(u) * u) / level - p  # the paper prints + p
        s.u = project_dual(batch, u + s.t * ascent, s.eta_bar, s.radius)
        theta = 1 / np.sqrt(1 + s.concavity * s.t)
        s.ahead, s.t, s.s = s.u + theta * (s.u - u), theta * s.t, s.s / theta
        eta = ray_scale(batch.x, p, batch.eps)
        return Proposal(np.where(np.isfinite(eta), eta, level) * s.h, s.u)

    def _schedule(self, batch: Batch, eta_bar: Array, radius: Array) -> tuple[Array, Array, Array]:
        """The concavity, and the first dual and primal steps."""
        excess = norm(batch.x) ** 2 - batch.eps**2
        concavity = batch.eps / excess * (eta_bar / radius) ** 3
        smoothness = excess / (2 * eta_bar**3) / self.step
        return concavity, 1 / (2 * smoothness), smoothness / squared_norm(batch)

    def _tighten(self, batch: Batch, s: AcceleratedCPState, lower_bound: Array) -> None:
        """Restart the schedule where the bound has risen by a tenth, which is only so often."""
        better = lower_bound > 1.1 * s.eta_bar
        if better.any():
            s.eta_bar = np.where(better, lower_bound, s.eta_bar)
            s.concavity, t, primal = self._schedule(batch, s.eta_bar, s.radius)
            s.t, s.s = np.where(better, t, s.t), np.where(better, primal, s.s)


def project_dual(batch: Batch, v: Array, eta_bar: Array, radius: Array) -> Array:
    length = norm(batch.x)
    along = dot(v, batch.x) / length
    across = norm(v - along / length * batch.x)
    plane = np.hstack([along, across, length, batch.eps, eta_bar**2, radius])
    weights = kernels.paper.dual_set.projection_weights(plane)
    return weights[:, :1] * v + weights[:, 1:] * batch.x
