"""The logistic loss, for one-bit measurements and two classes."""

from dataclasses import dataclass

import numpy as np
import scipy

from lipbench.core.arrays import ROUNDING, Array
from lipbench.core.loss import Loss

MOST_STEPS = 100  # of Newton's method in the prox, which needs about log(t) of them


@dataclass(frozen=True)
class Logistic(Loss):
    """log(1 + exp(-x z)), for measurements x that are 1 or -1."""

    is_thread_safe = True

    def misfit(self, x: Array) -> str | None:
        if not len(others := x[np.abs(x) != 1]):
            return None
        advice = "; for labels of 0 and 1, give 2 * x - 1" if np.isin(x, (0, 1)).all() else ""
        return f"the logistic loss needs measurements of 1 or -1, but one is {others[0]:g}{advice}"

    def value(self, x: Array, z: Array) -> Array:
        return np.logaddexp(0, -x * z)

    def dual(self, x: Array, u: Array) -> Array:
        """The entropy of x u, which at the optimum is the chance of the other sign."""
        chance = x * u
        return scipy.special.entr(chance) - scipy.special.xlog1py(1 - chance, -chance)

    def dual_range(self, x: Array) -> tuple[Array, Array]:
        return np.minimum(x, 0), np.maximum(x, 0)

    def prox(self, x: Array, v: Array, t: Array) -> Array:
        """The margin m = x z solves m - x v = t / (1 + exp(m)).

        Their difference is convex for negative m and concave for positive m, so from zero Newton's
        method comes to the root without passing it.
        """
        target, margin = x * v, np.zeros_like(v)
        for _ in range(MOST_STEPS):
            chance = scipy.special.expit(-margin)
            step = (margin - target - t * chance) / (1 + t * chance * (1 - chance))
            margin = margin - step
            if not (np.abs(step) > ROUNDING**0.5).any():  # the error is now that step's square
                break
        return x * margin

    def derivatives(self, x: Array, z: Array) -> tuple[Array, Array]:
        chance = scipy.special.expit(-x * z)
        return -x * chance, chance * (1 - chance)
