"""What a solve returns."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import ConvergenceWarning

ADVICE = {
    "iteration_limit": "raise max_iterations",
    "time_limit": "raise time_limit",
    "stalled": 'the solver could get no further: try a larger tol or eps, with solver="auto"',
}


@dataclass(frozen=True, eq=False)
class Result:
    """A point and its proof. From `solve_many`, each field has an entry for each column.

    The status is "optimal" only if the solution is feasible and the gap is within `tol`.
    """

    solution: Array = field(repr=False)
    status: Any  # "optimal", "iteration_limit", "time_limit" or "stalled"
    cost: Any
    lower_bound: Any  # no feasible point costs less
    gap: Any  # between those two, relative to the cost; infinite if the solution is not feasible
    residual: Any  # norm(x - A solution)
    eps: Any
    iterations: Any
    products: Any  # with the operator or its adjoint


def warn_unless_optimal(status: Any, gap: Any) -> None:
    """One warning for the whole call, pointing at the caller's line."""
    status, gap = np.ravel(status), np.ravel(gap)
    failed = np.flatnonzero(status != "optimal")
    if not len(failed):
        return
    worst = failed[gap[failed].argmax()]
    which = "the solve" if len(status) == 1 else f"{len(failed)} of {len(status)} solves"
    reached = f"a gap of {gap[worst]:.1e}" if gap[worst] < np.inf else "no feasible point"
    warnings.warn(
        f"{which} ended without a certificate ({status[worst]}, with {reached}); "
        + ADVICE[status[worst]],
        ConvergenceWarning,
        stacklevel=3,
    )
