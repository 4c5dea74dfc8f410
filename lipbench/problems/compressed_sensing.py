"""Compressed sensing of an image: section 4.2 of the paper."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.arrays import flat
from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import DCT, Matrix
from lipbench.problems import pictures
from lipbench.problems.parameters import CheckedFamily, Positive, at_least
from lipbench.problems.sampling import DOUBLE


@dataclass(frozen=True)
class CompressedSensing(CheckedFamily):
    """An image's cosine coefficients from 60% as many random measurements."""

    image: pictures.Picture = "camera"
    side: Annotated[int, at_least(2)] = 64
    sigma: Positive = pictures.PAPER_SIGMA

    def generate(self, rng: np.random.Generator) -> Instance:
        clean = pictures.load(self.image, self.side)
        dct = DCT(clean.shape)
        # C D is stored as one matrix: it is no larger than C, and solvers may need its columns.
        matrix = rng.uniform(-0.5, 0.5, (self._rows, clean.size))
        for block in np.array_split(matrix, min(self._rows, 32)):
            block[:] = flat(dct.adjoint_many(block.reshape(-1, *clean.shape)))
        truth = dct.adjoint(clean).ravel()
        x = matrix @ truth + rng.normal(0, self.sigma, self._rows)
        problem = Problem(Matrix(matrix), x, self.sigma * self._rows**0.5, L1())
        return Instance(problem, truth, render=lambda f: dct.apply(f.reshape(clean.shape)))

    def memory(self) -> int:
        return DOUBLE * self._rows * self.side**2

    @property
    def _rows(self) -> int:
        return self.side**2 * 60 // 100
