"""An exact method for the ordered l1 norm on a working set: active sets of tied entries."""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.solvers.working_set.gram import GramColumns
from lipbench.solvers.working_set.loop import WorkingSetState

ROUGH = 0.03  # the error at which to stop while the penalty is held above the one that is sought


class ClusterColumns(GramColumns):
    def entry_penalties(self, s: WorkingSetState) -> Array:
        """The zeros take the last weights, in the order of their correlations."""
        sizes, entry = np.abs(s.correlation[0]), np.zeros(self.design.groups)
        order = np.argsort(np.where(s.f[0] == 0, -sizes, -np.inf))
        entry[order] = np.maximum.accumulate((sizes[order] / self.design.weights)[::-1])[::-1]
        return entry * (1 + 1e-12 * sizes / (sizes.max() or 1))  # of equals, the strongest first

    def solve(
        self, f: Array, g: Array, residual: float, eps: float, s: WorkingSetState, lowest: float
    ) -> Array:
        f, totals = f[:, 0], np.append(0, np.cumsum(self.design.weights[: len(f)]))
        change, s.penalty, s.settled = kernels.ordered.clusters.solve(
            self.gram, totals, f, g[:, 0], np.argsort(-np.abs(f)), residual**2, eps, s.penalty,
            lowest, ROUGH if lowest > s.goal.penalty else 0.0,
        )  # fmt: skip
        return change[:, None]
