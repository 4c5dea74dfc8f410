"""Denoising a whole image at once: section 4.3 of the paper."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import DCT
from lipbench.problems import pictures
from lipbench.problems.sampling import DOUBLE


@dataclass(frozen=True)
class ImageDenoising(ProblemFamily):
    """A noisy image as one problem in the cosine basis."""

    image: pictures.Picture = "camera"
    side: int = 256
    sigma: float = pictures.PAPER_SIGMA

    def __post_init__(self) -> None:
        require_positive(self, "side", "sigma")

    def generate(self, rng: np.random.Generator) -> Instance:
        clean = pictures.load(self.image, self.side)
        noisy = pictures.with_noise(clean, self.sigma, rng)
        dct = DCT(clean.shape)
        problem = Problem(dct, noisy, self.sigma * self.side, L1())
        return Instance(problem, dct.adjoint(clean), render=dct.apply, clean=clean, observed=noisy)

    def memory(self) -> int:
        return 4 * DOUBLE * self.side**2
