"""The orthonormal discrete cosine basis."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape
from lipbench.core.errors import require
from lipbench.core.operator import SampledTransform, StackedOperator

# Up to this side, two small matrix products beat the fast transform.
SMALL = 64


@dataclass(frozen=True)
class DCT(StackedOperator):
    """Synthesis from cosine coefficients: the inverse DCT-II over every axis."""

    shape: Shape

    orthonormal_columns = True
    orthonormal_rows = True
    has_trusted_products = is_thread_safe = True
    input_shape = output_shape = property(lambda self: tuple(self.shape))

    def __post_init__(self) -> None:
        require(self.shape and min(self.shape) > 0, f"shape must be positive, not {self.shape}")

    def apply_many(self, f: Array) -> Array:
        if self._small:
            return _both_sides(f, _basis(self.shape[0]).T, _basis(self.shape[1]))
        if f.ndim == 2:  # which SciPy starts sooner
            return scipy.fft.idct(f, norm="ortho")
        return scipy.fft.idctn(f, axes=range(1, f.ndim), norm="ortho")

    def adjoint_many(self, u: Array) -> Array:
        if self._small:
            return _both_sides(u, _basis(self.shape[0]), _basis(self.shape[1]).T)
        if u.ndim == 2:
            return scipy.fft.dct(u, norm="ortho")
        return scipy.fft.dctn(u, axes=range(1, u.ndim), norm="ortho")

    def sampled_transform(self) -> SampledTransform:
        return SampledTransform(
            lambda f: self.apply_many(f.reshape(-1, *self.shape)),
            lambda u: self.adjoint_many(u.reshape(-1, *self.shape)),
        )

    @property
    def _small(self) -> bool:
        return len(self.shape) == 2 and max(self.shape) <= SMALL


@cache
def _basis(length: int) -> Array:
    return scipy.fft.dct(np.eye(length), axis=0, norm="ortho")


def _both_sides(stack: Array, left: Array, right: Array) -> Array:
    return left @ (stack.reshape(-1, stack.shape[2]) @ right).reshape(stack.shape)
