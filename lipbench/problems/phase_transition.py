"""The phase transition of basis pursuit (Donoho and Tanner, 2009)."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.problems import sampling
from lipbench.problems.sparse_recovery import SparseRecovery


@dataclass(frozen=True)
class PhaseTransition(ProblemFamily):
    """Noiseless sparse recovery, with its sizes given as ratios so that a suite can map them."""

    columns: int = 200
    delta: float = 0.5  # rows / columns
    rho: float = 0.2  # nonzeros / rows

    def __post_init__(self) -> None:
        require_positive(self, "columns")
        sampling.require_share("delta", self.delta)
        sampling.require_share("rho", self.rho)

    def generate(self, rng: np.random.Generator) -> Instance:
        return self._recovery().generate(rng)

    def memory(self) -> int:
        return self._recovery().memory()

    def _recovery(self) -> SparseRecovery:
        rows = max(1, round(self.delta * self.columns))
        return SparseRecovery(rows, self.columns, max(1, round(self.rho * rows)), snr_db=np.inf)


def donoho_tanner(delta: float) -> float:
    """The rho below which l1 recovers a signed sparse vector from a large Gaussian matrix.

    In the parametric form of Donoho, Maleki and Montanari (2009): at a threshold z,
    delta = 2 pdf / (z + 2 (pdf - z tail)) and rho = 1 - z tail / pdf, of the normal law at z.
    """
    from scipy.optimize import brentq
    from scipy.stats import norm

    sampling.require_share("delta", delta)
    z = brentq(lambda z: 2 * norm.pdf(z) / (z + 2 * (norm.pdf(z) - z * norm.sf(z))) - delta, 0, 30)
    return float(1 - z * norm.sf(z) / norm.pdf(z))
