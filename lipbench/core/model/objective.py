"""What each of the three forms minimises, and the bound that a dual point gives each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm


@dataclass(frozen=True, eq=False)
class Cut:
    """What a dual point u proves of every f:  size norm(x - A f) + polar c(f) >= height.

    Without rounding or bounds, these are norm(u), polar(A' u) and <u, x>. A loss takes the place
    of that norm, here and in each form, where it too is called the residual.
    """

    size: Array
    polar: Array
    height: Array


@dataclass(frozen=True, eq=False)
class Objective:
    level: Array  # the eps, penalty or budget of each problem, of shape (B, 1)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.level[rows])

    def value(self, residual: Array, cost: Array) -> Array:
        raise NotImplementedError

    def affords(self, cost: Array) -> Array | bool:
        return True

    def price(self, residual: Array, size: Array, polar: Array) -> Array:
        """What a unit of residual is worth in the objective, given those two of a `Cut`."""
        raise NotImplementedError

    def multiplier(self, cut: Cut) -> Array:
        """The multiple of u that solves the dual problem along its ray. Under an eps, 1 / polar."""
        raise NotImplementedError

    def lower_bound(self, cut: Cut) -> Array:
        raise NotImplementedError


class Constrained(Objective):
    """Minimise c(f) subject to norm(x - A f) <= level.

    That is at least <u, x> - level norm(u), for any u with polar(A' u) <= 1.
    """

    def value(self, residual: Array, cost: Array) -> Array:
        return cost

    def price(self, residual: Array, size: Array, polar: Array) -> Array:
        return divide(size, polar)

    def lower_bound(self, cut: Cut) -> Array:
        return np.fmax(divide(cut.height - self.level * cut.size, cut.polar), 0)


class Penalised(Objective):
    """Minimise norm(x - A f)^2 / 2 + level c(f).

    That is at least <u, x> - norm(u)^2 / 2, for any u with polar(A' u) <= level.
    """

    def value(self, residual: Array, cost: Array) -> Array:
        return residual**2 / 2 + self.level * cost

    def price(self, residual: Array, size: Array, polar: Array) -> Array:
        return residual

    def multiplier(self, cut: Cut) -> Array:
        most = divide(self.level, cut.polar, np.inf) * (1 - 2 * ROUNDING)
        return np.fmax(np.minimum(divide(cut.height, cut.size**2), most), 0)

    def lower_bound(self, cut: Cut) -> Array:
        scale = self.multiplier(cut)
        return np.fmax(scale * cut.height * (1 - 4 * ROUNDING) - (scale * cut.size) ** 2 / 2, 0)

    def estimated_gap(self, x: Array, r: Array, cost: Array, u: Array, polar: Array) -> Array:
        """For a solver that has these at hand: r = x - A f, c(f), and polar(A' u)."""
        bound = self.lower_bound(Cut(norm(u), polar, dot(u, x)))
        return np.abs(1 - divide(bound, self.value(norm(r), cost)))


class PenalisedLoss(Penalised):
    """Minimise L(A f) + level c(f). Unlike the norm of the residual, a loss is not squared."""

    def value(self, residual: Array, cost: Array) -> Array:
        return residual + self.level * cost

    def price(self, residual: Array, size: Array, polar: Array) -> Array:
        return np.ones_like(residual)

    def multiplier(self, cut: Cut) -> Array:
        """Neither a loss nor a cost is negative, so the cut holds with larger factors too."""
        return np.minimum(divide(1.0, cut.size, np.inf), divide(self.level, cut.polar, np.inf))

    def lower_bound(self, cut: Cut) -> Array:
        return np.fmax(self.multiplier(cut) * cut.height * (1 - 2 * ROUNDING), 0)


class Budgeted(Objective):
    """Minimise norm(x - A f) subject to c(f) <= level.

    That is at least <u, x> - level polar(A' u), for any u with norm(u) <= 1.
    """

    def value(self, residual: Array, cost: Array) -> Array:
        return residual.copy()

    def affords(self, cost: Array) -> Array:
        return cost <= self.level

    def price(self, residual: Array, size: Array, polar: Array) -> Array:
        return np.ones_like(residual)

    def multiplier(self, cut: Cut) -> Array:
        return divide(1.0, cut.size)

    def lower_bound(self, cut: Cut) -> Array:
        spent = self.level * cut.polar * (1 + 2 * ROUNDING)
        return np.fmax(divide(cut.height - spent, cut.size) * (1 - 2 * ROUNDING), 0)
