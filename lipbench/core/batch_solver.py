"""A solver written once, as a step that advances every problem of a batch."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem
from lipbench.core.solver import Iterate, Solver

Normal = Callable[[Batch, Array], tuple[Array, Array]]  # from d to A d and A' A d
Sweep = Callable[[Batch, Array], Array]  # from falling values of eps to a solution for each


@dataclass(eq=False)
class State:
    """A batch solver's variables. Subclass it as a dataclass; each array has a row a problem."""

    def keep(self, rows: Array) -> None:
        """Drop the problems that have ended, so that the solver need not know of them."""
        inner: dict[int, State] = {}  # two fields may hold one state, which must shrink only once
        for name in (each.name for each in fields(self)):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                if value.shape[:1] != rows.shape:
                    raise ValueError(
                        f"{type(self).__name__}.{name} has shape {value.shape}, not a row for each "
                        f"of {len(rows)} problems; keep what they share in batch.once"
                    )
                setattr(self, name, value[rows])
            elif isinstance(value, State):
                inner[id(value)] = value
        for state in inner.values():
            state.keep(rows)


@dataclass(eq=False, slots=True)
class Proposal:
    """All that a batch solver tells the driver after an iteration. Scalars have shape (B, 1)."""

    solution: Array
    dual: Array | None = None  # pointing like x - A f; any scale
    _: KW_ONLY
    term_duals: Array | None = None  # p, for the general form: K' p is about A' dual
    finished: Array | None = None  # the solver has no more to offer on these problems
    gap: Array | None = None  # its own estimate, which only tells when to try a certificate
    repair: Normal | None = None  # products for `dual_repair`, if that estimate counts on it
    diagnostics: dict[str, Array] = field(default_factory=dict)  # such as the step size
    exact_zeros: bool = True  # if not, `solve` trims the tiny entries from a certified answer
    idle: Array | None = None  # for solvers that run others: these problems had no iteration

    def __getitem__(self, rows: Array) -> "Proposal":
        """The points and diagnostics of some problems."""
        dual = None if self.dual is None else self.dual[rows]
        diagnostics = {name: values[rows] for name, values in self.diagnostics.items()}
        p = None if self.term_duals is None else self.term_duals[rows]
        return Proposal(
            self.solution[rows], dual, term_duals=p, repair=self.repair, diagnostics=diagnostics
        )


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
            from lipbench.core.general.substituted import for_general_form

            solver = for_general_form(self, batch, 0.0, stepwise=True)
        s = solver.begin(batch)
        while True:
            now = solver.advance(batch, s)
            p = None if now.term_duals is None else batch.general.split(now.term_duals[0].copy())
            dual = None if now.dual is None else now.dual.reshape(problem.measurement.shape).copy()
            diagnostics = {name: value.item() for name, value in now.diagnostics.items()}
            yield Iterate(batch.shaped(now.solution)[0].copy(), dual, diagnostics, p)
            if now.finished is not None and now.finished.all():
                return
