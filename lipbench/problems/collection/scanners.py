"""Tomography and parallel MRI: a scanner's operator, on wavelets or on the pixels themselves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import Array
from lipbench.core.instance import Instance
from lipbench.core.operator import Operator
from lipbench.costs import L1
from lipbench.operators import Mask, Matrix, Wavelet
from lipbench.problems import pictures, sampling
from lipbench.problems.collection.optional import optional
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Share


@dataclass(frozen=True)
class _Scan(CheckedFamily):
    image: pictures.Picture = "phantom"
    side: Count = 64
    snr_db: Decibels = 30.0
    wavelet: str = "haar"
    pixels: bool = False  # the unknown is the image itself, as a cost on its gradient needs

    def __post_init__(self) -> None:
        super().__post_init__()
        Wavelet((self.side, self.side), self.wavelet)

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, scanner = pictures.load(self.image, self.side), self._scanner(rng)
        basis = Wavelet(clean.shape, self.wavelet)
        operator = scanner if self.pixels else scanner @ basis
        problem = sampling.measured(rng, operator, scanner.apply(clean), self.snr_db, L1())

        def render(f: Array) -> Array:
            image = f if self.pixels else basis.apply(f)
            return np.abs(image) if scanner.is_complex else image

        truth = clean if self.pixels else basis.adjoint(clean)
        return Instance(problem, truth, render=render, clean=clean)

    def _scanner(self, rng: np.random.Generator) -> Operator:
        raise NotImplementedError


@dataclass(frozen=True)
class Tomography(_Scan):
    """An image from parallel projections at a few evenly spaced angles."""

    angles: Count = 30

    def memory(self) -> int:
        return 16 * sampling.DOUBLE * self.angles * self.side**2

    def _scanner(self, rng: np.random.Generator) -> Operator:
        return parallel_beams(self.side, np.arange(self.angles) * np.pi / self.angles)


@dataclass(frozen=True)
class MultiCoilMRI(_Scan):
    """An image from some of its frequencies, mostly low ones, as each of several coils sees it."""

    wavelet: str = "db4"
    coils: Count = 8
    seen: Share = 0.25

    def memory(self) -> int:
        return 16 * sampling.DOUBLE * self.coils * self.side**2

    def _scanner(self, rng: np.random.Generator) -> Operator:
        squares = np.fft.fftshift(np.fft.fftfreq(self.side)) ** 2
        density = 1 / (squares + squares[:, None] + self.side**-2)
        sampled = np.zeros(density.shape, bool)
        sampled.flat[sampling.positions(rng, density.size, self.seen, density)] = True
        return sense(self.coils, sampled)


def parallel_beams(side: int, angles: Array) -> Matrix:
    """The Radon transform as a sparse matrix: each pixel is shared by the two nearest detectors.

    The geometry is that of scikit-image's `radon`, which has no exact adjoint.
    """
    line, reach = np.arange(side) - side // 2, int(side / 2**0.5) + 2
    turns = np.asarray(angles)[:, None, None]
    places = reach + line * np.cos(turns) - line[:, None] * np.sin(turns)
    below, share = np.divmod(places.ravel(), 1)
    detectors = below.astype(int) + (2 * reach + 1) * np.arange(len(turns)).repeat(side**2)
    pixels = np.tile(np.arange(side**2), 2 * len(turns))
    entries = np.r_[1 - share, share], (np.r_[detectors, detectors + 1], pixels)
    shape = len(turns) * (2 * reach + 1), side**2
    return Matrix(scipy.sparse.csr_array(entries, shape), shape=(side, side))


def sense(coils: int, sampled: Array) -> Operator:
    """SigPy's SENSE with birdcage coils, at the centred frequencies where `sampled` is true."""
    mri = optional("sigpy.mri")
    sensitivities = mri.birdcage_maps((coils, *sampled.shape))
    everywhere = _Sigpy(mri.linop.Sense(sensitivities))
    return Mask(sensitivities.shape, np.broadcast_to(sampled, sensitivities.shape)) @ everywhere


@dataclass(frozen=True, eq=False)
class _Sigpy(Operator):
    linop: Any

    is_complex = True
    input_shape = property(lambda self: tuple(self.linop.ishape))
    output_shape = property(lambda self: tuple(self.linop.oshape))

    def apply(self, f: Array) -> Array:
        return self.linop(f.astype(complex, copy=False))  # it takes real input in single precision

    def adjoint(self, u: Array) -> Array:
        return self.linop.H(u.astype(complex, copy=False))
