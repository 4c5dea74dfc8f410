"""The loss l1, solved as a problem that has none. With the residual r as further unknowns,

    minimise c(f) + norm(r, 1) / penalty    subject to    A f + r = x

is an exact fit by a sum of norms, which the working set and the interior-point method take.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.cost import Cost, Term
from lipbench.core.driving.run import Run
from lipbench.core.model.box import padded
from lipbench.core.model.composite import CompositeCost
from lipbench.core.model.data_term import NormOfResidual
from lipbench.core.model.terms import Selection
from lipbench.core.operator import Counted
from lipbench.core.stepping.state import Proposal
from lipbench.core.structure import is_l1
from lipbench.costs import L1
from lipbench.operators.matrix import Matrix
from lipbench.solvers.auto.rule import RuleForSquares
from lipbench.solvers.auto.written_out import InnerRun

MOST_DENSE_ROWS = 3000  # beside a dense matrix, the identity is written out too


def can_be_lifted(batch: Batch) -> bool:
    """For the loss l1 on one column of measurements, with no ridge."""
    loss, operator = batch.loss, batch.operator
    if not (isinstance(loss, NormOfResidual) and is_l1(loss.structure) and operator.has_matrix):
        return False
    matrix = operator.matrix()
    is_affordable = is_sparse(matrix) or len(matrix) <= min(MOST_DENSE_ROWS, 2 * batch.unknowns)
    return is_affordable and matrix.shape == (loss.rows, batch.unknowns)


class Lifted(BatchSolver[InnerRun]):
    chunk_entries = 1
    takes_general_form = takes_penalty = True
    takes_losses = (Cost,)

    def begin(self, batch: Batch) -> InnerRun:
        A, rows = batch.operator.matrix(), batch.x.shape[1]
        if is_sparse(A):
            wider = scipy.sparse.hstack([A, scipy.sparse.eye_array(rows)])
        else:
            wider = np.hstack([A, np.eye(rows)])
        counter, start = Counted(Matrix(wider)), batch.start
        if start is not None:
            start = np.hstack([start, batch.x - batch.forward(start)])
        shape, penalty = tuple(batch.operator.input_shape), batch.minimised.level.item()
        cost, bounds = _CostAndLoss(batch.cost, shape, penalty), padded(batch.bounds, rows)
        lifted = Batch(counter, cost, batch.x, np.zeros((1, 1)), start, bounds=bounds)
        return InnerRun(Run(RuleForSquares(), lifted, tol=0.0), counter)

    def advance(self, batch: Batch, s: InnerRun) -> Proposal:
        now = s.advance(batch)
        p: Array | None = None
        if batch.form and now.term_duals is not None:
            p = now.term_duals[:, : batch.form.spans[-1].stop]
        return replace(now, solution=now.solution[:, : batch.unknowns], term_duals=p, repair=None)


@dataclass(frozen=True, eq=False)
class _CostAndLoss(CompositeCost):
    cost: Cost
    shape: Shape  # of f, which comes first
    penalty: float

    def linear_terms(self, shape: Shape) -> list[Term]:
        of_f, of_r = np.split(np.arange(prod(shape)), [prod(self.shape)])
        return [
            Term(self.cost, Selection(shape, self.shape, of_f)),
            Term(L1(), Selection(shape, of_r.shape, of_r), 1 / self.penalty),
        ]
