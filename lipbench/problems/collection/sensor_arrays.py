"""Finding a few sources with an array of sensors. Neighbouring places give almost one column."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.cost import Cost
from lipbench.costs import L1, Group
from lipbench.operators import Matrix
from lipbench.problems.parameters import Count, Decibels, UpToColumns
from lipbench.problems.random_matrices import JointSparse


@dataclass(frozen=True)
class _SensorArray(JointSparse):
    """Rows are sensors, columns are places where a source may be, and signals are times."""

    def memory(self) -> int:
        return 8 * super().memory()

    def _model(self, rng: np.random.Generator) -> tuple[Matrix, Cost]:
        gains = self._gains(rng)
        gains /= np.linalg.norm(gains, axis=0)
        return (Matrix(gains, self.signals), Group()) if self.signals > 1 else (Matrix(gains), L1())

    def _gains(self, rng: np.random.Generator) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class SourceImaging(_SensorArray):
    """Current dipoles in a half ball, from their potentials on a cap around it, as in EEG."""

    rows: Count = 150
    columns: Count = 4000
    signals: Count = 30
    nonzeros: UpToColumns = 10
    snr_db: Decibels = 10.0

    def _gains(self, rng: np.random.Generator) -> Array:
        def upper_half(count: int) -> Array:
            points = rng.standard_normal((count, 3))
            points[:, 2] = np.abs(points[:, 2])
            return points / np.linalg.norm(points, axis=1, keepdims=True)

        places = upper_half(self.columns) * rng.uniform(0.5, 0.85, (self.columns, 1))
        apart = upper_half(self.rows)[:, None] - places
        moments = rng.standard_normal((self.columns, 3))
        return (apart * moments).sum(axis=2) / np.linalg.norm(apart, axis=2) ** 3


@dataclass(frozen=True)
class Steering(_SensorArray):
    """Directions of arrival on a fine grid, at a line of sensors half a wavelength apart."""

    rows: Count = 64
    columns: Count = 720
    signals: Count = 1
    nonzeros: UpToColumns = 6

    def _gains(self, rng: np.random.Generator) -> Array:
        angles = np.linspace(-np.pi / 3, np.pi / 3, self.columns)
        return np.exp(1j * np.pi * np.outer(np.arange(self.rows), np.sin(angles)))
