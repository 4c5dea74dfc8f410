"""Inpainting and MRI: an image in a wavelet basis, of which only a share is seen."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import Mask, PartialFourier, Wavelet
from lipbench.problems import pictures, sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Share


@dataclass(frozen=True)
class SampledImage(CheckedFamily):
    image: pictures.Picture = "camera"
    side: Count = 128
    seen: Share = 0.5
    snr_db: Decibels = 30.0
    wavelet: str = "db4"
    levels: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._basis()

    def _basis(self) -> Wavelet:
        return Wavelet((self.side, self.side), self.wavelet, self.levels)


@dataclass(frozen=True)
class WaveletInpainting(SampledImage):
    """An image's wavelet coefficients from a random share of its pixels."""

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, basis = pictures.load(self.image, self.side), self._basis()
        mask = Mask(clean.shape, sampling.positions(rng, clean.size, self.seen))
        problem = sampling.measured(rng, mask @ basis, mask.apply(clean), self.snr_db, L1())
        observed = mask.adjoint(problem.measurement)
        return Instance(
            problem, basis.adjoint(clean), render=basis.apply, clean=clean, observed=observed
        )

    def memory(self) -> int:
        return 6 * sampling.DOUBLE * self.side**2


@dataclass(frozen=True)
class MRI(SampledImage):
    """A complex image's wavelet coefficients from some of its frequencies, mostly low ones.

    After Lustig, Donoho and Pauly (2007).
    """

    image: pictures.Picture = "phantom"
    seen: Share = 0.3

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, basis = pictures.load(self.image, self.side), self._basis()
        image = pictures.with_phase(clean)
        frequencies = np.fft.fftfreq(self.side)
        density = 1 / (frequencies**2 + frequencies[:, None] ** 2 + self.side**-2)
        scan = PartialFourier(clean.shape, sampling.positions(rng, clean.size, self.seen, density))
        problem = sampling.measured(rng, scan @ basis, scan.apply(image), self.snr_db, L1())
        return Instance(
            problem,
            basis.adjoint(image),
            render=lambda f: np.abs(basis.apply(f)),
            clean=clean,
            observed=np.abs(scan.adjoint(problem.measurement)),
        )

    def memory(self) -> int:
        return 32 * sampling.DOUBLE * self.side**2
