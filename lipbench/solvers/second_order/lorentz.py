"""The algebra of a product of second-order cones, {(t, v): norm(v) <= t}, laid end to end.

A cone of dimension one is a half-line. Formulas follow Vandenberghe, "The CVXOPT linear and
quadratic cone program solvers" (2010).
"""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array


class Cones:
    def __init__(self, dimensions: Array) -> None:
        self.dimensions = dimensions
        self.bounds = np.append(0, np.cumsum(dimensions, dtype=np.int64))
        self.heads = self.bounds[:-1]
        self.identity = np.zeros(self.bounds[-1])
        self.identity[self.heads] = 1

    def head(self, a: Array) -> Array:
        """Each cone's t, repeated over its entries."""
        return a[self.heads].repeat(self.dimensions)

    def tail(self, a: Array) -> Array:
        """Likewise its norm(v)."""
        squares = np.add.reduceat(a * a * (1 - self.identity), self.heads)
        return np.sqrt(squares).repeat(self.dimensions)

    def product(self, a: Array, b: Array) -> Array:
        return kernels.lorentz.product(self.bounds, a, b)

    def quotient(self, c: Array, a: Array) -> Array:
        """The b whose product with a is c."""
        return kernels.lorentz.quotient(self.bounds, c, a)

    def reach(self, a: Array, d: Array) -> float:
        """The longest step from a along d that stays in the cones."""
        return kernels.lorentz.reach(self.bounds, a, d)


class Scaling:
    """Nesterov and Todd's: the symmetric W that maps the cones to themselves, with W W s = z.

    W W is gain^2 (2 w w' - J), where J negates the tails.
    """

    def __init__(self, cones: Cones, z: Array, s: Array) -> None:
        self._bounds = cones.bounds
        self.gain, self.w = kernels.lorentz.scaling(cones.bounds, z, s)

    def __call__(self, a: Array) -> Array:
        return kernels.lorentz.scaled(self._bounds, self.gain, self.w, a)
