"""A solver written once, as a step that advances every problem of a batch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem
from lipbench.core.solver import Iterate, Solver
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.stepping.substituted import for_general_form

Sweep = Callable[[Batch, Array], Array]  # from falling values of eps to a solution for each


S = TypeVar("S", bound=State)


class BatchSolver(Solver, Generic[S]):
    """Give `begin` and `advance`. The batch that they get holds the problems still running."""

    is_thread_safe = True  # its variables are all in its state
    # Whether it heeds `batch.fixed_penalty`. Others reach a penalty by a root search on eps.
    takes_penalty: ClassVar[bool] = False

    def begin(self, batch: Batch) -> S:
        raise NotImplementedError(f"the solver {type(self).__name__} needs a method: begin")

    def advance(self, batch: Batch, s: S) -> Proposal:
        """One iteration on every problem."""
        raise NotImplementedError(f"the solver {type(self).__name__} needs a method: advance")

    def general_variant(self) -> "BatchSolver":
        """The solver for general problems, if `takes_general_form` and that is another."""
        return self

    def sweeper(self, batch: Batch) -> Sweep | None:
        """A way to a path's other points from what one solve leaves in `batch.once`, if any."""
        return None

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        batch = Batch.of(replace(problem, operator=Counted(problem.operator)))
        if batch.trivial[0]:
            yield Iterate(problem.zeros())
            return
        solver: Any = self
        if batch.form:
            solver = for_general_form(self, self.general_variant(), batch, tol=0.0)
        s = solver.begin(batch)
        while True:
            now = solver.advance(batch, s)
            p = None if now.term_duals is None else batch.general.split(now.term_duals[0].copy())
            dual = None if now.dual is None else now.dual.reshape(problem.measurement.shape).copy()
            diagnostics = {name: value.item() for name, value in now.diagnostics.items()}
            yield Iterate(batch.shaped(now.solution)[0].copy(), dual, diagnostics, p)
            if now.finished is not None and now.finished.all():
                return
