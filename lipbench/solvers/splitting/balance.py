"""The step rule of the splitting methods: each step in proportion to how far its variable moves.

After Applegate et al., "Practical Large-Scale Linear Programming using Primal-Dual Hybrid
Gradient" (2021).
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, divide, norm
from lipbench.core.stepping.state import State

STEPS = 5  # between the first changes of tau


@dataclass
class Balance(State):
    tau: Array  # the primal step
    f: Array  # the two variables, when it last changed
    u: Array
    steps: int = 0
    due: int = STEPS  # the step at which it next changes

    def wanted(self, f: Array, u: Array, operator_norm: float, lean: Array | float = 1.0) -> Array:
        """Halfway from tau to `lean` times the ratio of how far the two variables have moved."""
        primal, dual = _distance(f, self.f), _distance(u, self.u) * operator_norm
        ratio = divide(lean * primal, dual * (primal > 0), self.tau)
        return self.tau * np.sqrt(np.clip(ratio / self.tau, 0.1, 10))

    def change(self, tau: Array, f: Array, u: Array, slowing: float) -> None:
        """Each change disturbs the iteration, so they come ever more rarely."""
        self.tau, self.f, self.u = tau, f, u
        self.due += STEPS + int(slowing * self.steps)


def _distance(a: Array, b: Array) -> Array:
    if a.dtype == np.float32:
        return norm(a - b).astype(float)
    return kernels.rows.distance(as_real(a), as_real(b.astype(a.dtype, copy=False)))
