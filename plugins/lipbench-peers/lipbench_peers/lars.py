"""scikit-learn's least angle regression (Efron and others, 2004): the lasso's exact homotopy."""

import warnings
from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench_peers.forms import Array, Lasso, column_gain
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.penalised import ColumnFit, OneShotPenalised

# It ends within 1e-7 of the last penalty, whatever the units. So that penalty is rescaled to this.
LAST_PENALTY = 1e3
BEYOND = 4  # a search follows the path to this many times below the penalty that it asks about
EXACT_FIT = 1e-10  # the share of the largest penalty that stands for none


@dataclass(frozen=True)
class Lars(EitherPrecision, OneShotPenalised):
    """scikit-learn's lars_path, with the lasso's rule for dropping a column."""

    extra = "scikit-learn"
    modules = ("sklearn.linear_model",)
    uses_tol = False

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        return self.misfit(problem) if problem.eps == 0 else super().unsupported(problem)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        return Lasso.misfit(problem, "LARS", dense=True)

    def fit(self, problem: lipbench.Problem) -> "_Fit":
        return _Fit(problem, Lasso.of(problem, dense=True), self)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        if problem.eps > 0:
            return super().solve(problem, min(tol, 1e-12))  # the search is exact too
        fit = self.fit(problem)
        return fit.form.unknown(fit.follow(EXACT_FIT * fit.largest_penalty(), whole=False)[1])


class _Fit(ColumnFit):
    form: Lasso

    def __init__(self, problem: lipbench.Problem, form: Lasso, peer: Lars) -> None:
        super().__init__(problem, form, peer.real)
        self.searching, self.reached = peer.penalty == "search", np.inf
        self.gain = column_gain(self.matrix)  # it drops a column whose pivot is below 1e-7
        self.rescaled = self.matrix if self.gain == 1 else self.gain * self.matrix

    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        """It cannot go on from where it ended, so a search keeps the path and reads from that."""
        if not self.searching:
            return self.follow(penalty, whole=False)[1]
        if penalty < self.reached:
            self.reached = penalty / BEYOND
            self.penalties, self.kinks = self.follow(self.reached, whole=True)
        k = int(np.clip((self.penalties > penalty).sum(), 1, len(self.penalties) - 1))
        above, below = self.penalties[k - 1 : k + 1]
        share = min((above - penalty) / (above - below), 1.0)
        return (1 - share) * self.kinks[:, k - 1] + share * self.kinks[:, k]

    def follow(self, penalty: float, whole: bool) -> tuple[Array, Array]:
        """Down to this penalty: each kink's penalty and coefficients, or only the last."""
        from sklearn.linear_model import lars_path

        unit = self.gain * float(penalty) / len(self.x) / LAST_PENALTY
        with warnings.catch_warnings(action="ignore"):
            alphas, _, coefficients = lars_path(
                self.rescaled,
                self.target / unit,
                Gram="auto",
                alpha_min=LAST_PENALTY,
                max_iter=20 * min(self.matrix.shape),
                method="lasso",
                positive=self.form.positive,
                return_path=whole,
            )
        return alphas * unit * len(self.x) / self.gain, self.gain * unit * coefficients
