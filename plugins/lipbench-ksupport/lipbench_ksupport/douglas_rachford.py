"""Douglas-Rachford splitting (Lions and Mercier, 1979) between the cost and the constraint."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

import lipbench


@dataclass(frozen=True)
class DouglasRachford(lipbench.Solver):
    """Alternates the cost's prox with an exact projection onto the constraint."""

    step: float = 0.3  # as a share of the step that would send the first point to zero

    def __post_init__(self) -> None:
        if not self.step > 0:
            raise lipbench.InputError(f"step must be positive, not {self.step}")

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        if not problem.operator.has_matrix:
            return "the projection onto the constraint needs a stored matrix"
        return "the projection onto the constraint needs eps > 0" if problem.eps == 0 else None

    def iterate(self, problem: lipbench.Problem) -> Iterator[lipbench.Iterate]:
        project = _constraint_projection(problem)
        z = project(problem.zeros())
        t = self.step * problem.cost.polar(z)
        while True:
            f = problem.cost.prox(z, t)
            feasible = project(2 * f - z)
            z = z + feasible - f
            yield lipbench.Iterate(f, dual=problem.measurement - problem.operator.apply(feasible))


def _constraint_projection(problem: lipbench.Problem) -> Callable[[np.ndarray], np.ndarray]:
    """Onto norm(x - A f) <= eps: ridge regression in the SVD, at the ridge that meets eps."""
    matrix = problem.operator.matrix()
    matrix = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > 1e-12 * values[0]
    left, s, right = left[:, kept], values[kept, None], right[kept]
    x = problem.measurement.reshape(len(matrix), -1)
    reachable = left.conj().T @ x
    floor = float(np.linalg.norm(x - left @ reachable))
    if floor > problem.eps:
        raise lipbench.InfeasibleError(floor, problem.eps)
    radius = np.sqrt(problem.eps**2 - floor**2)

    def project(v: np.ndarray) -> np.ndarray:
        r = reachable - s * (right @ v.reshape(matrix.shape[1], -1))
        excess = np.linalg.norm(r) - radius
        if excess <= 1e-12 * radius:
            return v
        most = 2 * values[0] ** 2 * (radius + excess) / excess
        ridge = scipy.optimize.brentq(
            lambda w: np.linalg.norm(w * r / (s**2 + w)) - radius, 0, most, xtol=1e-300
        )
        return v + (right.conj().T @ (s * r / (s**2 + ridge))).reshape(v.shape)

    return project
