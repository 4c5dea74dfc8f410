"""The cost c(f): convex, positively homogeneous, with a compact unit ball."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, Shape
from lipbench.core.operator import Operator
from lipbench.core.structure import Structure


class Cost:
    """Give `value`, `polar`, and one of `project` and `prox`; the other is derived.

    Or give `atom` alone: the rest is then derived from many calls to it, and so is slower.

    The `_many` methods do the same for a stack of unknowns along a new first axis, with one scalar
    for each. They loop unless overridden.
    """

    is_thread_safe = False

    def value(self, f: Array) -> float:
        from lipbench.core import atoms

        if not self.defines("atom"):
            raise self._missing("value")
        return atoms.gauge(self.atom, f)

    def polar(self, g: Array) -> float:
        """The largest Re <g, h> over the unit ball."""
        if not self.defines("atom"):
            raise self._missing("polar")
        return max(float(np.vdot(g, self.atom(g)).real), 0.0) if g.any() else 0.0

    def project(self, v: Array) -> Array:
        """The point of the unit ball that is nearest to v."""
        if not self.defines("prox"):
            from lipbench.core import atoms

            if not self.defines("atom"):
                raise self._missing("project or prox")
            return atoms.project(self.atom, v)
        if self.value(v) <= 1:
            return v
        return self._prox_where(v, lambda f: self.value(f) - 1)

    def prox(self, v: Array, t: float) -> Array:
        """The f that minimises t c(f) + norm(f - v)^2 / 2."""
        if self.polar(v) <= t:
            return np.zeros_like(v)
        if self.defines("atom") and not self.defines("project"):
            from lipbench.core import atoms

            return atoms.prox(self.atom, v, t)

        def onto(radius: float) -> Array:
            return radius * self.project(v / radius) if radius > 0 else np.zeros_like(v)

        # The prox is a projection, at the radius where the remainder's polar is t. Comparing its
        # objective with that of f = 0 bounds the radius.
        energy = float(np.vdot(v, v).real)
        most = min(self.value(v), energy / (2 * t) if t > 0 else np.inf)
        if most == np.inf:  # the nearest point of finite cost: widen the ball until it holds that
            most = energy / self.polar(v)
            while self.value(onto(most)) > most / 2:
                most *= 4
            return onto(most)
        return onto(_root(lambda radius: self.polar(v - onto(radius)) - t, most))

    def atom(self, g: Array) -> Array:
        """A point of the unit ball at which `polar` attains its maximum."""
        raise self._missing("atom")

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        """Why this cost does not apply to such an unknown, or None if it does."""
        return None

    def norm_structure(self, shape: Shape) -> Structure | None:
        """The form of this cost on such an unknown, if it is one that fast solvers know."""
        return None

    def linear_terms(self, shape: Shape) -> "Sequence[Term] | None":
        """The costs of linear maps that this is the sum of, or None if it is a plain cost."""
        return None

    # What + and * make. That is a subclass, so `model.composite` sets it.
    _sum: ClassVar[Callable[..., "Cost"]]
    __array_ufunc__ = None  # so that NumPy leaves `number * cost` to us

    def __add__(self, other: Any) -> "Cost":
        return Cost._sum([self, other]) if isinstance(other, Cost) else NotImplemented

    def __radd__(self, other: Any) -> "Cost":
        """For the built-in `sum`, which starts from zero."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: Any) -> "Cost":
        return Cost._sum([self], [float(factor)]) if isinstance(factor, Real) else NotImplemented

    __rmul__ = __mul__

    def value_many(self, f: Array) -> Array:
        return np.array([self.value(one) for one in f], dtype=float)

    def polar_many(self, g: Array) -> Array:
        return np.array([self.polar(one) for one in g], dtype=float)

    def project_many(self, v: Array) -> Array:
        return np.array([self.project(one) for one in v])

    def prox_many(self, v: Array, t: Array) -> Array:
        return np.array([self.prox(one, float(level)) for one, level in zip(v, t, strict=True)])

    def atom_many(self, g: Array) -> Array:
        return np.array([self.atom(one) for one in g])

    def denoise_many(self, v: Array, eps: Array) -> Array:
        """The cheapest points within eps of v."""

        def denoise(one: Array, radius: float) -> Array:
            return self._prox_where(one, lambda f: radius - float(np.linalg.norm(one - f)))

        return np.array([denoise(one, radius) for one, radius in zip(v, eps, strict=True)])

    def defines(self, method: str) -> bool:
        """Whether the subclass gives this method itself."""
        return getattr(type(self), method) is not getattr(Cost, method)

    def _prox_where(self, v: Array, surplus: Callable[[Array], float]) -> Array:
        """The prox of v at the level where `surplus`, which falls with the level, is zero."""
        return self.prox(v, _root(lambda t: surplus(self.prox(v, t)), self.polar(v)))

    def _missing(self, method: str) -> NotImplementedError:
        return NotImplementedError(f"the cost {type(self).__name__} needs a method: {method}")


@dataclass(frozen=True, eq=False)
class Term:
    """`weight * cost(operator f)`. Without an operator, the cost is of f itself."""

    cost: Cost
    operator: Operator | None = None
    weight: float = 1.0  # zero drops the term, and infinity forces its entries to zero


class StackedByProx(Cost):
    """A cost written once, for stacks: one unknown is a stack of one. Its projection is derived."""

    is_thread_safe = True

    def value(self, f: Array) -> float:
        return float(self.value_many(f[None])[0])

    def polar(self, g: Array) -> float:
        return float(self.polar_many(g[None])[0])

    def prox(self, v: Array, t: float) -> Array:
        return self.prox_many(v[None], np.array([t], dtype=float))[0]


class StackedCost(StackedByProx):
    """One that has its own projection and atom too."""

    def project(self, v: Array) -> Array:
        return self.project_many(v[None])[0]

    def atom(self, g: Array) -> Array:
        return self.atom_many(g[None])[0]


def structure_of(cost: Cost, shape: Shape) -> Structure | None:
    """A declaration is not inherited, since a subclass may compute something else."""
    return cost.norm_structure(tuple(shape)) if "norm_structure" in type(cost).__dict__ else None


def _root(falling: Callable[[float], float], most: float) -> float:
    """The root of a falling function on [0, most], or the end that is nearest to being one."""
    from scipy.optimize import brentq

    if falling(0.0) <= 0:
        return 0.0
    if falling(most) >= 0:
        return most
    return brentq(falling, 0.0, most, xtol=most * ROUNDING / 64, rtol=4 * ROUNDING, maxiter=500)
