"""Problems whose optimum is known beforehand, after Lorenz, Pfetsch and Tillmann.

If A' u is a subgradient of the l1 norm at f, then f is optimal for x = A f + eps u / norm(u).
So f is drawn first, such a dual certificate u is found for it, and x follows. No solver is asked.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import scipy

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.core.instance import Instance
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems import sampling
from lipbench.problems.parameters import AtMost, CheckedFamily, Count, Misfit, Positive, UpToColumns

Ensemble = Literal["gaussian", "binary", "ternary", "hadamard", "bases"]

MOST_PROJECTIONS = 2000
AIM, ENOUGH = 0.98, 0.99  # for the correlations off the support: below 1, the optimum is unique


@dataclass(frozen=True)
class Planted(CheckedFamily):
    """Basis pursuit with a planted dual certificate, so that `truth` is the exact optimum."""

    matrix: Ensemble = "gaussian"
    rows: UpToColumns = 128
    columns: Count = 512
    nonzeros: Annotated[Count, AtMost("rows")] = 16
    dynamic_range: Positive = 10.0  # the largest nonzero over the smallest
    misfit: Misfit = 0.0  # eps, as a share of norm(A f)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.matrix != "hadamard" or self.columns.bit_count() == 1,
            f"columns must be a power of two for a Hadamard matrix, not {self.columns}",
        )

    def generate(self, rng: np.random.Generator) -> Instance:
        matrix = self._entries(rng)
        matrix = matrix / np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
        optimum = sampling.wide_range(rng, self.columns, self.nonzeros, self.dynamic_range)
        dual, exact = dual_certificate(matrix, np.sign(optimum)), matrix @ optimum
        eps = self.misfit * float(np.linalg.norm(exact))
        x = exact + eps * dual / np.linalg.norm(dual)
        return Instance(Problem(Matrix(matrix), x, eps, L1()), optimum)

    def memory(self) -> int:
        return 4 * sampling.DOUBLE * self.columns**2

    def _entries(self, rng: np.random.Generator) -> Array:
        shape = self.rows, self.columns
        match self.matrix:
            case "gaussian":
                return rng.standard_normal(shape)
            case "binary":
                return rng.choice([0.0, 1.0], shape)
            case "ternary":
                return rng.choice([-1.0, 0.0, 1.0], shape)
            case "hadamard":
                chosen = rng.choice(self.columns, self.rows, replace=False)
                return scipy.linalg.hadamard(self.columns, float)[chosen]
        # The identity, the cosine basis, and then as many random orthonormal bases as fit.
        bases = [np.eye(self.rows), scipy.fft.idct(np.eye(self.rows), axis=0, norm="ortho")]
        while len(bases) * self.rows < self.columns:
            bases.append(np.linalg.qr(rng.standard_normal((self.rows, self.rows))).Q)
        return np.hstack(bases)[:, : self.columns]


def dual_certificate(matrix: Array, signs: Array) -> Array:
    """A u with A' u equal to the signs on their support, and inside (-1, 1) elsewhere.

    By alternating projections, between the box and the correlations that fit on the support.
    """
    on, off = matrix[:, signs != 0], matrix[:, signs == 0]
    fitting = np.linalg.lstsq(on.T, signs[signs != 0])[0]
    free = scipy.linalg.null_space(on.T)
    back = free @ np.linalg.pinv(off.T @ free)
    dual = fitting
    for _ in range(MOST_PROJECTIONS if np.allclose(on.T @ fitting, signs[signs != 0]) else 0):
        correlations = off.T @ dual
        if np.abs(correlations).max(initial=0) <= ENOUGH:
            return dual
        dual = dual + back @ (correlations.clip(-AIM, AIM) - correlations)
    raise InputError("no dual certificate was found for this support; ask for fewer nonzeros")
