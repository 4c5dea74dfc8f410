"""Images and signals recovered by total variation: the unknown is the picture itself."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.instance import Instance
from lipbench.core.operator import Operator
from lipbench.costs import TotalVariation
from lipbench.operators import Convolution, Mask, PartialFourier
from lipbench.problems import pictures, sampling
from lipbench.problems.parameters import (
    AtMost,
    CheckedFamily,
    Count,
    Decibels,
    Positive,
    Share,
    require_at_most,
)


@dataclass(frozen=True)
class _Imaging(CheckedFamily):
    image: pictures.Picture = "camera"
    side: Count = 128
    snr_db: Decibels = 30.0

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, view = self._clean(), self._view(rng)
        truth = self._truth(clean)
        problem = sampling.measured(rng, view, view.apply(truth), self.snr_db, TotalVariation())
        x, render = problem.measurement, np.abs if view.is_complex else np.asarray
        observed = render(x if x.shape == clean.shape else view.adjoint(x))
        return Instance(problem, truth, render=render, clean=clean, observed=observed)

    def memory(self) -> int:
        return 80 * sampling.DOUBLE * self.side**2

    def _clean(self) -> Array:
        return pictures.load(self.image, self.side)

    def _truth(self, clean: Array) -> Array:
        return clean

    def _view(self, rng: np.random.Generator) -> Operator:
        raise NotImplementedError


@dataclass(frozen=True)
class TVDenoising(_Imaging):
    """An image in white noise (Rudin, Osher and Fatemi, 1992)."""

    snr_db: Decibels = 17.0

    def _view(self, rng: np.random.Generator) -> Operator:
        return Mask((self.side, self.side), np.arange(self.side**2))


@dataclass(frozen=True)
class TVDeblurring(_Imaging):
    """An image from a noisy view through a periodic Gaussian blur."""

    snr_db: Decibels = 40.0
    blur: Positive = 1.5  # its standard deviation, in pixels

    def _view(self, rng: np.random.Generator) -> Operator:
        bell = sampling.bell(self.side, self.blur)
        return Convolution((self.side, self.side), np.outer(bell, bell))


@dataclass(frozen=True)
class TVInpainting(_Imaging):
    """An image from a random share of its pixels."""

    seen: Share = 0.5

    def _view(self, rng: np.random.Generator) -> Operator:
        return Mask((self.side, self.side), sampling.positions(rng, self.side**2, self.seen))


@dataclass(frozen=True)
class CartesianMRI(TVInpainting):
    """A complex image from some whole rows of its spectrum, mostly those of low frequency."""

    seen: Share = 0.35

    def _truth(self, clean: Array) -> Array:
        return pictures.with_phase(clean)

    def _view(self, rng: np.random.Generator) -> Operator:
        density = 1 / (np.fft.fftfreq(self.side) ** 2 + self.side**-2)
        sampled = np.zeros((self.side, self.side), bool)
        sampled[sampling.positions(rng, self.side, self.seen, density)] = True
        return PartialFourier(sampled.shape, sampled)


@dataclass(frozen=True)
class RadialLines(_Imaging):
    """A phantom from radial lines of its spectrum, exactly (Candès, Romberg and Tao, 2006)."""

    image: pictures.Picture = "phantom"
    side: Count = 256
    snr_db: Decibels = np.inf
    lines: Count = 22

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_most("lines", self.lines, "twice the side", 2 * self.side)

    def _clean(self) -> Array:
        """Exact recovery needs sharp edges, which resampling would blur."""
        return pictures.phantom(self.side) if self.image == "phantom" else super()._clean()

    def _view(self, rng: np.random.Generator) -> Operator:
        turns = np.exp(1j * np.pi * np.arange(self.lines) / self.lines)[:, None]
        # Each line runs to the edge, with one sample in each row or column.
        reach = (self.side - 1) // 2
        points = np.arange(-reach, reach + 1) * turns / np.maximum(abs(turns.real), abs(turns.imag))
        sampled = np.zeros((self.side, self.side), bool)
        sampled[np.rint(points.imag).astype(int), np.rint(points.real).astype(int)] = True
        return PartialFourier(sampled.shape, sampled)


@dataclass(frozen=True)
class Steps(CheckedFamily):
    """A piecewise constant signal in white noise."""

    length: Count = 1000
    jumps: Annotated[Count, AtMost("length")] = 10
    snr_db: Decibels = 10.0

    def generate(self, rng: np.random.Generator) -> Instance:
        truth = sampling.sparse(rng, (self.length,), self.jumps).cumsum()
        whole = Mask(truth.shape, np.arange(self.length))
        problem = sampling.measured(rng, whole, truth, self.snr_db, TotalVariation())
        return Instance(problem, truth, observed=problem.measurement)

    def memory(self) -> int:
        return 40 * sampling.DOUBLE * self.length
