"""Solvers propose iterates. The clock, the stopping rule and the verdict are not theirs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch, chunks
from lipbench.core.errors import UnsupportedError
from lipbench.core.operator import Operator
from lipbench.core.problem import Problem, ProblemSet


@dataclass(frozen=True, eq=False)
class Iterate:
    """An iterate with more to say than its value. A pair `(solution, dual)` is read as one."""

    solution: Array
    dual: Array | None = None  # shaped like the measurement, and pointing like x - A f; any scale
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    # For the general form: a p for each of `problem.terms()` of finite weight, on the scale of
    # `dual`, such that the sum of weight * operator.adjoint(p) is about A' dual.
    term_duals: Sequence[Array] | None = None


class Solver:
    """Subclass as a frozen dataclass: its fields are what a suite can set, sweep or tune."""

    is_thread_safe: ClassVar[bool] = False
    # A large set reaches the solver in chunks of about this many numbers an array, so that they
    # stay in the cache. With 1, it gets one problem at a time.
    chunk_entries: ClassVar[int] = 2**16
    # Whether it takes bounds, and sums of costs of linear maps. A subclass must say so anew.
    takes_general_form: ClassVar[bool] = False
    # The classes of the losses that it takes beside squares. A subclass must say so anew.
    takes_losses: ClassVar[tuple[type, ...]] = ()

    def iterate(self, problem: Problem) -> Iterator[Any]:
        """Yield an array or an `Iterate` after each iteration, for as long as there are any."""
        raise NotImplementedError(f"the solver {type(self).__name__} needs a method: iterate")

    def unsupported(self, problem: Problem) -> str | None:
        """Why this solver cannot take the problem, or None if it can."""
        return None

    def prepare_operator(self, operator: Operator) -> Operator:
        """The same operator, in the memory order, format and precision that this solver prefers.

        A benchmark asks off the clock, so this is no place for work such as a factorisation.
        """
        return operator

    @classmethod
    def unavailable(cls) -> str | None:
        """Why this solver cannot run here at all, such as a missing library, or None if it can."""
        return None


class OneShotSolver(Solver):
    """A solver that cannot yield, such as a wrapped library."""

    # The harness tries ever tighter tolerances. Set this to False if `solve` ignores `tol`.
    uses_tol: ClassVar[bool] = True

    chunk_entries = 2**24

    def solve(self, problem: Problem, tol: float) -> Any:
        """The answer, as an array or an `Iterate`. `tol` is the accuracy to ask the library for."""
        raise NotImplementedError(f"the solver {type(self).__name__} needs a method: solve")

    def solve_many(self, problems: ProblemSet, tol: float) -> Any:
        """The answers in order. Override this if the library has a batch mode."""
        return [self.solve(batch.problem(), tol) for _, batch in chunks(problems, 1)]

    def solve_path(self, problem: Problem, eps_values: Sequence[float], tol: float) -> Any:
        """The answer at each eps in turn, if the library has a path mode; a generator will do.

        Without it, a benchmark calls `solve` at each eps, starting from the last answer.
        """
        return None


def require_supported(solver: Solver, batch: Batch) -> None:
    if batch.form and not declares_general_form(solver):
        what = "bounds" if batch.bounds is not None else "a sum of costs of linear maps"
        raise UnsupportedError(
            f"this solver has not said that it takes {what}, by takes_general_form = True in its "
            "own class; use auto, cp, cp-adaptive, csalsa or interior-point"
        )
    if reason := solver.unsupported(batch.tightest):
        raise UnsupportedError(reason)


def declares_general_form(solver: Solver) -> bool:
    """The solver's own class must declare it, since a subclass may do something else."""
    return vars(type(solver)).get("takes_general_form", False) is True


def require_loss(solver: Solver, batch: Batch) -> None:
    if batch.loss and not isinstance(batch.loss.loss, vars(type(solver)).get("takes_losses", ())):
        raise UnsupportedError(
            f"this solver has not said that it takes the loss {type(batch.loss.loss).__name__}, by "
            "takes_losses in its own class; use auto, cp-adaptive or augmented-lagrangian"
        )
