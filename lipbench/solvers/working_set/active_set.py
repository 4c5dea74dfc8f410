"""Many small l1 problems, each solved exactly by a compiled active-set method on one Gram matrix.

The method is in `kernels.working_set.active_set`. An iteration is a whole solve; later ones refine
the first.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, dot, is_sparse, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.structure import SumOfNorms, is_entrywise
from lipbench.solvers.working_set.gram import aim, ball_extents
from lipbench.solvers.working_set.loop import MOST_IDLE

# The Gram matrix has the square of this many entries.
MOST_UNKNOWNS = 1024


@dataclass
class ActiveSetState(State):
    f: Array | None  # None before a cold start
    r: Array | None  # x - A f, if it has been formed
    idle_rounds: Array


@dataclass(frozen=True)
class ActiveSet(BatchSolver[ActiveSetState]):
    """An exact method for batches of small l1 problems."""

    chunk_entries = 2**17
    takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        if prod(problem.operator.input_shape) > MOST_UNKNOWNS:
            return (
                f"the whole Gram matrix is too large past {MOST_UNKNOWNS} unknowns; use working-set"
            )
        operator, x = problem.operator, problem.measurement
        if not is_entrywise(Batch.of(problem).structure) or np.iscomplexobj(x):
            return "active sets need real data and the cost l1, weighted-l1 or nonnegative-l1"
        if operator.has_matrix and x.size != operator.matrix().shape[0]:
            return "active sets need a measurement of one column"
        return None

    def begin(self, batch: Batch) -> ActiveSetState:
        if batch.start is None or not np.isfinite(batch.value(batch.start)).all():
            return ActiveSetState(None, batch.x, np.zeros_like(batch.eps))
        return ActiveSetState(batch.start, None, np.zeros_like(batch.eps))

    def advance(self, batch: Batch, s: ActiveSetState) -> Proposal:
        gram, cost = batch.once("gram", lambda: _gram(batch)), batch.structure
        assert isinstance(cost, SumOfNorms)
        weights = np.ones(batch.unknowns) if cost.weights is None else cost.weights
        extents = ball_extents(weights, cost.nonnegative)
        f, cold = batch.zeros() if s.f is None else s.f.copy(), s.f is None
        r = batch.x - batch.forward(f) if s.r is None else s.r
        optimal = np.empty((len(batch), 1), dtype=bool)
        g = np.require(batch.adjoint(r), float, ["C", "W"])
        eps, final = aim(batch.eps, batch.length, norm(r))
        lowest = 1e-9 * norm(g) * extents[0].min()
        if batch.fixed_penalty is not None:  # the penalty falls to its floor, and eps is never met
            (eps, _), lowest = aim(0.0, batch.length, norm(r)), batch.fixed_penalty.copy()
            final = np.ones_like(final)
        scalars = dot(r, r), eps, lowest
        rank = min(batch.unknowns, r.shape[1])
        # Compiled code cannot be interrupted, so it gets a bounded amount of work at a time.
        count = max(1, 2**30 // (rank**2 * batch.unknowns))
        for rows in (slice(first, first + count) for first in range(0, len(batch), count)):
            optimal[rows, 0] = kernels.working_set.active_set.solve_each(
                gram, extents, f[rows], g[rows], *(each[rows, 0] for each in scalars), rank
            )
        # Updating the residual keeps the digits that x - A f would lose when eps is tiny.
        s.f, s.r = f, None if cold and final.all() else r - batch.forward(g)
        gained = final & (not batch.objective) if s.r is None else norm(s.r) < norm(r) / 2
        s.idle_rounds, gap = (s.idle_rounds + 1) * ~gained, np.where(optimal & final, 0.0, np.inf)
        return Proposal(f, s.r, gap=gap, finished=s.idle_rounds >= MOST_IDLE)


def _gram(batch: Batch) -> Array:
    if batch.operator.has_matrix:
        matrix = batch.operator.matrix()
    else:
        matrix = batch.forward(np.eye(batch.unknowns)).T
    gram = matrix.T @ matrix
    return np.ascontiguousarray(gram.toarray() if is_sparse(gram) else gram)
