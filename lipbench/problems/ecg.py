"""A real signal that no single basis suits: an electrocardiogram."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance, ProblemFamily
from lipbench.costs import L1
from lipbench.operators import (
    DCT,
    Mask,
    SideBySide,
    Wavelet,
)
from lipbench.problems import sampling

SHAPE = (1024,)


@dataclass(frozen=True)
class ECG(ProblemFamily):
    """An electrocardiogram of 1024 samples from some of them, in cosines beside wavelets."""

    seen: float = 0.5
    snr_db: float = 30.0
    wavelet: str = "sym4"

    def __post_init__(self) -> None:
        sampling.require_share("seen", self.seen)
        sampling.require_snr(self.snr_db)
        self._dictionary()

    def generate(self, rng: np.random.Generator) -> Instance:
        import pywt.data

        clean = pywt.data.ecg() / np.ptp(pywt.data.ecg())
        dictionary = self._dictionary()
        mask = Mask(SHAPE, sampling.positions(rng, clean.size, self.seen))
        problem = sampling.measured(rng, mask @ dictionary, mask.apply(clean), self.snr_db, L1())
        observed = mask.adjoint(problem.measurement)
        return Instance(problem, render=dictionary.apply, clean=clean, observed=observed)

    def memory(self) -> int:
        return 8 * sampling.DOUBLE * SHAPE[0]

    def _dictionary(self) -> SideBySide:
        return SideBySide((DCT(SHAPE), Wavelet(SHAPE, self.wavelet)), normalised=True)
