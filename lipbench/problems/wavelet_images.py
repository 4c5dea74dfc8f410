"""Images that are sparse in a wavelet basis or frame: inpainting, MRI and deblurring."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import Convolution, Mask, PartialFourier, Wavelet, WaveletFrame
from lipbench.problems import pictures, sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Positive, Share


@dataclass(frozen=True)
class _SampledImage(CheckedFamily):
    """Only a share of it is seen."""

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
class WaveletInpainting(_SampledImage):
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
class MRI(_SampledImage):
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


@dataclass(frozen=True)
class Deblurring(CheckedFamily):
    """An image's wavelet coefficients from a noisy view through a periodic Gaussian blur."""

    image: pictures.Picture = "camera"
    side: Count = 128
    blur: Positive = 1.0  # its standard deviation, in pixels
    snr_db: Decibels = 30.0
    wavelet: str = "haar"
    levels: int = 4
    undecimated: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._synthesis()

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, synthesis = pictures.load(self.image, self.side), self._synthesis()
        bell = sampling.bell(self.side, self.blur)
        blur = Convolution(clean.shape, np.outer(bell, bell))
        problem = sampling.measured(rng, blur @ synthesis, blur.apply(clean), self.snr_db, L1())
        truth = None if self.undecimated else synthesis.adjoint(clean)  # not unique in a frame
        return Instance(
            problem, truth, render=synthesis.apply, clean=clean, observed=problem.measurement
        )

    def memory(self) -> int:
        bands = 3 * self.levels + 1 if self.undecimated else 0
        return (8 + 3 * bands) * sampling.DOUBLE * self.side**2

    def _synthesis(self) -> Wavelet | WaveletFrame:
        kind = WaveletFrame if self.undecimated else Wavelet
        return kind((self.side, self.side), self.wavelet, self.levels)
