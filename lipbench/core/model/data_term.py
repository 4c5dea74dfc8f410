"""A loss as solvers and judges use it: on flat stacks, with its weights and any ridge.

With D(u) the least L(z) + <u, z>, every z has L(z) >= D(u) - <u, z>. Where u is too long for D to
be finite, that holds of u / size, and so

    size L(z) + <u, z> >= size D(u / size).

A ridge is further rows of A, whose measurements are zero and whose loss is half their square.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, Shape, divide, dot, flat, norm
from lipbench.core.cost import Cost, structure_of
from lipbench.core.loss import Loss
from lipbench.core.structure import SumOfNorms, is_entrywise

# A loss's own arithmetic may err as if its arguments had moved by this share of their size.
EVALUATION = 4 * ROUNDING


@dataclass(frozen=True, eq=False)
class DataTerm:
    """x, z and u are (B, m): the loss's own rows, and then the ridge's. Scalars are (B, 1)."""

    loss: Any  # as the caller gave it
    shape: Shape  # of a measurement, as the loss sees it
    kept: Array | None = None  # which of its flat entries take part, unless all do
    weights: Array | float = 1.0  # of those

    @cached_property
    def rows(self) -> int:
        """The loss's own."""
        return prod(self.shape) if self.kept is None else int(np.count_nonzero(self.kept))

    @property
    def is_entrywise(self) -> bool:
        """Whether it is a sum over the measurements."""
        return True

    @property
    def is_euclidean(self) -> bool:
        """Whether it is the residual's usual norm."""
        return False

    def weighted(self, weights: Array) -> Self:
        """With these weights on top of its own. A zero leaves a measurement out."""
        kept = np.ones(prod(self.shape), dtype=bool) if self.kept is None else self.kept.copy()
        kept[kept] = weights > 0
        weights = (self.weights * weights)[weights > 0]
        return replace(self, kept=None if kept.all() else kept, weights=weights)

    def value(self, x: Array, z: Array) -> Array:
        own, ridge = self._split(z)
        return self._value(x[:, : self.rows], own) + dot(ridge, ridge) / 2

    def bound(self, x: Array, z: Array, error: Array) -> Array:
        """On the loss of any prediction whose entries are within `error` of z's."""
        own, ridge = self._split(z)
        own_error, ridge_error = self._split(error)
        of_ridge = (norm(ridge) + norm(ridge_error)) ** 2 / 2
        total = self._bound(x[:, : self.rows], own, own_error) + of_ridge
        return total * (1 + (z.shape[1] + 8) * ROUNDING)  # for a sum of terms of one sign

    def prox(self, x: Array, v: Array, t: Array) -> Array:
        """The z that minimises t L(z) + norm(z - v)^2 / 2."""
        x, t = np.broadcast_to(x, v.shape), np.broadcast_to(t, (len(v), 1))
        own, ridge = self._split(v)
        return np.hstack([self._prox(x[:, : self.rows], own, t), ridge / (1 + t)])

    def size(self, x: Array, u: Array, drift: Array) -> Array:
        """The least that u must be divided by, for D to be finite within `drift` of it."""
        return self._size(x[:, : self.rows], u[:, : self.rows], drift) * (1 + EVALUATION)

    def height(self, x: Array, u: Array, drift: Array, size: Array) -> Array:
        """A lower bound on size D(v / size), for every v within `drift` of u."""
        own, ridge = self._split(u)
        of_ridge = (norm(ridge) + drift) ** 2 / (2 * size) if ridge.size else 0.0
        height = self._height(x[:, : self.rows], own, drift, size)
        return height - of_ridge * (1 + (u.shape[1] + 8) * ROUNDING)

    def vanishes_only_at(self, x: Array) -> bool:
        """Whether the loss is zero for the prediction x, and for no other."""
        return True

    def inset(self, x: Array, u: Array, share: float) -> Array:
        """u, with any entry that must keep its sign at least this share of the largest from zero.

        No scaling mends a sign that a repair or a rounding has changed.
        """
        return u

    def quadratic_model(self, x: Array, z: Array) -> tuple[Array, Array] | None:
        """The gradient, and a positive curvature for each entry; None if the loss has kinks."""
        own, ridge = self._split(z)
        if (model := self._quadratic_model(x[:, : self.rows], own)) is None:
            return None
        return np.hstack([model[0], ridge]), np.hstack([model[1], np.ones(ridge.shape)])

    def scale(self, x: Array) -> Array:
        """What counts as a large loss: that of predicting zero, or else the measurements' mean."""
        at_zero = self.value(x, np.zeros_like(x))
        if np.isfinite(at_zero).all():
            return at_zero
        mean = np.zeros_like(x)
        mean[:, : self.rows] = x[:, : self.rows].mean(axis=1, keepdims=True)
        return np.where(np.isfinite(at_zero), at_zero, np.nan_to_num(self.value(x, mean), posinf=0))

    def _split(self, a: Array) -> tuple[Array, Array]:
        return a[:, : self.rows], a[:, self.rows :]

    def _whole(self, a: Array, filler: Array | float = 0.0) -> Array:
        """Shaped like measurements, so that a loss's own arrays still line up with them."""
        if self.kept is not None:
            a, given = np.full((len(a), len(self.kept)), filler, a.dtype), a
            a[:, self.kept] = given
        return a.reshape(len(a), *self.shape)

    def _kept(self, a: Array) -> Array:
        return flat(a) if self.kept is None else flat(a)[:, self.kept]

    def _value(self, x: Array, z: Array) -> Array:
        raise NotImplementedError

    def _bound(self, x: Array, z: Array, error: Array) -> Array:
        raise NotImplementedError

    def _prox(self, x: Array, v: Array, t: Array) -> Array:
        raise NotImplementedError

    def _size(self, x: Array, u: Array, drift: Array) -> Array:
        raise NotImplementedError

    def _height(self, x: Array, u: Array, drift: Array, size: Array) -> Array:
        raise NotImplementedError

    def _quadratic_model(self, x: Array, z: Array) -> tuple[Array, Array] | None:
        raise NotImplementedError


