"""Matrix completion (Candès and Plan, 2010)."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.instance import Instance
from lipbench.costs import Nuclear
from lipbench.operators import Mask
from lipbench.problems import sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Share, require_at_most


@dataclass(frozen=True)
class MatrixCompletion(CheckedFamily):
    """A matrix of low rank from some of its entries, by the nuclear norm."""

    rows: Count = 60
    columns: Count = 60
    rank: Count = 3
    seen: Share = 0.4
    snr_db: Decibels = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_most("rank", self.rank, "the shorter side", min(self.rows, self.columns))

    def generate(self, rng: np.random.Generator) -> Instance:
        left = rng.standard_normal((self.rows, self.rank))
        truth = left @ rng.standard_normal((self.rank, self.columns))
        mask = Mask(truth.shape, sampling.positions(rng, truth.size, self.seen))
        problem = sampling.measured(rng, mask, mask.apply(truth), self.snr_db, Nuclear())
        return Instance(problem, truth, observed=mask.adjoint(problem.measurement))

    def memory(self) -> int:
        return 4 * sampling.DOUBLE * self.rows * self.columns
