"""Inpainting in a wavelet basis."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import (
    Mask,
)
from lipbench.problems import pictures, sampling
from lipbench.problems.sampled_image import SampledImage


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
