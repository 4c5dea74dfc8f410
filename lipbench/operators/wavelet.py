"""Orthogonal wavelet bases."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from math import prod

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape
from lipbench.core.errors import nearest, require
from lipbench.core.operator import SampledTransform, StackedOperator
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
    has_trusted_products = is_thread_safe = True
    input_shape = output_shape = property(lambda self: self.shape)

    def __post_init__(self) -> None:
        set_shape(self)
        depth(self.shape, self.wavelet, self.levels)

    def apply_many(self, f: Array) -> Array:
        return transforms(self.shape, self.wavelet, self.levels, "d")[0](f)

    def adjoint_many(self, u: Array) -> Array:
        return transforms(self.shape, self.wavelet, self.levels, "d")[1](u)

    def sampled_transform(self) -> SampledTransform:
        return SampledTransform(*transforms(self.shape, self.wavelet, self.levels, "f"))


@lru_cache
def transforms(
    shape: Shape, wavelet: str, levels: int | None, precision: str
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """Synthesis and analysis of a stack, in the precision "f" or "d"."""
    taps = np.ascontiguousarray(filters(wavelet).reshape(2, -1, 2).swapaxes(0, 1), precision)
    walk = partial(
        _planes if len(shape) <= 2 else _volumes, shape, taps, int(depth(shape, wavelet, levels))
    )
    return partial(walk, False), partial(walk, True)


def _planes(shape: Shape, taps: Array, levels: int, analyse: bool, stack: Array) -> Array:
    """Over the last two axes, or over the only one."""
    parts, real = 1 + (stack.dtype.kind == "c"), taps.dtype
    whole = np.ascontiguousarray(stack, real if parts == 1 else real.char.upper())
    planes = whole.view(real).reshape(-1, shape[-2] if len(shape) > 1 else 1, parts * shape[-1])
    planes.setflags(write=False)  # so that one compiled version serves all
    transform = (
        kernels.operators.wavelets.analyse if analyse else kernels.operators.wavelets.synthesise
    )
    return transform(planes, taps, levels, parts).view(whole.dtype).reshape((len(stack), *shape))


def _volumes(shape: Shape, taps: Array, levels: int, analyse: bool, stack: Array) -> Array:
    real = taps.dtype.char
    out = stack.astype(real.upper() if np.iscomplexobj(stack) else real).reshape(-1, *shape)
    for level in range(1, levels + 1) if analyse else range(levels, 0, -1):
        corner = out[:, *(slice(2 * (side >> level)) for side in shape)]
        part = np.ascontiguousarray(corner)
        for axis in range(1, part.ndim - 2):
            blocks = part.reshape(-1, part.shape[axis], prod(part.shape[axis + 1 :])).view(real)
            blocks = kernels.operators.wavelets.filter_middle(blocks, taps, analyse)
            part = blocks.view(part.dtype).reshape(part.shape)
        corner[...] = _planes(part.shape[1:], taps, 1, analyse, part)
    return out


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
