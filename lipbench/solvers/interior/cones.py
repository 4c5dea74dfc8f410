"""The algebra of a product of second-order cones, {(t, v): norm(v) <= t}, laid end to end.

A cone of dimension one is a half-line. Formulas follow Vandenberghe, "The CVXOPT linear and
quadratic cone program solvers" (2010).
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array


class Cones:
    def __init__(self, dimensions: Array) -> None:
        self.bounds = np.append(0, np.cumsum(dimensions, dtype=np.int64))
        self.heads = self.bounds[:-1]
        self.identity = np.zeros(self.bounds[-1])
        self.identity[self.heads] = 1

    def product(self, a: Array, b: Array) -> Array:
        return kernels.interior.lorentz.product(self.bounds, a, b)

    def quotient(self, c: Array, a: Array) -> Array:
        """The b whose product with a is c."""
        return kernels.interior.lorentz.quotient(self.bounds, c, a)

    def reach(self, a: Array, d: Array) -> float:
        """The longest step from a along d that stays in the cones."""
        return kernels.interior.lorentz.reach(self.bounds, a, d)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Nesterov and Todd's: the symmetric W that maps the cones to themselves, with W W s = z.

    W W is gain^2 (2 w w' - J), where J negates the tails.
    """

    bounds: Array
    gain: Array
    w: Array

    @classmethod
    def of(cls, cones: Cones, z: Array, s: Array) -> "Scaling":
        return cls(cones.bounds, *kernels.interior.lorentz.scaling(cones.bounds, z, s))

    def __call__(self, a: Array) -> Array:
        return kernels.interior.lorentz.scaled(self.bounds, self.gain, self.w, a)

    def inverse(self) -> "Scaling":
        heads, w = self.bounds[:-1], -self.w
        w[heads] = self.w[heads]
        return Scaling(self.bounds, 1 / self.gain, w)

    def split_last(self) -> tuple["Scaling", "Scaling"]:
        """That of all the cones but the last, and that of the last."""
        head = self.bounds[-2]
        others = Scaling(self.bounds[:-1], self.gain[:head], self.w[:head])
        return others, Scaling(self.bounds[-2:] - head, self.gain[head:], self.w[head:])
