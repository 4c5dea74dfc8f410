"""Sampled transforms in single precision, for solvers that correct its rounding themselves.

Types are matched exactly, since a subclass may compute something else.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lipbench.core.arrays import Array, Shape, flat, norm
from lipbench.core.batch import Batch
from lipbench.core.operator import Composition, Counted, Operator
from lipbench.operators.dct import DCT
from lipbench.operators.fourier import fourier
from lipbench.operators.mask import Mask, PartialFourier
from lipbench.operators.wavelet import Wavelet, transforms

Transform = Callable[[Array], Array]
Unitary = tuple[Shape, Transform, Transform]  # with its inverse, on stacks of that shape


@dataclass(frozen=True, eq=False)
class Sampled:
    """An operator as a mask after unitary maps. `forward` and `adjoint` leave out the mask."""

    mask: Mask
    maps: tuple[Unitary, ...]  # the outermost first

    def forward(self, f: Array) -> Array:
        for shape, there, _ in reversed(self.maps):
            f = there(f.reshape(-1, *shape))
        return flat(f)

    def adjoint(self, u: Array) -> Array:
        for shape, _, back in self.maps:
            u = back(u.reshape(-1, *shape))
        return flat(u)

    def normal(self, batch: Batch, d: Array) -> tuple[Array, Array]:
        """A d and A' A d."""
        size = norm(d) + np.finfo(float).tiny
        q = self.mask.apply_many(self.forward((d * (1 / size)).astype(single_like(d))))
        batch.charge(2 * len(d))
        return size * q, size * self.adjoint(self.mask.adjoint_many(q))


def single_like(a: Array) -> type:
    return np.complex64 if np.iscomplexobj(a) else np.float32


def as_sampled(operator: Operator) -> Sampled | None:
    if isinstance(operator, Counted):
        return as_sampled(operator._operator)
    if type(operator) is Mask:
        return Sampled(operator, ())
    if type(operator) is PartialFourier:
        both_ways = operator.shape, fourier, partial(fourier, inverse=True)
        return Sampled(Mask(operator.shape, operator.indices), (both_ways,))
    if type(operator) is not Composition:
        return None
    outer, inner = as_sampled(operator.outer), _unitary(operator.inner)
    return Sampled(outer.mask, (*outer.maps, inner)) if outer and inner else None


def _unitary(operator: Operator) -> Unitary | None:
    if type(operator) is Wavelet:
        return operator.shape, *transforms(operator.shape, operator.wavelet, operator.levels, "f")
    if type(operator) is DCT:
        return operator.input_shape, operator.apply_many, operator.adjoint_many
    return None
