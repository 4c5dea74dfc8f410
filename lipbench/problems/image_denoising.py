"""Denoising a whole image at once: section 4.3 of the paper."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import DCT
from lipbench.problems import pictures
from lipbench.problems.parameters import CheckedFamily, Count, Positive
from lipbench.problems.sampling import DOUBLE


@dataclass(frozen=True)
class ImageDenoising(CheckedFamily):
    """A noisy image as one problem in the cosine basis."""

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
