"""HiGHS (Huangfu and Hall, 2018): basis pursuit as a linear program."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse

import lipbench
from lipbench_peers.forms import Array, Lasso
from lipbench_peers.peer import Peer


@dataclass(frozen=True)
class Highs(Peer, lipbench.OneShotSolver):
    """HiGHS on the positive and negative parts of the unknown, for eps = 0."""

    method: Literal["simplex", "ipm"] = "simplex"

    extra = "highs"
    modules = ("highspy",)
    by_columns = True
    uses_tol = False

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        if problem.eps > 0:
            return "HiGHS solves linear programs, and only eps = 0 gives one"
        return Lasso.misfit(problem, "HiGHS", dense=False)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        import highspy

        lasso, x = Lasso.of(problem, dense=False), problem.measurement.ravel()
        parts = scipy.sparse.csc_array(lasso.matrix)
        if not lasso.positive:
            parts = scipy.sparse.hstack([parts, -parts], format="csc")
        gain, unit = abs(parts).max(), np.abs(x).max()  # its tolerances are absolute

        highs, count = highspy.Highs(), parts.shape[1]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("solver", self.method)
        highs.addRows(len(x), x / unit, x / unit, 0, np.zeros(len(x), int), [], [])
        costs, least, most = np.ones(count), np.zeros(count), np.full(count, np.inf)
        entries = parts.nnz, parts.indptr, parts.indices, parts.data / gain
        highs.addCols(count, costs, least, most, *entries)
        highs.run()
        values = np.array(highs.getSolution().col_value) * unit / gain
        return lasso.unknown(values if lasso.positive else np.subtract(*np.split(values, 2)))
