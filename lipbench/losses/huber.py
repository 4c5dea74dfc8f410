"""Huber's loss, for measurements with outliers."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import require_positive
from lipbench.core.loss import Loss


@dataclass(frozen=True)
class Huber(Loss):
    """Half the squared residual up to `delta`, and a straight line beyond."""

    delta: float = 1.0  # in the measurement's units

    is_thread_safe = True

    def __post_init__(self) -> None:
        require_positive(self, "delta")

    def value(self, x: Array, z: Array) -> Array:
        size = np.abs(x - z)
        inner = np.minimum(size, self.delta)
        return inner * (size - inner / 2)

    def dual(self, x: Array, u: Array) -> Array:
        return u * (x - u / 2)

    def dual_range(self, x: Array) -> tuple[float, float]:
        return -self.delta, self.delta

    def prox(self, x: Array, v: Array, t: Array) -> Array:
        return v + t * np.clip((x - v) / (1 + t), -self.delta, self.delta)

    def derivatives(self, x: Array, z: Array) -> tuple[Array, Array]:
        return np.clip(z - x, -self.delta, self.delta), 1.0 * (np.abs(z - x) <= self.delta)
