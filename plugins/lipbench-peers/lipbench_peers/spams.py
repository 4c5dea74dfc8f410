"""SPAMS (Mairal and others, 2010): the homotopy, whose mode 1 is the constrained problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lipbench
from lipbench_peers.forms import Array, Lasso, as_set, cast, column_gain, columns_with_one_eps
from lipbench_peers.peer import EitherPrecision, pinned_threads
from lipbench_peers.search import crossing

MOST_GRAM_SIDE = 10_000


@dataclass(frozen=True)
class Spams(EitherPrecision, lipbench.OneShotSolver):
    """SPAMS's lasso with mode=1: an exact homotopy, on all columns at once."""

    # For one problem, hand over the Gram matrix. Otherwise the library makes each column of it as
    # needed, which is quicker only when the solution has very few nonzeros.
    gram: bool = True

    extra = "spams"
    modules = ("spams",)
    by_columns = True
    uses_tol = False

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        return Lasso.misfit(problem, "SPAMS", dense=True)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        return self.solve_many(as_set(problem), tol)[0]

    def solve_many(self, problems: lipbench.ProblemSet, tol: float) -> Array:
        lasso = self._lasso(problems)
        columns, eps, scales = columns_with_one_eps(problems)
        return lasso.unknowns(self._call(lasso, columns, eps).toarray(order="F"), scales)

    def solve_path(
        self, problem: lipbench.Problem, eps_values: Sequence[float], tol: float
    ) -> Iterator[Array]:
        """One homotopy to the least eps. Between its kinks, the solution moves along a line."""
        lasso, unit = self._lasso(problem), min(eps_values) or 1.0
        x, radii = problem.measurement.reshape(-1, 1) / unit, np.divide(eps_values, unit)
        for room in (min(lasso.matrix.shape), -1):  # the default room for kinks is slow to fill
            last, kinks = self._call(
                lasso, x, radii.min(), return_reg_path=True, max_length_path=room
            )
            if not kinks[:, -3:].any():
                break
        used = np.flatnonzero(kinks.any(axis=1))
        kinks = kinks[used]
        kinks = np.c_[np.zeros(len(used)), kinks[:, kinks.any(axis=0)], last.toarray()[used]]
        residuals = x - lasso.matrix[:, used] @ kinks
        lengths = np.linalg.norm(residuals, axis=0)
        for eps in radii:
            k = min(int((lengths > eps).sum()), len(lengths) - 1)
            share = crossing(residuals[:, k - 1], residuals[:, k], eps)
            coefficients = np.zeros(last.shape[0])
            coefficients[used] = kinks[:, k - 1] + share * (kinks[:, k] - kinks[:, k - 1])
            yield lasso.unknown(unit * coefficients)

    def _lasso(self, problem: lipbench.Problem | lipbench.ProblemSet) -> Lasso:
        """With columns so long that its ridge, an absolute 1e-10, does no harm."""
        lasso = Lasso.of(problem, dense=True)
        matrix = cast(lasso.matrix, self.real)
        if (gain := column_gain(matrix)) == 1:
            return replace(lasso, matrix=matrix)
        return replace(lasso, matrix=gain * matrix, weights=lasso.weights / gain)

    def _call(self, lasso: Lasso, columns: Array, eps: float, **options: Any) -> Any:
        import spams

        matrix, columns = lasso.matrix, np.asfortranarray(columns, self.real)
        if self.gram and columns.shape[1] == 1 and matrix.shape[1] <= MOST_GRAM_SIDE:
            options |= {"Q": (matrix.T @ matrix).T, "q": np.asfortranarray(matrix.T @ columns)}
        else:
            options |= {"D": np.asfortranarray(matrix)}
        return spams.lasso(
            columns,
            mode=1,
            lambda1=float(eps) ** 2,
            pos=lasso.positive,
            numThreads=pinned_threads(),
            **options,
        )
