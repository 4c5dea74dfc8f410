"""The phase transition of basis pursuit (Donoho and Tanner, 2009)."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.problems.parameters import CheckedFamily, Count, Share
from lipbench.problems.sparse_recovery import SparseRecovery


@dataclass(frozen=True)
class PhaseTransition(CheckedFamily):
    """Noiseless sparse recovery, with its sizes given as ratios so that a suite can map them."""

    columns: Count = 200
    delta: Share = 0.5  # rows / columns
    rho: Share = 0.2  # nonzeros / rows

    def generate(self, rng: np.random.Generator) -> Instance:
        return self._recovery().generate(rng)

    def memory(self) -> int:
        return self._recovery().memory()

    def _recovery(self) -> SparseRecovery:
        rows = max(1, round(self.delta * self.columns))
        return SparseRecovery(rows, self.columns, max(1, round(self.rho * rows)), snr_db=np.inf)
