"""Matrix completion (Candès and Plan, 2010)."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.costs import Nuclear
from lipbench.operators import (
    Mask,
)
from lipbench.problems import sampling


@dataclass(frozen=True)
class MatrixCompletion(ProblemFamily):
    """A matrix of low rank from some of its entries, by the nuclear norm."""

    rows: int = 60
    columns: int = 60
    rank: int = 3
    seen: float = 0.4
    snr_db: float = 30.0

    def __post_init__(self) -> None:
        require_positive(self, "rows", "columns", "rank")
        sampling.require_at_most(
            "rank", self.rank, "the shorter side", min(self.rows, self.columns)
        )
        sampling.require_share("seen", self.seen)
        sampling.require_snr(self.snr_db)

    def generate(self, rng: np.random.Generator) -> Instance:
        left = rng.standard_normal((self.rows, self.rank))
        truth = left @ rng.standard_normal((self.rank, self.columns))
        mask = Mask(truth.shape, sampling.positions(rng, truth.size, self.seen))
        problem = sampling.measured(rng, mask, mask.apply(truth), self.snr_db, Nuclear())
        return Instance(problem, truth, observed=mask.adjoint(problem.measurement))

    def memory(self) -> int:
        return 4 * sampling.DOUBLE * self.rows * self.columns
