"""The products that a step needs, on the flat real vectors that the kernels take."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import InputError


@dataclass
class Point:
    """The iterate and what is known of it."""

    f: Array
    r: Array  # x - A f
    rr: float  # <r, r>
    rx: float  # <r, x>
    g: Array = field(init=False)  # A' r


class Products:
    """One with A and one with A'. A subclass may find them more cheaply."""

    def start(self, batch: Batch, x: Array, f: Array) -> Point:
        r = x - _product(batch.forward, f, batch, len(x)) if f.any() else x
        at = Point(f, r, float(r @ r), float(r @ x))
        at.g = _product(batch.adjoint, r, batch, len(f))
        return at

    def image(self, batch: Batch, at: Point, step: Array) -> Array:
        return _product(batch.forward, step, batch, len(at.r))

    def followed(self, batch: Batch, at: Point, length: float) -> Point:
        """The point with its new g, after f and r have moved by this multiple of that step."""
        at.g = _product(batch.adjoint, at.r, batch, len(at.f))
        return at


def _product(product: Callable[[Array], Array], v: Array, batch: Batch, size: int) -> Array:
    """From reals to `size` reals. Kernels check no bounds, and this may be anyone's operator."""
    dtype = batch.x.dtype
    image = np.ascontiguousarray(product(v.view(dtype)[None]), dtype).ravel()
    if image.nbytes != 8 * size:
        raise InputError(f"the operator gave {len(image)} entries, which does not fit its shapes")
    return (image if image.flags.writeable else image.copy()).view(float)
