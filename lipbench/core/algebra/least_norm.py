"""Least-norm solutions of M z = b, for a wide matrix whose rows are shown to be independent."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.factorising import Solve, indefinite_solver, is_affordable
from lipbench.core.arrays import ROUNDING, Array, norm
from lipbench.core.limits import interruptible

DENSE_ROWS, DENSE_ENTRIES = 200, 2**23  # up to which an SVD is taken
PROBES = 8


@dataclass(frozen=True, eq=False)
class LeastNorm:
    """Rows are scaled to one length first, so that their units cannot pass for dependence."""

    lengths: Array  # of the rows
    scaled_solve: Solve
    gain: float  # a bound on the norm of the scaled matrix's pseudoinverse

    @classmethod
    def of(cls, matrix: Any) -> "LeastNorm | None":
        """None if the rows may be dependent, or the matrix is too large to factorise."""
        matrix = scipy.sparse.csr_array(matrix)
        (rows, columns), lengths = matrix.shape, scipy.sparse.linalg.norm(matrix, axis=1)
        if not (0 < rows <= columns and lengths.all()):
            return None
        scaled = scipy.sparse.diags_array(1 / lengths) @ matrix
        dense = rows <= DENSE_ROWS and rows * columns <= DENSE_ENTRIES
        found = _by_svd(scaled.toarray()) if dense else _by_factorisation(scaled)
        return found and cls(lengths, *found)

    def solve(self, b: Array) -> Array:
        """For each row of b."""
        return self.scaled_solve((b / self.lengths).T).T

    def bound(self, sizes: Array) -> Array:
        """On the norm of the exact solution, for any b whose entries have at most these sizes."""
        return self.gain * norm(sizes / self.lengths)


def _by_svd(matrix: Array) -> tuple[Solve, float] | None:
    left, values, right = interruptible(np.linalg.svd, matrix, False)
    # They are the singular values of a matrix within rounding of this one.
    least = values[-1] - (16 + max(matrix.shape) ** 0.5) * ROUNDING * values[0]
    if least <= 0:
        return None
    return lambda b: right.T @ (left.T @ b / values[:, None]), 1 / least


def _by_factorisation(matrix: Any) -> tuple[Solve, float] | None:
    """The augmented system does not square the condition number, if its diagonal is small."""
    rows, columns = matrix.shape
    diagonal = 1e-9 * scipy.sparse.eye_array(columns)
    system = scipy.sparse.block_array([[diagonal, matrix.T], [matrix, None]], format="csr")
    if not is_affordable(system) or (factor := indefinite_solver(system)) is None:
        return None

    def solve(b: Array) -> Array:
        whole = np.vstack([np.zeros((columns, b.shape[1])), b])
        solution = factor(whole)
        return (solution + factor(whole - system @ solution))[:columns]

    # Take the weakest left singular vector v, of value s. For any b and z,
    #     abs(<v, b>) <= s norm(z) + norm(b - M z).
    # For a standard normal b the left side is below 0.2 with probability 0.16, so for all the
    # probes with probability 4e-7. Where each misses by at most 0.1, s >= 0.1 / norm(z) for one.
    probes = np.random.default_rng(0).standard_normal((rows, PROBES))
    z = solve(probes)
    misses = np.abs(probes - matrix @ z) + 2 * ROUNDING * (abs(matrix) @ np.abs(z))
    if not np.linalg.norm(misses, axis=0).max() <= 0.1:
        return None
    return solve, 10 * float(np.linalg.norm(z, axis=0).max())
