"""Sampling: some entries of the unknown, or of its Fourier transform."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from lipbench.core.arrays import Array, Shape, flat, read_only
from lipbench.core.errors import require
from lipbench.core.operator import SampledTransform, StackedOperator
from lipbench.operators.checks import set_shape
from lipbench.operators.fourier import fourier


@dataclass(frozen=True, eq=False)
class _Sampling(StackedOperator):
    shape: Shape
    # Positions in the flattened array, each at most once. A boolean array of `shape` becomes these.
    indices: Sequence[int] | Array

    orthonormal_rows = True
    input_shape = property(lambda self: self.shape)
    output_shape = property(lambda self: (len(self.indices),))
    orthonormal_columns = property(lambda self: len(self.indices) == prod(self.shape))

    def __post_init__(self) -> None:
        set_shape(self)
        indices, size = np.asarray(self.indices), prod(self.shape)
        if indices.dtype == bool:
            fits = indices.shape in (self.shape, (size,))
            require(fits, f"the mask has shape {indices.shape}, but the unknown {self.shape}")
            indices = np.flatnonzero(indices)
        require(indices.size > 0, "indices is empty, so nothing is measured")
        require(
            indices.ndim == 1 and indices.dtype.kind in "iu",
            "indices must be a list of whole numbers, or a boolean mask",
        )
        require(
            indices.min() >= 0 and indices.max() < size, f"indices must be from 0 to {size - 1}"
        )
        is_rising = (indices[1:] > indices[:-1]).all()  # as from a mask, which spares a sort
        require(is_rising or np.diff(np.sort(indices)).all(), "indices must not repeat")
        object.__setattr__(self, "indices", read_only(indices.astype(np.intp)))

    @cached_property
    def _keeps_all_in_order(self) -> bool:
        return self.orthonormal_columns and bool((np.diff(self.indices) > 0).all())

    def _gather(self, stack: Array) -> Array:
        if self._keeps_all_in_order:
            return flat(stack).copy()
        return flat(stack).take(self.indices, axis=1)

    def _scatter(self, samples: Array) -> Array:
        if self._keeps_all_in_order:
            return samples.reshape(-1, *self.shape).copy()
        filled = np.zeros((len(samples), prod(self.shape)), samples.dtype)
        if len(samples) == 1:  # NumPy is twice as quick with one index
            filled[0][self.indices] = samples[0]
        else:
            filled[:, self.indices] = samples
        return filled.reshape(-1, *self.shape)


@dataclass(frozen=True, eq=False)
class Mask(_Sampling):
    """The entries at `indices`, as a vector."""

    has_trusted_products = is_thread_safe = True

    def apply_many(self, f: Array) -> Array:
        return self._gather(f)

    def adjoint_many(self, u: Array) -> Array:
        return self._scatter(u)

    def sampled_transform(self) -> SampledTransform:
        return SampledTransform(flat, flat, self.indices)


@dataclass(frozen=True, eq=False)
class PartialFourier(_Sampling):
    """The unitary Fourier coefficients at `indices`, counted in the order of `numpy.fft.fftn`."""

    is_complex = True
    has_trusted_products = is_thread_safe = True

    def apply_many(self, f: Array) -> Array:
        return self._gather(fourier(f))

    def adjoint_many(self, u: Array) -> Array:
        return fourier(self._scatter(u), inverse=True)

    def sampled_transform(self) -> SampledTransform:
        return SampledTransform(
            lambda f: fourier(f.reshape(-1, *self.shape)),
            lambda u: fourier(u.reshape(-1, *self.shape), inverse=True),
            self.indices,
        )
