"""skglm (Bertrand and others, 2022): coordinate descent on working sets, with extrapolation."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import lipbench
from lipbench_peers.forms import Array, Groups, Lasso
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.penalised import ColumnFit, OneShotPenalised


@dataclass(frozen=True)
class Skglm(EitherPrecision, OneShotPenalised):
    """skglm's solvers for the lasso, the multi-task lasso and the group lasso."""

    first_set: int = 100  # the size of the first working set

    extra = "skglm"
    modules = ("skglm",)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        if not Lasso.misfit(problem, "skglm", dense=False):
            return None
        return Groups.misfit(problem, "skglm")

    def fit(self, problem: lipbench.Problem) -> ColumnFit:
        if not Lasso.misfit(problem, "skglm", dense=False):
            return _Fit(problem, Lasso.of(problem, dense=False), self)
        form = Groups.of(problem)
        return _Fit(problem, form if form.are_plain_rows else form.for_one_task(), self)


class _Fit(ColumnFit):
    def __init__(self, problem: lipbench.Problem, form: Lasso | Groups, peer: Skglm) -> None:
        super().__init__(problem, form, peer.real)
        self.first_set = peer.first_set

    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        alpha = penalty / len(self.x)  # its loss is a mean
        method, loss, cost = self._model(alpha)
        # Its tolerance is on the gradient, where the cost's error is of second order.
        solver = method(tol=alpha * tol**0.5, p0=self.first_set, max_iter=1000, fit_intercept=False)
        if start is None:
            start = np.zeros((self.matrix.shape[1], *self.x.shape[1:]), self.target.dtype)
        image = np.asfortranarray(self.image(start))
        with warnings.catch_warnings(action="ignore"):
            return solver.solve(self.matrix, self.target, loss, cost, start.copy(), image)[0]

    def _model(self, alpha: float) -> tuple[Any, Any, Any]:
        from skglm import datafits, penalties, solvers

        if isinstance(self.form, Lasso):
            return solvers.AndersonCD, datafits.Quadratic(), penalties.L1(alpha, self.form.positive)
        if self.x.ndim == 2:
            return solvers.MultiTaskBCD, datafits.QuadraticMultiTask(), penalties.L2_1(alpha)
        groups = self.form.bounds.astype(np.int32), np.arange(self.matrix.shape[1], dtype=np.int32)
        cost = penalties.WeightedGroupL2(alpha, self.form.weights, *groups)
        return solvers.GroupBCD, datafits.QuadraticGroup(*groups), cost
