"""Projected accelerated gradient descent on eta, over the cost's unit ball.

Sheriff, Redel and Mohajerin Esfahani (2025), Remark on accelerated gradient descent. With the
multiplier u = eta r / <r, p>, the gradient of eta is -A' u.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, dot
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.core.errors import require_positive
from lipbench.core.stepping.state import Proposal
from lipbench.solvers.paper.fista import extrapolate
from lipbench.solvers.paper.smooth_form import ConePoint, ConeSolver, enter_cone
from lipbench.solvers.units import squared_norm

# Near the optimum the step test drowns in rounding, so backtracking must be able to give up.
MOST_HALVINGS = 50


@dataclass
class PagdState(ConePoint):
    ahead: Array  # h, with momentum
    p_ahead: Array  # its image
    u: Array  # the multiplier there
    t: Array  # Nesterov's sequence
    beta: Array  # one over the step


@dataclass(frozen=True, kw_only=True)
class Pagd(ConeSolver[PagdState]):
    """Nesterov's method on the smooth form."""

    step: float = 1.0  # the first 1 / beta, in units of eta's curvature at the start
    beta: float | None = None  # the first beta in the data's units, in place of `step`
    backtracking: bool = True  # without it, beta stays fixed
    restart: bool = True  # drop the momentum when it points uphill

    def __post_init__(self) -> None:
        require_positive(self, "step", "beta")

    def begin(self, batch: Batch) -> PagdState:
        start = enter_cone(batch)
        h, p, eta, r = start.h, start.p, start.eta, start.r
        if self.beta is None:
            beta = eta**2 / dot(r, p) * squared_norm(batch) / self.step
        else:
            beta = np.full_like(eta, self.beta)
        return PagdState(h, p, eta, r, h, p, _multiplier(batch, p), np.ones_like(eta), beta)

    def advance(self, batch: Batch, s: PagdState) -> Proposal:
        h, p, beta = self._descend(batch, s)
        moved, uphill = h - s.h, dot(h - s.ahead, h - s.h) < 0
        p_ahead, _ = extrapolate(p, p - s.p, s.t, self.restart & uphill)
        u = _multiplier(batch, p_ahead)
        outside = np.isnan(u[:, :1])  # momentum must not leave the cone
        if outside.any():
            p_ahead = np.where(outside, p, p_ahead)
            u = _multiplier(batch, p_ahead)
        s.ahead, s.t = extrapolate(h, moved, s.t, self.restart & uphill | outside)
        s.p_ahead, s.u = p_ahead, u
        s.beta = 0.9 * beta if self.backtracking else s.beta
        s.move_to(batch, h, p)
        return Proposal(s.eta * h, s.r, diagnostics={"step_size": 1 / beta})

    def _descend(self, batch: Batch, s: PagdState) -> tuple[Array, Array, Array]:
        """project(ahead - grad / beta), with beta doubled until the step is acceptable."""
        descent, beta = batch.adjoint(s.u), s.beta.copy()
        h, p, rows = s.h.copy(), s.p.copy(), np.arange(len(batch))
        for _ in range(MOST_HALVINGS):
            trial = batch.project(s.ahead[rows] + descent[rows] / beta[rows])
            image, d = batch.forward(trial), trial - s.ahead[rows]
            # <change of gradient, d>, which keeps more digits than a difference of values of eta
            bend = dot(s.u[rows] - _multiplier(batch[rows], image), image - s.p_ahead[rows])
            fine = (bend <= beta[rows] * dot(d, d) if self.backtracking else ~np.isnan(bend))[:, 0]
            h[rows[fine]], p[rows[fine]] = trial[fine], image[fine]
            rows = rows[~fine]
            if not len(rows):
                break
            beta[rows] *= 2
        beta[rows] = s.beta[rows]
        return h, p, beta


def _multiplier(batch: Batch, p: Array) -> Array:
    """u for each p = A h, or NaN outside the cone's interior."""
    eta = ray_scale(batch.x, p, batch.eps)
    eta = np.where(np.isfinite(eta), eta, np.nan)
    r = batch.x - eta * p
    return r * divide(eta, dot(r, p), np.nan)
