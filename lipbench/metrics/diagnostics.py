"""What a solver is doing."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, dot
from lipbench.metrics.stacked import Outcomes, StackedMetric


@dataclass(frozen=True)
class Margin(StackedMetric):
    """e(f) / eps^2, where e(f) is the least squared residual along the line through f."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        x, p = outcomes.batch.x, outcomes.image
        miss = x - divide(dot(x, p), dot(p, p)) * p
        return divide(dot(miss, miss), outcomes.batch.eps**2, np.nan)


@dataclass(frozen=True)
class StepSize(StackedMetric):
    """The step size, for solvers that report the diagnostic `step_size`."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        return outcomes.diagnostics.get("step_size", outcomes.unknown())
