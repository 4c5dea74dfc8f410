"""celer (Massias, Gramfort and Salmon, 2018): working sets, with dual extrapolation."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.sparse

import lipbench
from lipbench_peers.forms import Array, Groups, Lasso
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.penalised import ColumnFit, OneShotPenalised

MOST_WORKING_SETS = 100


@dataclass(frozen=True)
class Celer(EitherPrecision, OneShotPenalised):
    """celer's solvers for the lasso, the multi-task lasso and the group lasso."""

    extra = "celer"
    modules = ("celer",)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        if not Lasso.misfit(problem, "celer", dense=False):
            return None
        return Groups.misfit(problem, "celer")

    def fit(self, problem: lipbench.Problem) -> ColumnFit:
        if not Lasso.misfit(problem, "celer", dense=False):
            return _Fit(problem, Lasso.of(problem, dense=False), self.real)
        form = Groups.of(problem)
        if form.are_plain_rows and not scipy.sparse.issparse(form.matrix):
            return _Fit(problem, form, self.real)
        return _Fit(problem, form.for_one_task(), self.real)


class _Fit(ColumnFit):
    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        import sklearn
        from celer.homotopy import celer_path, mtl_path

        # Its gap is relative to x, and it would never see one that is below the rounding.
        gap = max(tol * eps**2 / np.vdot(self.x, self.x), np.finfo(self.target.dtype).eps)
        data = self.matrix, self.target
        options = {
            "alphas": [penalty / len(self.x)],  # its loss is a mean
            "tol": gap,
            "max_iter": MOST_WORKING_SETS,
            "prune": True,
        }
        with sklearn.config_context(assume_finite=True), warnings.catch_warnings(action="ignore"):
            if self.x.ndim == 2:  # it has the tasks first, and overwrites its start
                start = None if start is None else start.copy().T
                return mtl_path(*data, coef_init=start, **options)[1][..., 0].T
            if isinstance(self.form, Lasso):
                options |= {"pb": "lasso", "positive": self.form.positive}
            else:
                sizes = np.diff(self.form.bounds).tolist()
                weights = self.form.weights.astype(self.target.dtype)
                options |= {"pb": "grouplasso", "groups": sizes, "weights": weights}
            return celer_path(*data, coef_init=start, **options)[1][:, 0]
