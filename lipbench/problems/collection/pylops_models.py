"""Problems as a user of PyLops poses them: matrix-free, with nothing declared."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lipbench.core.errors import require
from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators.wrapped import Wrapped
from lipbench.problems import pictures, sampling
from lipbench.problems.collection.optional import optional
from lipbench.problems.parameters import (
    AtMost,
    CheckedFamily,
    Count,
    Decibels,
    Positive,
    UpToColumns,
    at_least,
)


@dataclass(frozen=True)
class PylopsDeblurring(CheckedFamily):
    """An image's Haar coefficients through a Gaussian blur that does not wrap at the edges."""

    image: pictures.Picture = "camera"
    side: int = 128
    blur: Positive = 1.5  # its standard deviation, in pixels
    snr_db: Decibels = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.side >= 16 and self.side.bit_count() == 1,
            f"side must be a power of two from 16 up, or PyLops pads it; not {self.side}",
        )

    def generate(self, rng: np.random.Generator) -> Instance:
        signals = optional("pylops.signalprocessing")
        clean, bell = pictures.load(self.image, self.side), sampling.bell(9, self.blur)
        blur = signals.Convolve2D(clean.shape, np.outer(bell, bell), offset=(4, 4))
        analysis = signals.DWT2D(clean.shape, wavelet="haar", level=3)
        operator, truth = Wrapped(blur @ analysis.H), analysis.matvec(clean.ravel())
        problem = sampling.measured(rng, operator, operator.apply(truth), self.snr_db, L1())
        return Instance(
            problem,
            truth,
            render=lambda f: analysis.rmatvec(f).reshape(clean.shape),
            observed=problem.measurement.reshape(clean.shape),
        )

    def memory(self) -> int:
        return 16 * sampling.DOUBLE * self.side**2


@dataclass(frozen=True)
class Seismic(CheckedFamily):
    """Sparse reflectivity from traces of a Ricker wavelet, sampled every 4 ms."""

    traces: Count = 20
    samples: Annotated[int, at_least(42)] = 500  # more than the wavelet has
    reflectors: Annotated[Count, AtMost("samples")] = 15  # in a trace, on average
    frequency: Positive = 20.0  # the wavelet's peak, in hertz
    snr_db: Decibels = 20.0

    def generate(self, rng: np.random.Generator) -> Instance:
        ricker = optional("pylops.utils.wavelets").ricker
        wavelet, _, centre = ricker(0.004 * np.arange(21), self.frequency)
        shape = self.traces, self.samples
        operator = Wrapped(optional("pylops.signalprocessing").Convolve1D(shape, wavelet, centre))
        truth = sampling.sparse(rng, operator.input_shape, self.traces * self.reflectors)
        problem = sampling.measured(rng, operator, operator.apply(truth), self.snr_db, L1())
        return Instance(problem, truth, render=lambda f: f.reshape(shape).T)

    def memory(self) -> int:
        return 16 * sampling.DOUBLE * self.traces * self.samples


@dataclass(frozen=True)
class PartialDCT(CheckedFamily):
    """A sparse vector from some of its cosine coefficients."""

    rows: UpToColumns = 8192
    columns: Count = 32768
    nonzeros: UpToColumns = 800
    snr_db: Decibels = 40.0

    def generate(self, rng: np.random.Generator) -> Instance:
        pylops = optional("pylops")
        chosen = sampling.positions(rng, self.columns, self.rows / self.columns)
        cosines = pylops.signalprocessing.DCT(self.columns)
        operator = Wrapped(pylops.Restriction(self.columns, chosen) @ cosines)
        truth = sampling.sparse(rng, (self.columns,), self.nonzeros)
        problem = sampling.measured(rng, operator, operator.apply(truth), self.snr_db, L1())
        return Instance(problem, truth)

    def memory(self) -> int:
        return 8 * sampling.DOUBLE * self.columns
