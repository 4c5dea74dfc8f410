"""Denoising by sliding patches: section 4.3 of the paper."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np

from lipbench.core.arrays import Array, flat
from lipbench.core.errors import require
from lipbench.core.instance import Instance
from lipbench.core.operator import Operator
from lipbench.core.problem import ProblemSet
from lipbench.costs import L1
from lipbench.operators import DCT, Matrix
from lipbench.problems import pictures
from lipbench.problems.parameters import POSITIVE, AtMost, CheckedFamily, Count, Positive
from lipbench.problems.patches import PatchAverage, Patches
from lipbench.problems.sampling import DOUBLE

Dictionary = Literal["dct", "matrix", "overcomplete"]


@dataclass(frozen=True)
class PatchDenoising(CheckedFamily):
    """Every overlapping patch of a noisy image as its own problem, then averaged."""

    image: pictures.Picture = "camera"
    side: Count = 256
    patch: Annotated[Count, AtMost("side")] = 8
    sample: Annotated[int | None, POSITIVE] = None  # solve only this many patches, drawn at random
    # The fast transform; the same as a plain matrix; or a matrix with four times the atoms.
    dictionary: Dictionary = "dct"
    sigma: Positive = pictures.PAPER_SIGMA

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.patch > 1 or self.dictionary == "dct", "a matrix needs patch of at least 2")

    def generate(self, rng: np.random.Generator) -> Instance:
        clean = pictures.load(self.image, self.side)
        noisy = pictures.with_noise(clean, self.sigma, rng)
        count = len(Patches(noisy, self.patch))
        chosen = None
        if self.sample is not None and self.sample < count:
            chosen = np.sort(rng.choice(count, self.sample, replace=False))

        operator = self._operator()
        as_measured = flat if operator.has_matrix else np.asarray
        measurements = Patches(noisy, self.patch, chosen, as_measured)
        problems = ProblemSet(operator, measurements, self.sigma * self.patch, L1())
        truth = None
        if self.dictionary != "overcomplete":  # where many unknowns give the same patch
            truth = Patches(
                clean, self.patch, chosen, lambda stack: operator.adjoint_many(as_measured(stack))
            )
        if chosen is not None:
            note = f"a random sample of {len(chosen):,} of the {count:,} patches"
            return Instance(problems, truth, note=note)
        canvas = partial(PatchAverage, clean.shape, self.patch, operator.apply_many)
        return Instance(problems, truth, canvas=canvas, clean=clean, observed=noisy)

    def memory(self) -> int:
        matrices = {"dct": 0, "matrix": 2, "overcomplete": 4}[self.dictionary]
        return DOUBLE * (4 * self.side**2 + matrices * self.patch**4)

    def _operator(self) -> Operator:
        dct = DCT((self.patch, self.patch))
        if self.dictionary == "matrix":
            return Matrix(flat(dct.adjoint_many(np.eye(self.patch**2).reshape(-1, *dct.shape))))
        return dct if self.dictionary == "dct" else Matrix(overcomplete_dct(self.patch))


def overcomplete_dct(side: int) -> Array:
    """Cosines at twice the frequencies each way, as Elad and Aharon (2006) start from."""
    waves = np.cos(np.outer(np.arange(side), np.arange(2 * side)) * np.pi / (2 * side))
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    waves /= np.linalg.norm(waves, axis=0)
    return np.kron(waves, waves)
