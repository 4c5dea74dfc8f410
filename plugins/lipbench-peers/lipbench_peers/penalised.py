"""What the solvers of the penalised form share: the penalty is searched for, or given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

import lipbench
from lipbench_peers.forms import Array, Groups, Lasso, cast, stored_matrix
from lipbench_peers.peer import Peer
from lipbench_peers.search import Search, at_penalty


@dataclass(frozen=True)
class Penalised(Peer):
    # "given" takes the experiment's `matched_penalty`, for which a user would have to search.
    penalty: Literal["search", "given"] = "search"

    def __post_init__(self) -> None:
        if self.penalty not in ("search", "given"):
            raise lipbench.InputError(f"penalty must be 'search' or 'given', not {self.penalty!r}")

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        if problem.eps == 0:
            return "no penalty above zero gives eps = 0"
        if self.penalty == "given" and problem.penalty is None:
            return "no penalty was given; set matched_penalty = true in the experiment"
        return self.misfit(problem)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        """Why the library cannot take this cost or operator, or None if it can."""
        raise NotImplementedError


class OneShotPenalised(Penalised, lipbench.OneShotSolver):
    by_columns = True

    def fit(self, problem: lipbench.Problem) -> "ColumnFit":
        raise NotImplementedError

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        fit = self.fit(problem)
        if self.penalty == "given" and problem.penalty is not None:
            return fit.form.unknown(at_penalty(fit, problem.penalty, problem.eps, tol))
        return fit.form.unknown(Search(fit).at(problem.eps, tol))

    def solve_path(
        self, problem: lipbench.Problem, eps_values: Sequence[float], tol: float
    ) -> Iterator[Array] | None:
        if self.penalty == "given":  # each point has its own
            return None
        fit = self.fit(problem)
        search = Search(fit)
        return (fit.form.unknown(search.at(eps, tol)) for eps in eps_values)


class ColumnFit:
    """A `search.Fit` on a matrix that is stored by columns. Subclasses give `solve`."""

    def __init__(self, problem: lipbench.Problem, form: Lasso | Groups, real: type) -> None:
        self.problem, self.form = problem, form
        self.x = form.measurement(problem.measurement)
        self.matrix = stored_matrix(form.matrix, real, by_columns=True)
        self.target: Array = np.asfortranarray(self.x, real)  # x, as the library takes it

    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        raise NotImplementedError

    def image(self, coefficients: Array) -> Array:
        support = np.flatnonzero(coefficients.reshape(len(coefficients), -1).any(axis=1))
        return self.matrix[:, support] @ coefficients[support]

    def largest_penalty(self) -> float:
        correlations = self.problem.operator.adjoint(self.problem.measurement)
        return self.problem.cost.polar(cast(correlations, np.float64))
