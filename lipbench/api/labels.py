"""Pair up pandas inputs by their labels, never by position against them."""

import sys
from typing import Any

from lipbench.core.errors import InputError


def by_labels(A: Any, x: Any, start: Any, name: str = "x") -> tuple[Any, Any]:
    """x in the order of A's rows, and the start in that of A's columns and of x's."""
    x = in_order(x, 0, name, labels(A, 0), "A's rows")
    start = in_order(start, 0, "start", labels(A, 1), "A's columns")
    return x, in_order(start, 1, "start", labels(x, 1), f"{name}'s columns")


def bounds_by_labels(A: Any, bounds: Any) -> Any:
    if labels(A, 1) is None or not isinstance(bounds, tuple | list):
        return bounds
    return tuple(in_order(side, 0, "bounds", labels(A, 1), "A's columns") for side in bounds)


def labels(given: Any, axis: int) -> Any:
    """The index along this axis, or None if there is none."""
    pandas = sys.modules.get("pandas")
    labelled = pandas is not None and isinstance(given, pandas.Series | pandas.DataFrame)
    return given.axes[axis] if labelled and axis < given.ndim else None


def in_order(given: Any, axis: int, name: str, wanted: Any, whose: str) -> Any:
    """Another length is left for the check of shapes to judge."""
    own = labels(given, axis)
    if own is None or wanted is None or len(own) != len(wanted) or own.equals(wanted):
        return given
    if not (own.is_unique and wanted.is_unique):
        cause = "their order differs and some repeat"
    elif (missing := (order := own.get_indexer(wanted)) < 0).any():
        cause = f"{name} has no {wanted[missing].tolist()[0]!r}"
    else:
        return given.take(order, axis=axis)
    raise InputError(
        f"the labels of {name} do not match {whose}: {cause}. To pair them by position, "
        f"pass {name}.to_numpy()"
    )
