"""Joint-sparse recovery, also called the multiple measurement vector problem."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.errors import require_positive
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.costs import Group
from lipbench.operators import (
    Matrix,
)
from lipbench.problems import sampling


@dataclass(frozen=True)
class JointSparse(ProblemFamily):
    """Several signals with one support, by the sum of the norms of the rows."""

    rows: int = 60
    columns: int = 200
    signals: int = 8
    nonzeros: int = 12
    snr_db: float = 20.0

    def __post_init__(self) -> None:
        require_positive(self, "rows", "columns", "signals", "nonzeros")
        sampling.require_at_most("nonzeros", self.nonzeros, "columns", self.columns)
        sampling.require_snr(self.snr_db)

    def generate(self, rng: np.random.Generator) -> Instance:
        matrix = sampling.gaussian_matrix(rng, self.rows, self.columns)
        truth = np.zeros((self.columns, self.signals))
        support = rng.choice(self.columns, self.nonzeros, replace=False)
        truth[support] = rng.standard_normal((self.nonzeros, self.signals))
        operator = Matrix(matrix, columns=self.signals)
        return Instance(
            sampling.measured(rng, operator, matrix @ truth, self.snr_db, Group()), truth
        )

    def memory(self) -> int:
        return sampling.DOUBLE * (self.rows + self.signals) * (self.columns + self.signals)
