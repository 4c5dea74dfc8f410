"""Many small l1 problems, each solved exactly by a compiled active-set method on one Gram matrix.

The method is in `kernels.active_set`. An iteration is a whole solve; later ones refine the first.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, dot, is_sparse, norm
from lipbench.core.batch import Batch
from lipbench.core.problem import Problem
from lipbench.core.solver import State
from lipbench.solvers.polytope import PolytopeSolver, aim, count_rests, reach

# The Gram matrix has the square of this many entries.
MOST_UNKNOWNS = 1024


@dataclass(frozen=True)
class ActiveSet(PolytopeSolver):
    """An exact method for batches of small l1 problems."""

    _chunk_entries = 2**17

    def unsupported(self, problem: Problem) -> str | None:
        if prod(problem.operator.input_shape) > MOST_UNKNOWNS:
            return (
                f"the whole Gram matrix is too large past {MOST_UNKNOWNS} unknowns; use working-set"
            )
        return super().unsupported(problem)

    def begin(self, batch: Batch) -> State:
        if batch.start is None or not np.isfinite(batch.value(batch.start)).all():
            return State(f=batch.zeros(), dual=batch.x)
        return State(f=batch.start, dual=batch.x - batch.forward(batch.start))

    def advance(self, batch: Batch, s: State) -> None:
        gram, r = batch.once("gram", lambda: _gram(batch)), s.dual
        f, optimal = np.zeros((len(batch), 2, batch.unknowns)), np.empty(len(batch), dtype=bool)
        f[:, 0], (eps, final), extents = s.f, aim(batch, r), reach(batch)
        rank = min(batch.unknowns, r.shape[1])
        # Compiled code cannot be interrupted, so it gets a bounded amount of work at a time.
        count = max(1, 2**30 // (rank**2 * batch.unknowns))
        for rows in (slice(first, first + count) for first in range(0, len(batch), count)):
            g = np.require(batch.adjoint(r[rows]), float, ["C", "W"])
            scalars = dot(r[rows], r[rows]), eps[rows], 1e-9 * norm(g) * extents[0].min()
            optimal[rows] = kernels.active_set.solve_each(
                gram, extents, f[rows], g, *map(np.ravel, scalars), rank
            )
        # Updating the residual keeps the digits that x - A f would lose when eps is tiny.
        s.f, s.dual = f[:, 0], r - batch.forward(f[:, 1])
        s.gap = np.where(optimal[:, None] & final, 0.0, np.inf)
        count_rests(s, norm(s.dual) < norm(r) / 2)


def _gram(batch: Batch) -> Array:
    if batch.operator.has_matrix:
        matrix = batch.operator.matrix()
    else:
        matrix = batch.forward(np.eye(batch.unknowns)).T
    gram = matrix.T @ matrix
    return np.ascontiguousarray(gram.toarray() if is_sparse(gram) else gram)
