"""Bounds on the unknown: as people give them, and as solvers and judges use them."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from lipbench.core.arrays import Array, Shape, as_real, from_real
from lipbench.core.errors import InputError, require


class Bounds(NamedTuple):
    """Each side is shaped like the unknown, and is infinite where there is no bound."""

    lower: Array
    upper: Array


def as_bounds(given: Any, shape: Shape) -> Bounds | None:
    """From a pair whose sides are numbers, arrays or None. None if nothing is bounded."""
    if given is None or (isinstance(given, Bounds) and given.lower.shape == shape):
        return given
    sides = (given.lb, given.ub) if hasattr(given, "lb") else given  # SciPy's Bounds
    sides = tuple(sides) if np.iterable(sides) and not isinstance(sides, str) else ()
    require(
        len(sides) == 2,
        "bounds must be a pair (lower, upper), each a number, an array or None",
    )
    lower, upper = map(_side, sides, ("lower", "upper"), (-np.inf, np.inf), (shape, shape))
    require(lower.max() < np.inf, "a lower bound of infinity allows no value")
    require(upper.min() > -np.inf, "an upper bound of minus infinity allows no value")
    for at in map(tuple, np.argwhere(lower > upper)[:1].tolist()):
        raise InputError(
            f"the lower bound {lower[at]:g} is above the upper bound {upper[at]:g}, first at index "
            f"{list(at)}"
        )
    return Bounds(lower, upper) if np.isfinite(lower).any() or np.isfinite(upper).any() else None


def padded(bounds: Bounds | None, count: int) -> Bounds | None:
    """For a flat unknown with so many more entries, which are not bounded."""
    if bounds is None:
        return None
    free = np.full(count, np.inf)
    return Bounds(np.append(bounds.lower, -free), np.append(bounds.upper, free))


def _side(given: Any, name: str, absent: float, shape: Shape) -> Array:
    try:
        side = np.array(absent if given is None else given)
        side = (
            np.where(np.equal(side, np.array(None)), absent, side) if side.dtype == object else side
        )
        side = side.astype(float, casting="unsafe" if side.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError(
            f"the {name} bound must be a real number, an array of them or None"
        ) from None
    require(not np.isnan(side).any(), f"the {name} bound holds NaN; use infinity for no bound")
    if side.size == prod(shape) and (np.squeeze(side).ndim <= 1 or np.squeeze(side).shape == shape):
        side = side.reshape(shape)
    try:
        return np.broadcast_to(side, shape)
    except ValueError:
        raise InputError(
            f"the {name} bound has shape {side.shape}, but the unknown has shape {shape}"
        ) from None


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on each real number of a flat unknown: a complex entry is a pair of them."""

    lower: Array
    upper: Array

    @cached_property
    def pinned(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def holds_zero(self) -> bool:
        return bool(self.lower.max() <= 0 <= self.upper.min())

    def inset(self, distance: float) -> "Box":
        """With each side moved inwards, as far as there is room."""
        moved = np.minimum(distance, (self.upper - self.lower) / 4)
        return Box(self.lower + moved, self.upper - moved)

    def clip(self, f: Array) -> Array:
        clipped = np.maximum(as_real(f), self.lower)
        return from_real(np.minimum(clipped, self.upper, out=clipped), f)

    def movable(self, f: Array, direction: Array) -> Array:
        """The direction, without the entries that would leave the box at once."""
        at, d = as_real(f), as_real(direction)
        return from_real(d * np.where(d > 0, at < self.upper, at > self.lower), f)

    def absorbable(self, r: Array) -> Array:
        """The entries of r along which <r, f> has a least value in the box."""
        s = as_real(r)
        return from_real(s * np.isfinite(np.where(s > 0, self.lower, self.upper)), r)

    def corner(self, s: Array) -> Array:
        """Where <s, f> is least, and zero along the entries that do not count."""
        parts = as_real(s)
        return from_real(np.where(parts > 0, self.lower, np.where(parts < 0, self.upper, 0)), s)
