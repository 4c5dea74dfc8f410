"""Signals in one dimension: spikes, as in seismology, and one that no single basis suits."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import DCT, Convolution, Matrix, SideBySide, Wavelet
from lipbench.problems import sampling
from lipbench.problems.parameters import AtMost, CheckedFamily, Count, Decibels, Positive

ECG_SHAPE = (1024,)


@dataclass(frozen=True)
class SpikeDeconvolution(CheckedFamily):
    """Positive spikes seen through a periodic Gaussian blur; `nonnegative-l1` also applies."""

    length: Count = 512
    spikes: Annotated[Count, AtMost("length")] = 12
    blur: Positive = 2.0  # its standard deviation, in samples
    snr_db: Decibels = 30.0

    def generate(self, rng: np.random.Generator) -> Instance:
        truth = np.zeros(self.length)
        truth[rng.choice(self.length, self.spikes, replace=False)] = rng.uniform(1, 2, self.spikes)
        blur = Convolution(truth.shape, sampling.bell(self.length, self.blur))
        problem = sampling.measured(rng, blur, blur.apply(truth), self.snr_db, L1())
        return Instance(problem, truth, observed=problem.measurement)

    def memory(self) -> int:
        return 8 * sampling.DOUBLE * self.length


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
        return (self.rows + 8) * sampling.DOUBLE * ECG_SHAPE[0]

    def _dictionary(self) -> SideBySide:
        return SideBySide((DCT(ECG_SHAPE), Wavelet(ECG_SHAPE, self.wavelet)), normalised=True)
