"""The loss L(z): how badly the prediction z = A f fits the measurement x."""

import numpy as np

from lipbench.core.arrays import Array


class Loss:
    """A sum over the measurements of l(x, z), which is convex in z and never negative.

    Give `value`, `dual` and `prox`, and `dual_range` unless l has every slope. Each method acts
    entry by entry on real arrays of one shape: that of the measurement, after an axis for problems.
    A norm of the residual needs no class of its own, since any `Cost` can be one.
    """

    is_thread_safe = False

    def value(self, x: Array, z: Array) -> Array:
        """l(x, z), which is infinite where z is not allowed."""
        raise self._missing("value")

    def dual(self, x: Array, u: Array) -> Array:
        """The least l(x, z) + u z over z, for u within `dual_range`."""
        raise self._missing("dual")

    def dual_range(self, x: Array) -> tuple[Array | float, Array | float]:
        """The least and the largest u at which that is finite: minus the extreme slopes of l."""
        return -np.inf, np.inf

    def prox(self, x: Array, v: Array, t: Array) -> Array:
        """The z that minimises t l(x, z) + (z - v)^2 / 2."""
        raise self._missing("prox")

    def derivatives(self, x: Array, z: Array) -> tuple[Array, Array] | None:
        """The first and second in z, if l has no kink. They allow a faster method."""
        return None

    def misfit(self, x: Array) -> str | None:
        """Why this loss cannot take such measurements, or None if it can."""
        return None

    def _missing(self, method: str) -> NotImplementedError:
        return NotImplementedError(f"the loss {type(self).__name__} needs a method: {method}")
