"""Inpainting in a wavelet basis."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.costs import L1
from lipbench.operators import (
    Mask,
    Wavelet,
)
from lipbench.problems import pictures, sampling


@dataclass(frozen=True)
class WaveletInpainting(ProblemFamily):
    """An image's wavelet coefficients from a random share of its pixels."""

    image: pictures.Picture = "camera"
    side: int = 128
    seen: float = 0.5
    snr_db: float = 30.0
    wavelet: str = "db4"
    levels: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "side")
        sampling.require_share("seen", self.seen)
        sampling.require_snr(self.snr_db)
        self._basis()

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

    def _basis(self) -> Wavelet:
        return Wavelet((self.side, self.side), self.wavelet, self.levels)
