"""Regression on correlated features, after Zou and Hastie's example for the elastic net."""

from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench_ksupport.norm import KSupport


@dataclass(frozen=True)
class CorrelatedFeatures(lipbench.ProblemFamily):
    """Groups of nearly equal columns, of which a few count, with all their members alike."""

    rows: int = 50
    groups: int = 20
    members: int = 5  # columns in a group
    active: int = 3  # groups in the truth
    correlation: float = 0.99  # between two columns of a group
    snr_db: float = 20.0

    def __post_init__(self) -> None:
        if min(self.rows, self.members, self.active) < 1 or self.active > self.groups:
            raise lipbench.InputError("sizes must be positive, and active at most groups")
        if not 0 <= self.correlation <= 1:
            raise lipbench.InputError(f"correlation must be in [0, 1], not {self.correlation}")

    def generate(self, rng: np.random.Generator) -> lipbench.Instance:
        shared = rng.standard_normal((self.rows, self.groups)).repeat(self.members, axis=1)
        own = rng.standard_normal(shared.shape)
        matrix = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * own
        effects = np.zeros(self.groups)
        effects[rng.choice(self.groups, self.active, replace=False)] = 1
        truth = effects.repeat(self.members)
        clean, noise = matrix @ truth, rng.standard_normal(self.rows)
        eps = float(np.linalg.norm(clean)) * 10 ** (-self.snr_db / 20)
        x = clean + eps * noise / np.linalg.norm(noise)
        cost = KSupport(self.active * self.members)
        problem = lipbench.Problem(lipbench.operators.Matrix(matrix), x, eps, cost)
        return lipbench.Instance(problem, truth)
