"""Spike deconvolution, as in seismology and microscopy."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import Convolution
from lipbench.problems import sampling
from lipbench.problems.parameters import AtMost, CheckedFamily, Count, Decibels, Positive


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
