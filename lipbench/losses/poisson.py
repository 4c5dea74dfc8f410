"""The Poisson loss, for counts of photons or other events."""

from dataclasses import dataclass

import numpy as np
import scipy

from lipbench.core.arrays import Array, divide, read_only
from lipbench.core.errors import InputError, require
from lipbench.core.loss import Loss


@dataclass(frozen=True, eq=False)
class Poisson(Loss):
    """Half the deviance of counts x whose mean is A f plus a background."""

    background: float | Array = 0.0  # one for all measurements, or one each

    is_thread_safe = True

    def __post_init__(self) -> None:
        try:
            background = np.array(self.background).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError("the background must be a real number or an array of them") from None
        is_valid = np.isfinite(background).all() and (background >= 0).all()
        require(is_valid, "the background must be finite, and must not be negative")
        kept = read_only(background) if background.ndim else float(background)
        object.__setattr__(self, "background", kept)

    def misfit(self, x: Array) -> str | None:
        shape = np.shape(self.background)
        if shape and np.size(self.background) != x[0].size:
            return f"the background has shape {shape}, but a measurement has shape {x.shape[1:]}"
        if x.min() < 0:
            return f"the Poisson loss needs counts, which are not negative, but one is {x.min():g}"
        return None

    @np.errstate(all="ignore")
    def value(self, x: Array, z: Array) -> Array:
        mean = z + self._background(x)
        # Near x, the usual mean - x + x log(x / mean) would cancel.
        excess = (mean - x) / x
        logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(mean / x))
        return np.where(mean < 0, np.inf, np.where(x > 0, x * (excess - logarithm), mean))

    def dual(self, x: Array, u: Array) -> Array:
        return scipy.special.xlog1py(x, u) - self._background(x) * u

    def dual_range(self, x: Array) -> tuple[float, float]:
        return -1.0, np.inf

    def prox(self, x: Array, v: Array, t: Array) -> Array:
        """The mean is the positive root of mean^2 - shifted mean - t x, without cancelling."""
        shifted = v + self._background(x) - t
        larger = (np.abs(shifted) + np.sqrt(shifted**2 + 4 * t * x)) / 2
        return np.where(shifted > 0, larger, divide(t * x, larger)) - self._background(x)

    def derivatives(self, x: Array, z: Array) -> tuple[Array, Array]:
        mean = z + self._background(x)
        ratio = divide(x, mean)
        return 1 - ratio, divide(ratio, mean)

    def _background(self, x: Array) -> Array | float:
        given = self.background
        return given.reshape(x.shape[1:]) if isinstance(given, np.ndarray) else given
