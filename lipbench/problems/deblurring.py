"""Deblurring in a wavelet basis or frame."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import Convolution, Wavelet, WaveletFrame
from lipbench.problems import pictures, sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Positive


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
