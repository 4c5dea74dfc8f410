"""From what people pass to what the core takes, or an error that names the cause."""

from collections.abc import Callable
from math import inf
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError, require
from lipbench.core.limits import Limits
from lipbench.core.model.composite import Sum
from lipbench.core.solver import Solver
from lipbench.registry import installed
from lipbench.registry.sums import read_sum

DEFAULT_SOLVER = "auto"


def default_solver() -> Solver:
    return as_solver(DEFAULT_SOLVER)


def as_solver(solver: Any) -> Solver:
    return as_plugin("solver", Solver, solver)


def as_cost(cost: Any) -> Cost:
    if isinstance(cost, str) and (terms := read_sum(installed(), cost)):
        return Sum(list(map(as_cost, terms[0])), terms[1])
    return as_plugin("cost", Cost, cost)


def as_plugin(kind: str, base: type, given: Any) -> Any:
    if isinstance(given, base):
        return given
    cls = installed().get(kind, given) if isinstance(given, str) else given
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"{kind} must be a name or a lipbench.{base.__name__}, not {given!r}")
    try:
        return cls()
    except TypeError as error:
        raise InputError(
            f"the {kind} {given!r} has parameters: pass an instance of {cls.__name__} ({error})"
        ) from None


def as_array(name: str, given: Any) -> Array:
    """In double precision, real or complex; not a copy, if it is so already."""
    if hasattr(given, "toarray"):
        given = given.toarray()
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries: fill or drop them")
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O" and given is not None:
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a rectangular array of numbers, with none missing ({error})"
        ) from None
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SUT" else type(given).__name__
        raise InputError(f"{name} must hold numbers, not {found}")
    if not array.size:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def require_finite(
    name: str, values: Array, locate: Callable[[Any], Any] = lambda index: index
) -> None:
    """One pass, and no copy, when all is well."""
    line = values.ravel("K")
    squares = np.vdot(line, line).real
    if 1e-200 < squares < 1e200 or not line.any():
        return
    wrong = np.argwhere(~np.isfinite(values))
    if not len(wrong):
        raise InputError(
            f"{name} has entries of size {np.abs(line).max():.0e}, too extreme for double "
            "precision: change its units"
        )
    what = "NaN" if np.isnan(values[tuple(wrong[0])]) else "infinity"
    raise InputError(f"{name} holds {what}, first at index {np.ravel(locate(wrong[0])).tolist()}")


def as_eps(eps: Any, sigma: Any, entries: int, name: str = "eps") -> Array:
    """eps itself, or the size of noise with standard deviation sigma in each of the entries."""
    require(eps is not None or sigma is not None, f"give {name}, or the noise level sigma")
    require(eps is None or sigma is None, f"give {name} or sigma, not both")
    name, given, factor = (name, eps, 1.0) if sigma is None else ("sigma", sigma, entries**0.5)
    values = as_array(name, given)
    require(values.dtype.kind == "f", f"{name} must be real")
    least = values.min()
    require(not np.isnan(least), f"{name} must be a number, not NaN")
    require(least >= 0, f"{name} must not be negative, but it is {least:g}")
    return factor * values


def as_start(start: Any, shape: Shape, is_complex: bool) -> Array:
    """An array of the solution's shape, or an earlier result."""
    array = as_array("start", getattr(start, "solution", start))
    fits = np.squeeze(array).shape == tuple(side for side in shape if side != 1)
    require(fits, f"start has shape {array.shape}, but the solution has shape {shape}")
    require_finite("start", array)
    if np.iscomplexobj(array) and not is_complex:
        require(not array.imag.any(), "start is complex, but A and x are real")
        array = array.real
    return array.reshape(shape)


def as_limits(tol: Any, max_iterations: Any, time_limit: Any) -> Limits:
    require(
        isinstance(tol, Real) and 0 < float(tol) < 1, f"tol must be between 0 and 1, not {tol!r}"
    )
    iterations = inf if max_iterations is None else max_iterations
    seconds = inf if time_limit is None else time_limit
    require(
        isinstance(iterations, Real) and float(iterations) >= 1,
        f"max_iterations must be at least 1, not {max_iterations!r}",
    )
    require(
        isinstance(seconds, Real) and float(seconds) >= 0,
        f"time_limit must be a number of seconds, not {time_limit!r}",
    )
    return Limits(float(tol), float(iterations), perf_counter() + float(seconds))
