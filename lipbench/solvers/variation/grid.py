"""A total variation term, laid out for `kernels.splitting.variation`."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, cast

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape
from lipbench.core.model.box import Box
from lipbench.core.model.form import GeneralForm
from lipbench.core.structure import is_l1

# A difference's dual step is one over (level + SLOPE times its size): about the curvature of the
# norm there. Pixels at edges then take long steps, and the dual point crosses flat regions fast.
SLOPE = 2.5
LANES = 16  # the most numbers in a vector


@dataclass(frozen=True)
class Layout:
    """Channels share a norm, as do the real and imaginary parts. They come first, as planes."""

    term: int  # its place among the form's
    shape: Shape  # of the unknown, with a last axis for the parts of a number
    axes: tuple[int, ...]  # of the differences
    channels: tuple[int, ...]
    isotropic: bool

    @classmethod
    def of(cls, form: GeneralForm) -> "Layout | None":
        shape = (*form.shape, 1 + form.is_complex)
        for index, term in enumerate(form.terms):
            axes = term.operator.difference_axes()
            if axes is None or tuple(term.operator.input_shape) != form.shape:
                continue
            # The axes of the term's image that share a norm. The first runs over the differences.
            if "norm_axes" in vars(type(term.cost)):  # a subclass may be another norm
                coupled = cast(Any, term.cost).norm_axes
            else:
                coupled = () if is_l1(term.structure) else None
            if coupled is None:
                continue
            channels = tuple(axis - 1 for axis in coupled if axis)
            if set(channels).isdisjoint(axes) and max(np.take(shape, axes)) > 1:
                return cls(index, shape, axes, (*channels, len(form.shape)), isotropic=0 in coupled)
        return None

    @cached_property
    def pixels(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in self.channels]

    @cached_property
    def sides(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.pixels)

    def planar(self, row: Array) -> Array:
        """From one row of a batch, or its real numbers. A view, where that is possible."""
        reals = np.ascontiguousarray(row).view(row.real.dtype)
        return self._planes(reals)[0].reshape(-1, prod(self.sides))

    def flat(self, planes: Array, factor: float = 1.0, precision: type = np.float64) -> Array:
        """The inverse, as a new row. Images for several axes come end to end."""
        row: Array = np.empty((1, planes.size), precision)
        targets = self._planes(row)
        # A plane at a time, or else NumPy's inner loop would run over the few channels.
        for plane, at in zip(planes, np.ndindex(targets.shape[: -len(self.sides)]), strict=True):
            targets[at] = plane.reshape(self.sides)
        if factor != 1:
            row *= factor
        return row.view(np.result_type(precision, 1j)) if self.shape[-1] == 2 else row

    def _planes(self, reals: Array) -> Array:
        order = (1 + axis for axis in (*self.channels, *self.pixels))
        return reals.reshape(-1, *self.shape).transpose(0, *order)


class Grid:
    """Minimises TV(f) + mu norm(f - x)^2 / 2, over the measured pixels and in the box.

    It starts in single precision, which is twice as fast, and in units that suit that.
    """

    def __init__(
        self,
        layout: Layout,
        box: Box | None,
        start: Array,
        measured: Array | None = None,
        precision: type = np.float32,
    ) -> None:
        self.box, self.layout, self.seen = box, layout, measured
        self.sides = layout.sides
        self.places = [layout.pixels.index(axis) for axis in layout.axes]
        self.strides = np.array([prod(self.sides[place + 1 :]) for place in self.places], np.int64)
        self.room = _whole_vectors(int(self.strides.max()))
        planes = layout.planar(start)
        self.unit = 2.0 ** np.frexp(max(planes.max(), -planes.min()))[1]
        self._lay_out(precision)
        self._put(self.f, start)
        self.measure()

    @property
    def is_single(self) -> bool:
        return self.g.dtype == np.float32

    def image(self) -> Array:
        """f, as a row of a batch."""
        f = self.layout.flat(self.f, self.unit)
        return self.box.clip(f) if self.box and self.is_single else f

    def aim_at(self, row: Array) -> None:
        """Set x."""
        self._put(self.x, row)

    def relax(self, descent: Array, tau: float, rho: float) -> None:
        """Move x by rho times the way to f + tau descent. It spoils `g`."""
        self._put(self.g, descent, tau)
        kernels.splitting.variation.relax(self.data[0], self.points[0], self.rows_of_g, rho)

    def measure(self) -> None:
        """Find `g`, which is D' p; the total variation `value`; and its `slack` over <p, D f>."""
        value, slack = kernels.splitting.variation.measure(
            self.points, *self.geometry, self.sizes, self.rows_of_g
        )
        self.value, self.slack = self.unit * value, self.unit * max(slack, 0.0)

    def typical_size(self) -> float:
        """Of a difference. A flat image has none, so a share of its height stands in."""
        return max(self.value / len(self.sizes) / self.f.shape[1], 1e-6 * self.unit)

    def keep_ahead_of_rounding(self, gap: float) -> bool:
        """Change to double precision before rounding can account for much of this gap.

        Says whether it did, for x must then be given again.
        """
        if due := self.is_single and gap < 2e-7 * self.unit / self.typical_size():
            f, p = self.f, self.p
            self._lay_out(np.float64)
            self.f[:], self.p[:] = f, p
            self.measure()
        return due

    def restart(self, level: float) -> None:
        """With steps that suit the f that was last measured."""
        known = self.measured, self.sizes, self.rows_of_g
        kernels.splitting.variation.restart(
            self.points, self.steps, *self.geometry, *known, level / self.unit, SLOPE
        )

    def sweep(self, count: int, rho: float, mu: float, eps: float = 0.0) -> tuple[float, float]:
        """Relaxed by rho. With eps > 0, mu adapts to meet it. Returns the mu of f, and the next."""
        mu = min(mu * self.unit, kernels.splitting.variation.MOST_MU)
        strides = tuple(self.strides.tolist())
        group = strides if self.layout.isotropic else strides[:1]
        planes = (0,) * len(self.f) if len(self.f) <= 4 else np.zeros(len(self.f), np.int64)
        how = strides, group, planes, self.room, rho, mu, eps / self.unit
        used, mu = kernels.splitting.variation.sweep(
            count, self.points, self.steps, self.data, *how
        )
        return used / self.unit, mu / self.unit

    def _put(self, planes: Array, row: Array, factor: float = 1.0) -> None:
        np.multiply(self.layout.planar(row), factor / self.unit, out=planes, casting="same_kind")

    def _lay_out(self, dtype: type) -> None:
        size, axes, box = prod(self.sides), len(self.strides), self.box
        channels = prod(self.layout.shape) // size
        # An odd number of vectors a row, or all rows would compete for the same cache lines.
        pitch = 2 * self.room + (_whole_vectors(size) | LANES)
        at = slice(self.room, self.room + size)
        counts = [channels] * 6 + [channels if box else 0] * 2 + [axes * channels] * 2
        counts += [axes, axes, 1, 1 if self.layout.isotropic else axes]
        spare: Array = np.zeros(sum(counts) * pitch + LANES, dtype)
        aligned = spare[-spare.ctypes.data % 64 // spare.itemsize :][: spare.size - LANES]
        rows = np.split(aligned.reshape(-1, pitch), np.cumsum(counts)[:-1])
        f, v, x, gain, self.measured, self.rows_of_g, lower, upper = rows[:8]  # for each channel
        p, q, sigma, inside, tau, self.sizes = rows[8:]
        self.points, self.steps, self.data = (f, p, v, q), (tau, sigma, gain), (x, lower, upper)
        self.geometry = inside, self.strides, self.room
        self.f, self.p, self.x, self.g = f[:, at], p[:, at], x[:, at], self.rows_of_g[:, at]
        self.lower, self.upper = lower[:, at], upper[:, at]

        inside[:, at] = 1
        self.measured[:, at] = 1 if self.seen is None else self.seen
        for row, place in zip(inside, self.places, strict=True):
            np.moveaxis(row[at].reshape(self.sides), place, 0)[-1] = 0
        if box:  # rounded outwards, so that clipping later puts a pixel exactly on its bound
            for side, exact, out in (
                (self.lower, box.lower, -np.inf),
                (self.upper, box.upper, np.inf),
            ):
                side[:] = exact = self.layout.planar(exact) / self.unit
                np.nextafter(side, out, out=side, where=side != exact)


def _whole_vectors(count: int) -> int:
    return int(-(-count // LANES) * LANES)
