"""Sparse signals along a warm-started path: section 4.4 of the paper."""

from dataclasses import dataclass
from math import inf

import numpy as np

from lipbench.core.errors import require
from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems.parameters import CheckedFamily, Count, Decibels, Positive, UpToColumns
from lipbench.problems.sampling import DOUBLE, path_memory

PUBLISHED_PENALTIES = (25.0, 5.0)


@dataclass(frozen=True)
class SparsePath(CheckedFamily):
    """Many sparse signals as one problem under the Frobenius norm, for a falling eps."""

    snr_db: Decibels = 20.0
    rows: Count = 350
    columns: Count = 500
    signals: Count = 100
    nonzeros: UpToColumns = 75
    points: Count = 100
    first: Positive = 1.0  # eps at each end of the path, in units of the expected noise norm
    last: Positive = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.snr_db < inf, "snr_db must be finite: the noise has unit variance")

    def generate(self, rng: np.random.Generator) -> Instance:
        operator = Matrix(rng.standard_normal((self.rows, self.columns)), columns=self.signals)
        truth = rng.standard_normal((self.columns, self.signals))
        truth[np.abs(truth) < np.sort(np.abs(truth), axis=0)[-self.nonzeros]] = 0
        noise_norm = (self.rows * self.signals) ** 0.5
        truth *= noise_norm * 10 ** (self.snr_db / 20) / np.linalg.norm(operator.apply(truth))
        x = operator.apply(truth) + rng.standard_normal(operator.output_shape)

        path = (noise_norm * np.linspace(self.first, self.last, self.points)).tolist()
        problem = Problem(operator, x, path[-1], L1())
        if self.points == 1:
            return Instance(problem, truth)
        penalties = np.linspace(*PUBLISHED_PENALTIES, self.points).tolist()
        return Instance(problem, truth, path=path, penalties=penalties)

    def memory(self) -> int:
        entries = self.rows * self.columns + 3 * (self.rows + self.columns) * self.signals
        return DOUBLE * entries + path_memory(self.points, self.columns * self.signals)
