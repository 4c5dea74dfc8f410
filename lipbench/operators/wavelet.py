"""Orthogonal wavelet bases."""

from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape
from lipbench.core.errors import nearest, require
from lipbench.core.operator import StackedOperator
from lipbench.operators.checks import set_shape


@dataclass(frozen=True)
class Wavelet(StackedOperator):
    """Synthesis from periodic wavelet coefficients, laid out with the coarsest in the corner.

    Where a side is odd, its last sample passes through that level, so any shape has a basis.
    """

    shape: Shape
    wavelet: str = "db4"
    levels: int | None = None  # by default, as many as the filter fits

    orthonormal_columns = True
    orthonormal_rows = True
    input_shape = output_shape = property(lambda self: self.shape)

    def __post_init__(self) -> None:
        set_shape(self)
        depth(self.shape, self.wavelet, self.levels)

    def apply_many(self, f: Array) -> Array:
        return self._transform(f, analyse=False)

    def adjoint_many(self, u: Array) -> Array:
        return self._transform(u, analyse=True)

    def _transform(self, stack: Array, analyse: bool) -> Array:
        if np.iscomplexobj(stack):
            out = np.empty(stack.shape, complex)
            out.real = self._transform(stack.real, analyse)
            out.imag = self._transform(stack.imag, analyse)
            return out
        taps = np.ascontiguousarray(filters(self.wavelet).reshape(2, -1, 2).swapaxes(0, 1))
        out = np.array(stack, dtype=float, order="C")
        levels = range(1, depth(self.shape, self.wavelet, self.levels) + 1)
        for level in levels if analyse else reversed(levels):
            corner = out[:, *(slice(2 * (side >> level)) for side in self.shape)]
            filtered = _filter_each_axis(np.ascontiguousarray(corner), taps, analyse)
            if filtered.shape == out.shape:
                out = filtered
            else:
                corner[...] = filtered
        return out


def _filter_each_axis(stack: Array, taps: Array, analyse: bool) -> Array:
    shape, bank = stack.shape, kernels.wavelets
    for axis in range(1, len(shape) - 1):
        blocks = stack.reshape(-1, shape[axis], prod(shape[axis + 1 :]))
        stack = bank.filter_middle(blocks, taps, analyse)
    along_lines = bank.analyse_lines if analyse else bank.synthesise_lines
    return along_lines(stack.reshape(-1, shape[-1]), taps).reshape(shape)


@cache
def filters(name: str) -> Array:
    """The low-pass and high-pass synthesis filters, as two rows."""
    import pywt

    known = [one for family in ("haar", "db", "sym", "coif") for one in pywt.wavelist(family)]
    require(name in known, f"{name!r} is not an orthogonal wavelet; {nearest(name, known)}")
    return np.array(pywt.Wavelet(name).filter_bank[2:])


def depth(shape: Shape, wavelet: str, levels: int | None) -> int:
    """The number of levels, checked."""
    length, most = filters(wavelet).shape[1], min(shape).bit_length() - 1
    require(most > 0, f"a wavelet transform needs sides of at least 2, not {shape}")
    if levels is None:
        return max(1, (min(shape) // (length - 1)).bit_length() - 1)
    require(1 <= levels <= most, f"levels must be from 1 to {most} for shape {shape}, not {levels}")
    return levels
