"""A dense matrix after fast transforms, solved as the one matrix that they make together.

Transforming its rows takes as long as some 15 products. The methods for a stored matrix then need
about ten passes, where one that sees only products needs from sixty to thousands.
"""

from dataclasses import dataclass, replace

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.driving.run import Run
from lipbench.core.operator import Counted
from lipbench.core.solver import Solver
from lipbench.core.stepping.state import Proposal, State
from lipbench.operators.multiplied_out import dense_entries, multiplied_out

MOST_ENTRIES = 2**26
MOST_WIDTH = 4  # times the dense factor's; a wider matrix costs more a pass than the transforms do


def is_worth_writing_out(batch: Batch) -> bool:
    """Whether this is a dense matrix after fast transforms, and their product not much larger."""
    if batch.form or batch.operator.has_matrix or batch.operator.orthonormal_columns:
        return False
    most = min(MOST_WIDTH * dense_entries(batch.operator), MOST_ENTRIES)
    return batch.x.shape[1] * batch.unknowns <= most


@dataclass
class InnerRun(State):
    """A solver at work on another statement of the batch, which has its own operator."""

    run: Run
    counter: Counted

    def advance(self, batch: Batch) -> Proposal:
        """The products are charged to the batch."""
        before, now = self.counter.products, self.run.advance()
        batch.charge(self.counter.products - before)
        return now

    def keep(self, rows: Array) -> None:
        self.run.keep(rows)


@dataclass(frozen=True)
class WrittenOut(BatchSolver[InnerRun]):
    """Runs a solver on that matrix. The certificate still uses the operator as it was given."""

    solver: Solver

    takes_penalty = True

    def begin(self, batch: Batch) -> InnerRun:
        counter = Counted(batch.once("written out", lambda: multiplied_out(batch.operator)))
        stored = replace(batch, operator=counter, memo=batch.once("its own memo", dict))
        return InnerRun(Run(self.solver, stored, tol=0.0), counter)

    def advance(self, batch: Batch, s: InnerRun) -> Proposal:
        return s.advance(batch)
