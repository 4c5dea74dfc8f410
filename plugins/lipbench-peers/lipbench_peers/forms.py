"""A problem in the forms that the libraries take."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import lipbench
from lipbench.costs import L1, Group, NonnegativeL1, WeightedL1

Array = NDArray[Any]

# The most entries of a sparse matrix that are worth spelling out for a library that needs them.
MOST_DENSE = 2**25
SHORT, LONG = 0.5, 1e3  # columns whose mean length is below the first are rescaled to the second


def cast(array: Any, precision: Any) -> Any:
    """A dense or sparse array in the precision of this type, real or complex as it comes."""
    char = np.dtype(precision).char
    return array.astype(char.upper() if array.dtype.kind == "c" else char.lower(), copy=False)


def stored_matrix(matrix: Any, real: type, by_columns: bool) -> Any:
    """In this precision and order, and writable as compiled libraries ask. A copy, if need be."""
    if not scipy.sparse.issparse(matrix):
        return np.require(cast(matrix, real), requirements=["F" if by_columns else "C", "W"])
    compressed = scipy.sparse.csc_array if by_columns else scipy.sparse.csr_array
    matrix = compressed(cast(matrix, real))
    if max(matrix.nnz, *matrix.shape) < 2**31:  # the libraries are compiled for such indices
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


class RealVectors:
    """The problem on flat real vectors. A complex entry is two, with no copy."""

    def __init__(self, problem: lipbench.Problem, real: type) -> None:
        self.operator, self.real = problem.operator, real
        self.dtype = cast(problem.measurement, real).dtype
        self.x = self.flat(problem.measurement)
        self.shape = len(self.x), len(self.flat(problem.zeros()))

    def flat(self, array: Array) -> Array:
        return np.ascontiguousarray(array, self.dtype).reshape(-1).view(self.real)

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
            matrix = matrix.toarray(order="F")
        weights = np.ones(matrix.shape[1]) if weights is None else np.ravel(weights)
        positive = type(problem.cost) is NonnegativeL1
        return cls(matrix, weights, positive, problem.operator.input_shape)

    def measurement(self, x: Array) -> Array:
        return x.flatten()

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
        return matrix_misfit(problem, library, dense)


@dataclass(frozen=True, eq=False)
class Groups:
    """A real matrix whose columns lie in consecutive groups, acting on one task or on several.

    Complex data under a real matrix has twice the tasks. A complex matrix has twice the rows and
    columns, with each column's two parts in one group.
    """

    matrix: Any
    bounds: Array  # where each group begins, and where the last ends
    weights: Array
    order: Array  # of the problem's columns
    problem: lipbench.Problem
    tasks: int

    @classmethod
    def of(cls, problem: lipbench.Problem) -> "Groups":
        matrix, labels = problem.operator.matrix(), getattr(problem.cost, "groups", None)
        tasks = problem.measurement.size // matrix.shape[0]
        order, sizes = np.arange(matrix.shape[1]), np.ones(matrix.shape[1], int)
        if labels is not None:
            order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
            matrix = matrix[:, order]
        if np.iscomplexobj(matrix):
            matrix = _on_real_pairs(matrix)
            sizes *= 2
        elif np.iscomplexobj(problem.measurement):
            tasks *= 2
        weights = getattr(problem.cost, "weights", None)
        weights = np.ones(len(sizes)) if weights is None else np.array(weights).ravel()
        return cls(matrix, np.r_[0, sizes.cumsum()], weights, order, problem, tasks)

    @property
    def are_plain_rows(self) -> bool:
        """Whether this is the multi-task lasso: each row of the unknown a group, of weight 1."""
        return self.tasks > 1 and self.matrix.shape[1] == (self.weights == 1).sum()

    def for_one_task(self) -> "Groups":
        if self.tasks == 1:
            return self
        matrix = scipy.sparse.kron(self.matrix, scipy.sparse.eye(self.tasks), format="csc")
        return replace(self, matrix=matrix, bounds=self.tasks * self.bounds, tasks=1)

    def measurement(self, x: Array) -> Array:
        x = np.array(x, order="C").reshape(self.problem.operator.matrix().shape[0], -1)
        x = (
            np.stack([x.real, x.imag], axis=1)
            if self.problem.operator.is_complex
            else x.view(float)
        )
        return x.reshape(-1, self.tasks) if self.tasks > 1 else x.ravel()

    def unknown(self, coefficients: Array) -> Array:
        f = self.problem.zeros()
        rows = np.ascontiguousarray(coefficients, float).reshape(len(self.order), -1)
        if self.problem.operator.is_complex:
            real, imaginary = np.hsplit(rows, 2)
            rows = real + 1j * imaginary
        f.reshape(len(rows), -1)[self.order] = rows.view(f.dtype)
        return f

    @staticmethod
    def misfit(problem: lipbench.Problem, library: str) -> str | None:
        """Why the problem does not have this form, or None if it does."""
        if type(problem.cost) not in (L1, WeightedL1, Group):
            return f"{library} is wrapped for the l1 and group norms only"
        if not problem.operator.has_matrix:
            return f"{library} needs a stored matrix"
        shape, labels = problem.operator.input_shape, getattr(problem.cost, "groups", None)
        parts = shape[0] if type(problem.cost) is Group else prod(shape)
        if (parts if labels is None else len(labels)) != problem.operator.matrix().shape[1]:
            return f"{library} needs each of the matrix's columns to belong to one group"
        return None


def _on_real_pairs(matrix: Any) -> Any:
    """Each entry a + ib becomes the block [[a, -b], [b, a]]."""
    if scipy.sparse.issparse(matrix):
        turn = np.array([[0, -1], [1, 0]])
        return scipy.sparse.kron(matrix.real, np.eye(2)) + scipy.sparse.kron(matrix.imag, turn)
    rows, columns = matrix.shape
    transposed = np.empty((columns, 2, rows), matrix.dtype)
    transposed[:, 0] = matrix.T
    np.multiply(matrix.T, 1j, out=transposed[:, 1])
    return transposed.view(matrix.real.dtype).reshape(2 * columns, 2 * rows).T


def column_gain(matrix: Array) -> float:
    """The factor that lifts short columns clear of a library's absolute thresholds, or 1."""
    length = float(np.linalg.norm(matrix)) / matrix.shape[1] ** 0.5
    return LONG / length if 0 < length < SHORT else 1.0


def matrix_misfit(problem: lipbench.Problem, library: str, dense: bool) -> str | None:
    """Why this is not one real measurement through a stored matrix, or None if it is."""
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
