"""The k-support norm of Argyriou, Foygel and Srebro (NeurIPS 2012).

Its square is the least sum of |f|^2 / theta over weights 0 < theta <= 1 that add up to k (McDonald,
Pontil and Stamos, JMLR 2016). The value, the projection and the prox come from those weights.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

import lipbench


@dataclass(frozen=True)
class KSupport(lipbench.Cost):
    """The gauge of the hull of unit vectors with k nonzeros: between l1 and l2."""

    k: int = 3

    def __post_init__(self) -> None:
        if self.k < 1:
            raise lipbench.InputError(f"k must be at least 1, not {self.k}")

    def value(self, f: np.ndarray) -> float:
        sizes = np.abs(f[f != 0])
        return float(np.sqrt(np.sum(sizes**2 / self._weights(sizes, 0.0))))

    def polar(self, g: np.ndarray) -> float:
        return float(np.linalg.norm(np.sort(np.abs(g), axis=None)[-self.k :]))

    def atom(self, g: np.ndarray) -> np.ndarray:
        largest = np.argsort(np.abs(g), axis=None)[-self.k :]
        atom = np.zeros_like(g)
        atom.flat[largest] = g.flat[largest]
        return atom / (np.linalg.norm(atom) or 1.0)

    def project(self, v: np.ndarray) -> np.ndarray:
        return self._shrink_until(v, lambda level, norm: norm - 1)

    def prox(self, v: np.ndarray, t: float) -> np.ndarray:
        """lipbench would derive this from `project`, at the price of a root around a root."""
        if self.polar(v) <= t * (1 + 1e-12):
            return np.zeros_like(v)
        return self._shrink_until(v, lambda level, norm: t - level * norm)

    def _shrink_until(self, v: np.ndarray, falling: Callable[[float, float], float]) -> np.ndarray:
        """The prox of level times half the squared norm, where `falling(level, its norm)` is 0."""
        sizes = np.abs(v[v != 0])

        def excess(level: float) -> float:
            theta = self._weights(sizes, level)
            return falling(level, np.sqrt(np.sum(theta * (sizes / (theta + level)) ** 2)))

        if not excess(0.0) > 0:
            return v
        most = 1.0
        while excess(most) > 0:
            most *= 4
        level = scipy.optimize.brentq(excess, 0.0, most, xtol=1e-16, rtol=1e-14)
        theta = self._weights(sizes, level)
        result = np.zeros_like(v)
        result[v != 0] = v[v != 0] * theta / (theta + level)
        return result

    def _weights(self, sizes: np.ndarray, level: float) -> np.ndarray:
        """clip(alpha sizes - level, 0, 1), at the alpha where they add up to k."""
        if len(sizes) <= self.k:
            return np.ones_like(sizes)

        def at(alpha: float) -> np.ndarray:
            return np.clip(alpha * sizes - level, 0, 1)

        # The sum is linear in alpha between these corners.
        corners = np.sort(np.concatenate([level / sizes, (level + 1) / sizes]))
        above = bisect_left(corners, self.k, key=lambda alpha: at(alpha).sum())
        ends = corners[above - 1 : above + 1]
        return at(np.interp(self.k, [at(alpha).sum() for alpha in ends], ends))
