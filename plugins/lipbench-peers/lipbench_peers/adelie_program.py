"""adelie's side of `adelie_adapter`: a real group lasso, whose groups are consecutive columns."""

import sys
from typing import Any
from unittest.mock import Mock

import numpy as np
import scipy.sparse
from lipbench_client import serve
from search import Array, Search, at_penalty

# These load Matplotlib, IPython and scikit-learn, for which every run of a race would wait.
sys.modules.update({f"adelie.{name}": Mock() for name in ("cv", "diagnostic", "sklearn")})
import adelie  # noqa: E402


class Fit:
    def __init__(self, problem: Any, ratio: float) -> None:
        self.x, self.ratio, self.state = problem.x, ratio, None
        self.matrix = self.design = problem.A
        if scipy.sparse.issparse(problem.A):
            self.design = adelie.matrix.sparse(self.matrix)
        self.dtype = self.matrix.dtype
        tasks = self.x.size // len(self.x)
        self.firsts = np.flatnonzero(np.diff(problem.groups[::tasks], prepend=-1))
        self.weights = np.array(problem.weights, self.dtype)

    def image(self, coefficients: Array) -> Array:
        support = np.flatnonzero(coefficients.reshape(len(coefficients), -1).any(axis=1))
        return self.matrix[:, support] @ coefficients[support]

    def largest_penalty(self) -> float:
        correlations = self.matrix.T @ self.x.astype(self.dtype)
        squares = (correlations**2).reshape(self.matrix.shape[1], -1).sum(axis=1)
        return float((np.add.reduceat(squares, self.firsts) ** 0.5 / self.weights).max())

    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        """It starts from its own last state, in place of `start`."""
        penalties = np.array([penalty])
        if self.state is None and self.ratio:
            steps = np.log(penalty / self.largest_penalty()) / np.log(self.ratio)
            penalties = penalty / self.ratio ** np.arange(max(steps, 1))
        loss = adelie.glm.gaussian if self.x.ndim == 1 else adelie.glm.multigaussian
        self.state = state = adelie.grpnet(
            self.design,
            loss(self.x.astype(self.dtype)),
            groups=self.firsts,
            penalty=self.weights,
            lmda_path=(penalties / self.x.size).astype(self.dtype),  # its loss is a mean
            tol=tol * 1e-5 * eps**2 / np.vdot(self.x, self.x),  # on one step's gain, not on the gap
            newton_tol=max(1e-12, 100 * np.finfo(self.dtype).eps),  # its default, if within reach
            max_iters=10**8,
            adev_tol=1,
            early_exit=False,
            intercept=False,
            progress_bar=False,
            warm_start=self.state,
        )
        if state.error:  # it only logs these
            raise RuntimeError(state.error)
        return state.betas[-1].toarray().reshape(-1, *self.x.shape[1:])


def by_columns(matrix: Any, dtype: str, **_: Any) -> Any:
    if scipy.sparse.issparse(matrix):
        return matrix.tocsc().astype(dtype)
    return np.array(matrix, dtype, order="F")


def solve(problem: Any, tol: float, ratio: float, **_: Any) -> Array:
    fit = Fit(problem, ratio)
    if problem.penalty is None:
        return Search(fit).at(problem.eps, tol)
    return at_penalty(fit, problem.penalty, problem.eps, tol)


serve(solve=solve, prepare_matrix=by_columns)
