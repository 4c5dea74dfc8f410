"""The problems of the paper's section 4, but for its patches, which `patch_denoising` has."""

from dataclasses import dataclass
from math import inf
from typing import Annotated

import numpy as np

from lipbench.core.arrays import flat
from lipbench.core.errors import require
from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1, Linf
from lipbench.operators import DCT, Matrix
from lipbench.problems import pictures
from lipbench.problems.parameters import (
    CheckedFamily,
    Count,
    Decibels,
    Positive,
    UpToColumns,
    at_least,
)
from lipbench.problems.sampling import DOUBLE, path_memory

PUBLISHED_PENALTIES = (25.0, 5.0)


@dataclass(frozen=True)
class BinarySelection(CheckedFamily):
    """A vector of signs from 55% as many random measurements, by the maximum norm (4.1)."""

    size: Annotated[int, at_least(2)] = 500
    sigma: Positive = 0.0125

    def generate(self, rng: np.random.Generator) -> Instance:
        truth = np.where(np.arange(self.size) < self.size // 2, 1.0, -1.0)
        matrix = rng.uniform(-0.5, 0.5, (self._rows, self.size))
        x = matrix @ truth + rng.normal(0, self.sigma, self._rows)
        eps = 10 * self.sigma * self._rows**0.5
        return Instance(Problem(Matrix(matrix), x, eps, Linf()), truth)

    def memory(self) -> int:
        return DOUBLE * self._rows * self.size

    @property
    def _rows(self) -> int:
        return self.size * 55 // 100


@dataclass(frozen=True)
class CompressedSensing(CheckedFamily):
    """An image's cosine coefficients from 60% as many random measurements (4.2)."""

    image: pictures.Picture = "camera"
    side: Annotated[int, at_least(2)] = 64
    sigma: Positive = pictures.PAPER_SIGMA

    def generate(self, rng: np.random.Generator) -> Instance:
        clean = pictures.load(self.image, self.side)
        dct = DCT(clean.shape)
        # C D is stored as one matrix: it is no larger than C, and solvers may need its columns.
        matrix = rng.uniform(-0.5, 0.5, (self._rows, clean.size))
        for block in np.array_split(matrix, min(self._rows, 32)):
            block[:] = flat(dct.adjoint_many(block.reshape(-1, *clean.shape)))
        truth = dct.adjoint(clean).ravel()
        x = matrix @ truth + rng.normal(0, self.sigma, self._rows)
        problem = Problem(Matrix(matrix), x, self.sigma * self._rows**0.5, L1())
        return Instance(problem, truth, render=lambda f: dct.apply(f.reshape(clean.shape)))

    def memory(self) -> int:
        return DOUBLE * self._rows * self.side**2

    @property
    def _rows(self) -> int:
        return self.side**2 * 60 // 100


@dataclass(frozen=True)
class ImageDenoising(CheckedFamily):
    """A noisy image as one problem in the cosine basis (4.3)."""

    image: pictures.Picture = "camera"
    side: Count = 256
    sigma: Positive = pictures.PAPER_SIGMA

    def generate(self, rng: np.random.Generator) -> Instance:
        clean = pictures.load(self.image, self.side)
        noisy = pictures.with_noise(clean, self.sigma, rng)
        dct = DCT(clean.shape)
        problem = Problem(dct, noisy, self.sigma * self.side, L1())
        return Instance(problem, dct.adjoint(clean), render=dct.apply, clean=clean, observed=noisy)

    def memory(self) -> int:
        return 4 * DOUBLE * self.side**2


@dataclass(frozen=True)
class SparsePath(CheckedFamily):
    """Many sparse signals as one problem under the Frobenius norm, for a falling eps (4.4)."""

    snr_db: Decibels = 20.0
    rows: Count = 350
    columns: Count = 500
    signals: Count = 100
    nonzeros: UpToColumns = 75
    points: Count = 100
    first: Positive = 1.0  # eps at each end of the path, in units of the expected noise norm
    last: Positive = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.snr_db < inf, "snr_db must be finite: the noise has unit variance")

    def generate(self, rng: np.random.Generator) -> Instance:
        operator = Matrix(rng.standard_normal((self.rows, self.columns)), columns=self.signals)
        truth = rng.standard_normal((self.columns, self.signals))
        truth[np.abs(truth) < np.sort(np.abs(truth), axis=0)[-self.nonzeros]] = 0
        noise_norm = (self.rows * self.signals) ** 0.5
        truth *= noise_norm * 10 ** (self.snr_db / 20) / np.linalg.norm(operator.apply(truth))
        x = operator.apply(truth) + rng.standard_normal(operator.output_shape)

        path = (noise_norm * np.linspace(self.first, self.last, self.points)).tolist()
        problem = Problem(operator, x, path[-1], L1())
        if self.points == 1:
            return Instance(problem, truth)
        penalties = np.linspace(*PUBLISHED_PENALTIES, self.points).tolist()
        return Instance(problem, truth, path=path, penalties=penalties)

    def memory(self) -> int:
        entries = self.rows * self.columns + 3 * (self.rows + self.columns) * self.signals
        return DOUBLE * entries + path_memory(self.points, self.columns * self.signals)
