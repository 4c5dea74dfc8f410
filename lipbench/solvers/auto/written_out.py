"""A dense matrix after fast transforms, solved as the one matrix that they make together.

Transforming its rows takes as long as some 15 products. The methods for a stored matrix then need
about ten passes, where one that sees only products needs from sixty to thousands.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from lipbench.core.arrays import Array, flat
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver, Proposal, State
from lipbench.core.driving.run import Run
from lipbench.core.limits import require_time
from lipbench.core.operator import Composition, Counted, Operator
from lipbench.core.solver import Solver
from lipbench.operators.matrix import Matrix

WIDEST = 4  # times the dense factor; a wider product costs more a pass than the transforms do
MOST_ENTRIES = 2**26  # half a gigabyte of reals
BLOCK = 2**15  # entries that are transformed together, in the cache


@dataclass
class WrittenOutState(State):
    run: Run
    counter: Counted

    def keep(self, rows: Array) -> None:
        self.run.keep(rows)


@dataclass(frozen=True)
class WrittenOut(BatchSolver[WrittenOutState]):
    """Runs a solver on that matrix. The certificate still uses the operator as it was given."""

    solver: Solver

    takes_penalty = True

    def begin(self, batch: Batch) -> WrittenOutState:
        counter = Counted(batch.once("written out", lambda: _multiplied_out(batch.operator)))
        stored = replace(batch, operator=counter, memo=batch.once("its own memo", dict))
        return WrittenOutState(Run(self.solver, stored, tol=0.0), counter)

    def advance(self, batch: Batch, s: WrittenOutState) -> Proposal:
        before, now = s.counter.products, s.run.advance()
        batch.charge(s.counter.products - before)
        return now


def is_worth_writing_out(operator: Operator) -> bool:
    dense, *transforms = _factors(operator)
    if not (transforms and isinstance(dense, Matrix) and isinstance(dense.entries, np.ndarray)):
        return False
    entries = len(dense.entries) * prod(operator.input_shape)
    quick = all(
        t.has_trusted_products and t.is_complex_linear and not t.has_matrix for t in transforms
    )
    fits = dense.columns is None and entries <= min(WIDEST * dense.entries.size, MOST_ENTRIES)
    return quick and fits and dense.has_trusted_products


def _multiplied_out(operator: Operator) -> Matrix:
    dense, *transforms = _factors(operator)
    entries, columns = dense.matrix(), prod(operator.input_shape)
    product = np.empty((len(entries), columns), complex if operator.is_complex else float)
    count = max(BLOCK // columns, 8)
    for first in range(0, len(entries), count):
        require_time()
        rows = entries[first : first + count].conj()
        for transform in transforms:
            rows = transform.adjoint_many(rows.reshape(-1, *transform.output_shape))
        product[first : first + count] = flat(rows).conj()
    while isinstance(operator, Counted):
        operator.reads_matrix, operator = True, operator._operator
    return Matrix(product, shape=tuple(operator.input_shape))


def _factors(operator: Operator) -> list[Operator]:
    """From the outermost. A subclass may compute something else, so it is one factor."""
    if isinstance(operator, Counted):
        return _factors(operator._operator)
    if type(operator) is Composition:
        return _factors(operator.outer) + _factors(operator.inner)
    return [operator]
