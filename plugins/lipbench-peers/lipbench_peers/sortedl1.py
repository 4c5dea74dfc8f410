"""sortedl1 (Larsson and others): SLOPE by coordinate descent on clusters, with proximal steps."""

import warnings
from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench.costs import OrderedL1
from lipbench_peers.forms import Array, Lasso, matrix_misfit
from lipbench_peers.penalised import ColumnFit, OneShotPenalised


@dataclass(frozen=True)
class SortedL1(OneShotPenalised):
    """sortedl1's hybrid solver, for the ordered l1 norm."""

    extra = "sortedl1"
    modules = ("sortedl1",)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        if type(problem.cost) is not OrderedL1:
            return "sortedl1 is wrapped for the ordered l1 norm only"
        if np.ptp(problem.measurement) == 0:
            return "sortedl1 refuses a measurement whose entries are all equal"
        return matrix_misfit(problem, "sortedl1", dense=False)

    def fit(self, problem: lipbench.Problem) -> ColumnFit:
        matrix = problem.operator.matrix()
        form = Lasso(matrix, np.ones(matrix.shape[1]), False, problem.operator.input_shape)
        return _Fit(problem, form, self.real)


class _Fit(ColumnFit):
    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        """The library takes no warm start."""
        import sklearn
        from sortedl1 import Slope

        weights = getattr(self.problem.cost, "weights", None)
        weights = np.linspace(1, 0.5, self.matrix.shape[1]) if weights is None else weights.ravel()
        unit = np.linalg.norm(self.x) / len(self.x) ** 0.5  # it has absolute thresholds
        model = Slope(weights, penalty / unit / len(self.x), fit_intercept=False, tol=tol)
        with sklearn.config_context(assume_finite=True), warnings.catch_warnings(action="ignore"):
            return unit * model.fit(self.matrix, self.x / unit).coef_.ravel()