class SumOfLosses(DataTerm):
    """The sum of w l(x, z). Its D is the sum of w d(x, u / w), where d is the loss's `dual`."""

    loss: Loss

    def misfit(self, x: Array) -> str | None:
        return self.loss.misfit(self._whole(x, x[:, :1]))

    def vanishes_only_at(self, x: Array) -> bool:
        """A convex loss that rises within a few roundings of x rises everywhere beyond."""
        step = EVALUATION * np.abs(x).max(axis=1, keepdims=True)
        beside = (self._each(self.loss.value, x, x + sign * step) for sign in (1, -1))
        return not self._value(x, x).any() and all(values.all() for values in beside)

    def inset(self, x: Array, u: Array, share: float) -> Array:
        own, ridge = self._split(u)
        low, high = self._range(x[:, : self.rows])
        if low.all() and high.all():
            return u
        margin = share * np.abs(own).max(axis=1, keepdims=True)
        own = np.where(low == 0, np.maximum(own, margin), own)
        return np.hstack([np.where(high == 0, np.minimum(own, -margin), own), ridge])

    def _value(self, x: Array, z: Array) -> Array:
        return _total(self.weights * self._each(self.loss.value, x, z))

    def _bound(self, x: Array, z: Array, error: Array) -> Array:
        """A convex function is largest at an end of an interval."""
        error = error + EVALUATION * np.abs(z)
        ends = (self._each(self.loss.value, x, z + sign * error) for sign in (1, -1))
        return _total(self.weights * np.maximum(*ends))

    def _prox(self, x: Array, v: Array, t: Array) -> Array:
        return self._each(self.loss.prox, x, v, np.broadcast_to(t * self.weights, v.shape))

    def _size(self, x: Array, u: Array, drift: Array) -> Array:
        low, high = self._range(x)
        above, below = np.maximum(u + drift, 0), np.maximum(drift - u, 0)
        sizes = np.maximum(_ratio(above, self.weights * high), _ratio(below, -self.weights * low))
        return sizes.max(axis=1, keepdims=True) * (1 + 2 * EVALUATION)

    def _height(self, x: Array, u: Array, drift: Array, size: Array) -> Array:
        """A concave function is least at an end of an interval."""
        unit, drift = size * self.weights, drift + EVALUATION * np.abs(u)
        ends = (self._each(self.loss.dual, x, (u + sign * drift) / unit) for sign in (1, -1))
        terms = unit * np.minimum(*ends)
        sizes = (u.shape[1] + 8) * ROUNDING * np.abs(terms) + EVALUATION * np.abs(u * x)
        return _total(terms) - _total(sizes)

    def _quadratic_model(self, x: Array, z: Array) -> tuple[Array, Array] | None:
        derivatives = self.loss.derivatives(self._whole(x, x[:, :1]), self._whole(z, z[:, :1]))
        if derivatives is None:
            return None
        slope, curvature = map(self._kept, derivatives)
        # Where the loss is nearly straight, its model must not fall far below zero as it does not.
        values = self._each(self.loss.value, x, z)
        least = divide(slope**2, 20 * values + 2 * values.mean(axis=1, keepdims=True))
        curvature = np.maximum(curvature, least)
        curvature = np.maximum(curvature, 1e-10 * np.median(curvature) + 1e-300)
        return self.weights * slope, self.weights * curvature

    def _range(self, x: Array) -> tuple[Array, Array]:
        whole = self._whole(x, x[:, :1])
        low, high = (np.broadcast_to(end, whole.shape) for end in self.loss.dual_range(whole))
        return self._kept(low), self._kept(high)

    def _each(self, method: Callable[..., Array], *arrays: Array) -> Array:
        """An entry that takes no part repeats the first, which the loss is known to accept."""
        return self._kept(method(*(self._whole(a, a[:, :1]) for a in arrays)))


