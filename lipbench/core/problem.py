"""What a solver is given."""

from dataclasses import KW_ONLY, dataclass
from math import isfinite
from typing import Any, Protocol

import numpy as np

from lipbench.core.arrays import Array, Shape, every, floating, read_only
from lipbench.core.cost import Cost, Term
from lipbench.core.errors import require
from lipbench.core.model.box import as_bounds
from lipbench.core.model.terms import leaves_of
from lipbench.core.operator import Operator


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost.value(f)` subject to `norm(measurement - operator.apply(f)) <= eps`.

    The unknown is complex if the operator or the measurement is, and then so is `measurement`.
    """

    operator: Operator
    measurement: Array
    eps: float
    cost: Cost
    start: Array | None = None  # a warm start, which a solver may ignore
    penalty: float | None = None  # for solvers of the penalised form, where an experiment gives one
    _: KW_ONLY
    bounds: Any = None  # (lower, upper), each a number, an array or None; kept as two arrays

    def __post_init__(self) -> None:
        _set_bounds(self)
        x = in_field_of(self.operator, self.measurement)
        object.__setattr__(self, "measurement", read_only(x))
        _check(self.operator, x.shape, self.eps, self.cost, np.iscomplexobj(x))
        require(every(np.isfinite(x)), "the measurement holds NaN or infinity")

    def zeros(self) -> Array:
        """A new unknown of the right shape and type."""
        return np.zeros(self.operator.input_shape, self.measurement.dtype)

    def terms(self) -> list[Term]:
        """The cost as a sum of terms, each with an operator and a cost that has a prox."""
        leaves = leaves_of(self.cost, tuple(self.operator.input_shape))
        return [Term(leaf.cost, leaf.operator, leaf.weight) for leaf in leaves]


class Stack(Protocol):
    """An array, or anything that makes slices of one on demand."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class ProblemSet:
    """Separate problems that share an operator and a cost, stacked along the first axis."""

    operator: Operator
    measurements: Stack
    eps: float | Array  # one for all, or one each
    cost: Cost
    starts: Stack | None = None
    _: KW_ONLY
    bounds: Any = None  # as in `Problem`, the same for all

    def __post_init__(self) -> None:
        _set_bounds(self)
        require(len(self) > 0, "there are no measurements")
        require(
            np.shape(self.eps) in ((), (len(self),)),
            f"eps has shape {np.shape(self.eps)}: give one number, or one for each of the "
            f"{len(self)} problems",
        )
        x = in_field_of(self.operator, self.measurements[:1])
        _check(self.operator, x.shape[1:], self.eps, self.cost, np.iscomplexobj(x))

    def __len__(self) -> int:
        return len(self.measurements)


def in_field_of(operator: Operator, measurement: Any) -> Array:
    x = floating(measurement)
    return x.astype(complex, copy=False) if operator.is_complex else x


def _set_bounds(problem: Problem | ProblemSet) -> None:
    if problem.bounds is not None:
        bounds = as_bounds(problem.bounds, tuple(problem.operator.input_shape))
        object.__setattr__(problem, "bounds", bounds)


def _check(operator: Operator, shape: Shape, eps: Any, cost: Cost, is_complex: bool) -> None:
    require(
        shape == tuple(operator.output_shape),
        f"the measurement has shape {shape}, but the operator gives {operator.output_shape}",
    )
    # This is on the clock of every solver that takes one problem at a time, so spare it NumPy.
    least, most = (eps, eps) if isinstance(eps, float) else (np.min(eps), np.max(eps))
    require(isfinite(least) and isfinite(most), "eps must be a finite number, not NaN or infinity")
    require(least >= 0, f"eps must not be negative, but it is {least:g}")
    misfit = cost.misfit(tuple(operator.input_shape), is_complex)
    require(misfit is None, str(misfit))
