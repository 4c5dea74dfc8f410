"""Forward differences in few passes over memory, in the precision that they are given."""

from math import prod

import numpy as np

import lipbench
from lipbench_peers.forms import Array


class Differences(lipbench.Operator):
    """As lipbench's, but each axis is one shift of the flattened array, which is contiguous.

    `adjoint` needs zeros at each far edge. `apply` gives them, and a dual point keeps them.
    """

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self.shape, self.axes = shape, axes
        self.shifts = [prod(shape[axis + 1 :]) for axis in axes]

    input_shape = property(lambda self: self.shape)
    output_shape = property(lambda self: (len(self.axes), *self.shape))

    def apply(self, f: Array) -> Array:
        f, out = f.ravel(), np.empty(self.output_shape, f.dtype)
        for along, axis, shift in zip(out, self.axes, self.shifts, strict=True):
            np.subtract(f[shift:], f[:-shift], out=along.reshape(-1)[:-shift])
            along.swapaxes(0, axis)[-1] = 0
        return out

    def adjoint(self, u: Array) -> Array:
        parts = u.reshape(len(self.axes), -1)
        out = -parts[0]
        for along in parts[1:]:
            out -= along
        for along, shift in zip(parts, self.shifts, strict=True):
            out[shift:] += along[:-shift]
        return out.reshape(self.shape)
