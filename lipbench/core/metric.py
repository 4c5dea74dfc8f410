"""Metrics turn an iterate into a number. Their time is never charged to the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lipbench.core.arrays import Array
from lipbench.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Outcome:
    """An iterate, with all that the judges know. What is not known is None."""

    problem: Problem
    solution: Array
    dual: Array | None = None
    truth: Array | None = None
    optimum: Array | None = None
    optimal_cost: float | None = None
    picture: Array | None = None
    clean: Array | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)


class Metric:
    def measure(self, outcome: Outcome) -> float:
        """The value, or NaN where it does not apply."""
        raise NotImplementedError(f"the metric {type(self).__name__} needs a method: measure")
