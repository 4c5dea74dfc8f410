"""The closed form for an operator with orthonormal columns.

There norm(x - A f)^2 is norm(A' x - f)^2 plus a constant, so the answer is the prox of A' x at the
level where the residual is eps. For l1 that is a soft threshold.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.algebra.systems import require_feasible
from lipbench.core.arrays import flat, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.probing import is_orthonormal
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal, State


@dataclass(frozen=True)
class Threshold(BatchSolver[State]):
    """The closed form, for orthonormal operators."""

    starts_with_closed_form = takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        if not is_orthonormal(problem.operator):
            return "the closed form needs an operator with orthonormal columns"
        return None

    def begin(self, batch: Batch) -> State:
        return State()

    def advance(self, batch: Batch, s: State) -> Proposal:
        a, eps, dual = batch.adjoint(batch.x), batch.eps, None
        finished = np.ones((len(batch), 1), dtype=bool)
        if batch.fixed_penalty is not None:
            return Proposal(batch.prox(a, batch.fixed_penalty), finished=finished)
        if batch.unknowns < batch.x.shape[1]:
            unreachable = norm(batch.x - batch.forward(a))
            require_feasible(batch, unreachable)
            eps = np.sqrt(np.maximum((eps - unreachable) * (eps + unreachable), 0))
        f = flat(batch.cost.denoise_many(batch.shaped(a), eps[:, 0]))
        if not eps.all():  # with no residual to serve as the dual point, take the limit of one
            level = 1e-7 * batch.polar(a)
            limit = batch.forward(a - batch.prox(a, level))
            dual = np.where(eps > 0, batch.x - batch.forward(f), limit)
        return Proposal(f, dual, finished=finished)
