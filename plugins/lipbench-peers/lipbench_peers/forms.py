"""A problem in the forms that the libraries take."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import lipbench
from lipbench.costs import L1, NonnegativeL1, WeightedL1

Array = NDArray[Any]

# The most entries of a sparse matrix that are worth spelling out for a library that needs them.
MOST_DENSE = 2**25


class RealVectors:
    """The problem on flat real vectors. A complex entry is two, with no copy."""

    def __init__(self, problem: lipbench.Problem) -> None:
        self.operator, self.dtype = problem.operator, problem.measurement.dtype
        self.x = self.flat(problem.measurement)
        self.shape = len(self.x), len(self.flat(problem.zeros()))

    def flat(self, array: Array) -> Array:
        return np.ascontiguousarray(array, self.dtype).reshape(-1).view(float)

    def unknown(self, vector: Array) -> Array:
        return vector.view(self.dtype).reshape(self.operator.input_shape)

    def measurement(self, vector: Array) -> Array:
        return vector.view(self.dtype).reshape(self.operator.output_shape)

    def matvec(self, vector: Array) -> Array:
        return self.flat(self.operator.apply(self.unknown(vector)))

    def rmatvec(self, vector: Array) -> Array:
        return self.flat(self.operator.adjoint(self.measurement(vector)))


@dataclass(frozen=True, eq=False)
class Lasso:
    """A real matrix under the plain l1 norm: any weights have moved into its columns."""

    matrix: Any
    weights: Array
    positive: bool
    shape: tuple[int, ...]

    @classmethod
    def of(cls, problem: lipbench.Problem | lipbench.ProblemSet, dense: bool) -> "Lasso":
        matrix, weights = problem.operator.matrix(), getattr(problem.cost, "weights", None)
        if weights is not None:
            matrix = matrix * (1 / np.ravel(weights))
        if dense and scipy.sparse.issparse(matrix):
            matrix = matrix.toarray()
        weights = np.ones(matrix.shape[1]) if weights is None else np.ravel(weights)
        positive = type(problem.cost) is NonnegativeL1
        return cls(matrix, weights, positive, problem.operator.input_shape)

    def coefficients(self, f: Array) -> Array:
        return f.ravel() * self.weights

    def unknown(self, coefficients: Array) -> Array:
        return (coefficients.ravel() / self.weights).reshape(self.shape)

    def unknowns(self, columns: Array, scales: Array) -> Array:
        """A stack, from a column for each problem. The columns are overwritten."""
        columns *= scales
        if (self.weights != 1).any():
            columns /= self.weights[:, None]
        return columns.T.reshape(-1, *self.shape)

    @staticmethod
    def misfit(problem: lipbench.Problem, library: str, dense: bool) -> str | None:
        """Why the problem does not have this form, or None if it does."""
        if type(problem.cost) not in (L1, WeightedL1, NonnegativeL1):
            return f"{library} is wrapped for the l1 norm only: plain, weighted or non-negative"
        if not problem.operator.has_matrix:
            return f"{library} needs a stored matrix"
        if np.iscomplexobj(problem.measurement):
            return f"{library} takes real data only"
        matrix = problem.operator.matrix()
        if problem.measurement.size != matrix.shape[0]:
            return f"{library} cannot share one eps among several columns"
        if dense and scipy.sparse.issparse(matrix) and prod(matrix.shape) > MOST_DENSE:
            return f"{library} needs a dense matrix, and this sparse one is too large"
        return None


def as_set(problem: lipbench.Problem) -> lipbench.ProblemSet:
    starts = None if problem.start is None else problem.start[None]
    x = problem.measurement[None]
    return lipbench.ProblemSet(problem.operator, x, problem.eps, problem.cost, starts)


def columns_with_one_eps(problems: lipbench.ProblemSet) -> tuple[Array, float, Array]:
    """Measurements as columns, one eps for them all, and the factors that were taken out."""
    columns = np.reshape(problems.measurements[:], (len(problems), -1)).T
    eps = np.broadcast_to(problems.eps, len(problems))
    if eps.min() == eps.max() and not 0 < eps[0] < 1e-2:  # SPAMS has absolute thresholds
        return columns, float(eps[0]), np.ones(1)
    scales = np.where(eps > 0, eps, 1e-10 * np.linalg.norm(columns, axis=0))
    return columns / scales, 1.0, scales


def crossing(before: Array, after: Array, eps: float) -> float:
    """How far along the line from one residual to a shorter one its length is eps; 1 if never."""
    step = after - before
    a, b, c = step @ step, -(before @ step), before @ before - eps**2
    room = b * b - a * c
    return float(c / (b + np.sqrt(room))) if room >= 0 and b > 0 else 1.0
