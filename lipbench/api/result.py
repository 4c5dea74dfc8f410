"""What a solve returns."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lipbench.api import printing
from lipbench.api.stages import Stage
from lipbench.core.arrays import ROUNDING, Array
from lipbench.core.errors import convergence_category
from lipbench.core.operator import Operator
from lipbench.core.probing import noise

ADVICE = {
    "iteration_limit": "raise max_iterations",
    "time_limit": "raise time_limit",
    "stalled": 'the solver could get no further: try a larger tol or eps, with solver="auto"',
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out error along the path, with penalty and eps on the whole problem's scale."""

    penalty: Array = field(repr=False)
    eps: Array = field(repr=False)
    error: Array = field(repr=False)  # over those held out: the root mean square, or the mean loss
    best: int  # the point that was chosen
    held_out: int

    def plot(self, axes: Any = None) -> Any:
        """Draw the error against the penalty, and return the Matplotlib figure."""
        from lipbench.api.plots import plot_curve

        return plot_curve(self, axes)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A point and its proof. From `solve_many`, each field has an entry for each column.

    The status is "optimal" only if the solution is feasible and the gap is within `tol`.
    """

    solution: Array = field(repr=False)
    status: Any  # "optimal", "iteration_limit", "time_limit", "stalled", or "stopped" by a callback
    cost: Any
    lower_bound: Any  # no feasible point has a lower objective
    gap: Any  # from that to the objective, relatively; infinite if the solution is not feasible
    residual: Any  # norm(x - A solution), or with a loss its value
    eps: Any  # in the other forms, the one with the same answer
    iterations: Any
    products: Any  # with the operator or its adjoint
    penalty: Any = None  # in the other forms, the one with the same answer
    objective: Any = None  # the cost, the penalised sum or the residual: what the form minimises
    form: str = "eps"  # or "penalty" or "budget"
    curve: Curve | None = None  # from eps="cv"
    _labels: tuple[Any, Any] | None = None  # of the columns of A and of x
    _dual: Array | Callable[[], Array] | None = None
    method: Any = None  # the registered solver that finished, or None if none was needed
    stages: tuple[Stage, ...] = ()  # each solver that ran; from `solve_many`, over all columns

    @cached_property
    def dual(self) -> Any:
        """The point, shaped like x, that proves `lower_bound`."""
        return self._dual() if callable(self._dual) else self._dual

    @property
    def names(self) -> Any:
        """The names of A's columns, if it was a DataFrame; otherwise None."""
        return self._labels and self._labels[0]

    @property
    def coefficients(self) -> Any:
        """The solution as a pandas Series, or a DataFrame if it has columns, under `names`."""
        import pandas

        rows, columns = self._labels or (None, None)
        f = self.solution
        if rows is not None and len(f) != len(rows):  # the unknown was given a shape
            f = (
                f.reshape(len(rows), -1).squeeze(1)
                if f.size == len(rows)
                else f.reshape(len(rows), -1)
            )
        if f.ndim == 1:
            return pandas.Series(f, rows, copy=True)
        return pandas.DataFrame(f.reshape(len(f), -1), rows, columns, copy=True)

    def refit(self, A: Any, x: Any, weights: Any = None) -> Array:
        """Least squares on the solution's nonzero entries, without the cost and any bounds.

        It takes the data again, since a result does not keep them alive.
        """
        from lipbench.api.refit import refit

        return refit(self.solution, not isinstance(self.status, str), A, x, weights)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)


class Path(list[Result]):
    """A list of results that can draw itself."""

    def plot(self, axes: Any = None) -> Any:
        """Draw the coefficients, and the cost against the residual, on a pair of Matplotlib axes.

        Returns the figure.
        """
        from lipbench.api.plots import plot_path

        return plot_path(self, axes)


def warn_unless_optimal(status: Any, gap: Any, operator: Operator) -> None:
    """One warning for the whole call, pointing at the caller's line."""
    status, gap = np.ravel(status), np.ravel(gap)
    failed = np.flatnonzero((status != "optimal") & (status != "stopped"))
    if not len(failed):
        return
    worst = failed[gap[failed].argmax()]
    which = "the solve" if len(status) == 1 else f"{len(failed)} of {len(status)} solves"
    reached = f"a gap of {gap[worst]:.1e}" if gap[worst] < np.inf else "no feasible point"
    advice = ADVICE[status[worst]]
    if status[worst] == "stalled" and noise(operator)[0] > ROUNDING:
        advice = "the operator computes in single precision, " + (
            f"which can reach tol={10 ** np.ceil(np.log10(1.2 * gap[worst])):.0e} here"
            if gap[worst] < 1e-2
            else "which needs an eps of 0 or above 1e-6 of norm(x), and a tol of about 1e-5"
        )
    warnings.warn(
        f"{which} ended without a certificate ({status[worst]}, with {reached}); {advice}",
        convergence_category.get(),
        stacklevel=3,
    )
