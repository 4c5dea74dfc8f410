"""celer (Massias, Gramfort and Salmon, 2018), with a search for the penalty that matches eps."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

import lipbench
from lipbench_peers.forms import Array, Lasso, crossing
from lipbench_peers.peer import Peer

MOST_PENALTIES = 50


@dataclass(frozen=True)
class Celer(Peer, lipbench.OneShotSolver):
    """celer's working-set lasso, inside a secant search on the penalty."""

    extra = "celer"
    modules = ("celer",)

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        if problem.eps == 0:
            return "no penalty above zero gives eps = 0"
        return Lasso.misfit(problem, "celer", dense=False)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        return next(self.solve_path(problem, [problem.eps], tol))

    def solve_path(
        self, problem: lipbench.Problem, eps_values: Sequence[float], tol: float
    ) -> Iterator[Array]:
        lasso = Lasso.of(problem, dense=False)
        search = _Search(lasso, problem.measurement.ravel())
        for eps in eps_values:
            yield lasso.unknown(search.at(eps, tol))


class _Point(NamedTuple):
    penalty: float
    coefficients: Array
    residual: Array
    length: float


class _Search:
    """On one support, the residual's square is linear in the penalty's, so a secant is exact."""

    def __init__(self, lasso: Lasso, x: Array) -> None:
        self.x, self.positive = x.copy(), lasso.positive
        if scipy.sparse.issparse(lasso.matrix):
            self.matrix = scipy.sparse.csc_matrix(lasso.matrix)
        else:
            self.matrix = np.require(lasso.matrix, requirements=["F", "W"])
        pull = self.matrix.T @ x
        largest = float(pull.max() if self.positive else np.abs(pull).max())
        self.last = _Point(largest, np.zeros(len(pull)), x, float(np.linalg.norm(x)))
        self.previous: _Point | None = None
        self.largest = largest

    def at(self, eps: float, tol: float) -> Array:
        low, high = 0.0, self.largest
        for _ in range(MOST_PENALTIES):
            miss = abs(self.last.length / eps - 1)
            penalty = self._guess(eps)
            if not low < penalty < high:
                penalty = (low + high) / 2
            # While the penalty is far off, its problem need not be solved well.
            accuracy = max(tol, min(miss, 1) ** 4 / 100)
            self.previous, self.last = self.last, self._solve(penalty, accuracy * eps**2)
            miss = abs(self.last.length / eps - 1)
            if miss**2 <= tol and accuracy <= tol:
                break
            if miss**2 > accuracy:  # or the side of the root that it is on is in doubt
                low, high = (low, penalty) if self.last.length > eps else (penalty, high)
        # A last step along the line through two solutions meets eps; if not, scaling does.
        far, near = sorted((self.previous or self.last, self.last), key=lambda p: -p.length)
        share = crossing(far.residual, near.residual, eps)
        scale = crossing(self.x, far.residual + share * (near.residual - far.residual), eps)
        return scale * (far.coefficients + share * (near.coefficients - far.coefficients))

    def _guess(self, eps: float) -> float:
        last, previous = self.last, self.previous
        if previous is not None and previous.length != last.length:
            slope = (last.penalty**2 - previous.penalty**2) / (last.length**2 - previous.length**2)
            square = last.penalty**2 + slope * (eps**2 - last.length**2)
            if slope > 0 and square > 0:
                return square**0.5
        return last.penalty * eps / last.length

    def _solve(self, penalty: float, gap: float) -> _Point:
        import sklearn
        from celer import celer_path

        with sklearn.config_context(assume_finite=True), warnings.catch_warnings(action="ignore"):
            path = celer_path(
                self.matrix,
                self.x,
                "lasso",
                alphas=[penalty / len(self.x)],
                coef_init=self.last.coefficients,
                tol=gap / (self.x @ self.x),
                max_iter=100,
                prune=True,
                positive=self.positive,
            )
        coefficients = path[1][:, 0]
        support = np.flatnonzero(coefficients)
        residual = self.x - self.matrix[:, support] @ coefficients[support]
        return _Point(penalty, coefficients, residual, float(np.linalg.norm(residual)))
