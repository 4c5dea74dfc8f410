"""Joint-sparse recovery, also called the multiple measurement vector problem."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.cost import Cost
from lipbench.core.instance import Instance
from lipbench.costs import Group
from lipbench.operators import Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, UpToColumns


@dataclass(frozen=True)
class JointSparse(CheckedFamily):
    """Several signals with one support, by the sum of the norms of the rows."""

    rows: Count = 60
    columns: Count = 200
    signals: Count = 8
    nonzeros: UpToColumns = 12
    snr_db: Decibels = 20.0

    def generate(self, rng: np.random.Generator) -> Instance:
        operator, cost = self._model(rng)
        truth = np.zeros(operator.input_shape, operator.entries.dtype)
        support = rng.choice(self.columns, self.nonzeros, replace=False)
        truth[support] = sampling.gaussian(rng, truth[support].shape, operator.is_complex)
        exact = operator.entries @ truth
        return Instance(sampling.measured(rng, operator, exact, self.snr_db, cost), truth)

    def memory(self) -> int:
        return sampling.DOUBLE * (self.rows + self.signals) * (self.columns + self.signals)

    def _model(self, rng: np.random.Generator) -> tuple[Matrix, Cost]:
        return Matrix(sampling.gaussian_matrix(rng, self.rows, self.columns), self.signals), Group()
