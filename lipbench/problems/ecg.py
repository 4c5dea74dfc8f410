"""A real signal that no single basis suits: an electrocardiogram."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import DCT, Matrix, SideBySide, Wavelet
from lipbench.problems import sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels

SHAPE = (1024,)


@dataclass(frozen=True)
class ECG(CheckedFamily):
    """An electrocardiogram of 1024 samples from random projections, in cosines beside wavelets."""

    rows: Count = 400
    snr_db: Decibels = 30.0
    wavelet: str = "sym4"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._dictionary()

    def generate(self, rng: np.random.Generator) -> Instance:
        import pywt.data

        record = pywt.data.ecg()
        clean = (record - record.mean()) / np.ptp(record)
        dictionary = self._dictionary()
        sensor = Matrix(sampling.gaussian_matrix(rng, self.rows, clean.size))
        problem = sampling.measured(
            rng, sensor @ dictionary, sensor.apply(clean), self.snr_db, L1()
        )
        return Instance(problem, render=dictionary.apply, clean=clean)

    def memory(self) -> int:
        return (self.rows + 8) * sampling.DOUBLE * SHAPE[0]

    def _dictionary(self) -> SideBySide:
        return SideBySide((DCT(SHAPE), Wavelet(SHAPE, self.wavelet)), normalised=True)