class NormOfResidual(DataTerm):
    """N(x - z), for a cost N. Its D is <u, x>, where the polar of u is at most one.

    It does not read its weights, which have been multiplied into the rows of A and x.
    """

    loss: Cost

    @cached_property
    def gain(self) -> float:
        """The largest norm of a residual with no entry above one. For built-in costs, all ones."""
        return max(self.loss.value(each) for each in self._probes)

    @property
    def is_entrywise(self) -> bool:
        return is_entrywise(self.structure)

    @cached_property
    def structure(self) -> SumOfNorms | None:
        structure = structure_of(self.loss, self.shape)
        return structure if isinstance(structure, SumOfNorms) else None

    @property
    def is_euclidean(self) -> bool:
        structure = self.structure
        if structure is None or structure.labels is None:
            return False
        return not structure.labels.any() and structure.weights is None

    @cached_property
    def _probes(self) -> list[Array]:
        ones = np.ones(self.shape)
        return [ones, -ones, np.random.default_rng(0).choice([-1.0, 1.0], self.shape)]

    @cached_property
    def _polar_gain(self) -> float:
        return max(self.loss.polar(each) for each in self._probes)

    def _value(self, x: Array, z: Array) -> Array:
        return self.loss.value_many(self._whole(x - z))[:, None]

    def _bound(self, x: Array, z: Array, error: Array) -> Array:
        """By the triangle inequality."""
        return self._value(x, z) + self.gain * error.max(axis=1, keepdims=True)

    def _prox(self, x: Array, v: Array, t: Array) -> Array:
        return x - self._kept(self.loss.prox_many(self._whole(x - v), t[:, 0]))

    def _size(self, x: Array, u: Array, drift: Array) -> Array:
        polar = self.loss.polar_many(self._whole(u))[:, None] * (1 + (u.shape[1] + 4) * ROUNDING)
        return polar + drift * self._polar_gain

    def _height(self, x: Array, u: Array, drift: Array, size: Array) -> Array:
        return dot(u, x) - (drift + (u.shape[1] + 4) * ROUNDING * norm(u)) * norm(x)

    def _quadratic_model(self, x: Array, z: Array) -> tuple[Array, Array] | None:
        """For l2, the parabola that touches it here and lies above it elsewhere."""
        if not self.is_euclidean or np.iscomplexobj(x):
            return None
        curvature = divide(1.0, norm(x - z), np.inf)
        return curvature * (z - x), np.broadcast_to(curvature, z.shape)


def _total(terms: Array) -> Array:
    return terms.sum(axis=1, keepdims=True)


def _ratio(top: Array, bottom: Array) -> Array:
    """Of two that are not negative. Nothing fits into no room, and anything else does not."""
    return divide(top, bottom, np.where(top > 0, np.inf, 0.0))
