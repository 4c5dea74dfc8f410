"""Undersampled magnetic resonance imaging (Lustig, Donoho and Pauly, 2007)."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import L1
from lipbench.operators import (
    PartialFourier,
)
from lipbench.problems import pictures, sampling
from lipbench.problems.sampled_image import SampledImage


@dataclass(frozen=True)
class MRI(SampledImage):
    """A complex image's wavelet coefficients from some of its frequencies, mostly low ones."""

    image: pictures.Picture = "phantom"
    seen: float = 0.3

    def generate(self, rng: np.random.Generator) -> Instance:
        clean, basis = pictures.load(self.image, self.side), self._basis()
        line = np.linspace(-1, 1, self.side)
        # An uneven field gives a real scan a smooth phase.
        image = clean * np.exp(1j * (line + line[:, None] ** 2))
        frequencies = np.fft.fftfreq(self.side)
        density = 1 / (frequencies**2 + frequencies[:, None] ** 2 + self.side**-2)
        scan = PartialFourier(clean.shape, sampling.positions(rng, clean.size, self.seen, density))
        problem = sampling.measured(rng, scan @ basis, scan.apply(image), self.snr_db, L1())
        return Instance(
            problem,
            basis.adjoint(image),
            render=lambda f: np.abs(basis.apply(f)),
            clean=clean,
            observed=np.abs(scan.adjoint(problem.measurement)),
        )

    def memory(self) -> int:
        return 32 * sampling.DOUBLE * self.side**2
