"""Spike deconvolution, as in seismology and microscopy."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.costs import L1
from lipbench.operators import (
    Convolution,
)
from lipbench.problems import sampling


@dataclass(frozen=True)
class SpikeDeconvolution(ProblemFamily):
    """Positive spikes seen through a periodic Gaussian blur; `nonnegative-l1` also applies."""

    length: int = 512
    spikes: int = 12
    blur: float = 2.0  # its standard deviation, in samples
    snr_db: float = 30.0

    def __post_init__(self) -> None:
        require_positive(self, "length", "spikes", "blur")
        sampling.require_at_most("spikes", self.spikes, "length", self.length)
        sampling.require_snr(self.snr_db)

    def generate(self, rng: np.random.Generator) -> Instance:
        truth = np.zeros(self.length)
        truth[rng.choice(self.length, self.spikes, replace=False)] = rng.uniform(1, 2, self.spikes)
        blur = Convolution(truth.shape, sampling.bell(self.length, self.blur))
        problem = sampling.measured(rng, blur, blur.apply(truth), self.snr_db, L1())
        return Instance(problem, truth, observed=problem.measurement)

    def memory(self) -> int:
        return 8 * sampling.DOUBLE * self.length
