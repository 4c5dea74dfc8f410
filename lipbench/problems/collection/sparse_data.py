"""Sparse data of the kinds that people have: texts, surveys and ratings."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy

from lipbench.core.arrays import Array
from lipbench.core.errors import require
from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1, Nuclear
from lipbench.operators import Mask, Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import (
    CheckedFamily,
    Count,
    Decibels,
    Positive,
    Share,
    UpToColumns,
    at_least,
)


@dataclass(frozen=True)
class WordCounts(CheckedFamily):
    """A response from raw counts of words, whose frequencies follow Zipf's law."""

    rows: Count = 8000  # documents
    columns: Count = 40000  # words
    length: Count = 60  # words in a document
    nonzeros: UpToColumns = 2000  # words that matter; a common word is likelier to
    snr_db: Decibels = 20.0

    def generate(self, rng: np.random.Generator) -> Instance:
        frequencies = _power_law(self.columns, 1.0)
        words = rng.choice(self.columns, self.rows * self.length, p=frequencies)
        documents = np.arange(self.rows).repeat(self.length)
        counts = scipy.sparse.csr_array(
            (np.ones(len(words)), (documents, words)), (self.rows, self.columns)
        )
        truth = np.zeros(self.columns)
        support = sampling.positions(rng, truth.size, self.nonzeros / truth.size, frequencies**0.5)
        truth[support] = rng.standard_normal(len(support))
        problem = sampling.measured(rng, Matrix(counts), counts @ truth, self.snr_db, L1())
        return Instance(problem, truth)

    def memory(self) -> int:
        return 6 * sampling.DOUBLE * (self.rows * self.length + self.columns)


@dataclass(frozen=True)
class Surveying(CheckedFamily):
    """A tall, sparse, ill-conditioned fit, like Harwell-Boeing's least-squares problems.

    Each observation compares a few stations that lie near each other. Only weak ties fix the
    level of them all, so errors add up along the network.
    """

    rows: Count = 1033
    columns: Annotated[int, at_least(8)] = 320
    tie: Positive = 1e-3  # the weaker, the worse the conditioning
    slack: Positive = 0.06  # how far eps lies above the least residual, as a share of it

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.rows > self.columns, f"rows is {self.rows}, but must exceed columns")

    def generate(self, rng: np.random.Generator) -> Instance:
        offsets = rng.permuted(np.tile(np.arange(1, 8), (self.rows, 1)), axis=1)[:, :4]
        first = np.arange(self.rows)[:, None]
        stations = np.c_[first, first + offsets] % self.columns
        weights = rng.standard_normal(stations.shape)
        weights -= weights.mean(axis=1, keepdims=True)
        weights[:, 0] += self.tie * rng.standard_normal(self.rows)
        observations = np.arange(self.rows).repeat(stations.shape[1])
        matrix = scipy.sparse.csr_array((weights.ravel(), (observations, stations.ravel())))
        matrix = matrix * (1 / scipy.sparse.linalg.norm(matrix, axis=0))
        exact = matrix @ rng.normal(500, 500, self.columns)
        x = exact + 1e-4 * np.std(exact) * rng.standard_normal(self.rows)
        least = _least_residual(matrix, x)
        return Instance(Problem(Matrix(matrix), x, float((1 + self.slack) * least), L1()))

    def memory(self) -> int:
        return 200 * sampling.DOUBLE * self.rows


@dataclass(frozen=True)
class Ratings(CheckedFamily):
    """Whole stars from 1 to 5, where a few users and a few items have most of the ratings."""

    rows: Count = 300  # users
    columns: Count = 200  # items
    rank: UpToColumns = 5  # of their tastes
    seen: Share = 0.1

    def generate(self, rng: np.random.Generator) -> Instance:
        users = rng.standard_normal((self.rows, self.rank))
        truth = users @ rng.normal(0, self.rank**-0.5, (self.rank, self.columns))
        popularity = np.outer(_power_law(self.rows, 0.5), _power_law(self.columns, 0.8))
        mask = Mask(truth.shape, sampling.positions(rng, truth.size, self.seen, popularity))
        stars = np.rint(3.5 + mask.apply(truth + rng.normal(0, 0.5, truth.shape))).clip(1, 5)
        x = stars - stars.mean()
        eps = float(np.linalg.norm(x - mask.apply(truth)))
        return Instance(Problem(mask, x, eps, Nuclear()), truth, observed=mask.adjoint(x))

    def memory(self) -> int:
        return 6 * sampling.DOUBLE * self.rows * self.columns


def _least_residual(matrix: "scipy.sparse.sparray", x: Array) -> float:
    """From the augmented system, which does not square the condition number."""
    rows, columns = matrix.shape
    blocks = [[1e-6 * scipy.sparse.eye_array(rows), matrix], [matrix.T, None]]
    factors = scipy.sparse.linalg.splu(scipy.sparse.block_array(blocks, format="csc"))
    fit = factors.solve(np.r_[x, np.zeros(columns)])[rows:]
    return float(np.linalg.norm(x - matrix @ fit))


def _power_law(length: int, exponent: float) -> Array:
    weights = np.arange(1.0, length + 1) ** -exponent
    return weights / weights.sum()
