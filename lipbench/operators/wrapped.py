"""Other libraries' matrix-free operators."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.errors import InputError, require
from lipbench.core.operator import Operator


@dataclass(frozen=True, eq=False)
class Wrapped(Operator):
    """A SciPy or PyLops linear operator, acting on a vector or on each column of a matrix.

    One that takes real input only, yet gives complex output, is wrapped as the real operator that
    gives the real and imaginary parts, along a new last axis.
    """

    linear: Any
    columns: int | None = None  # of the unknown and the measurement, if they are matrices
    shape: Shape | None = None  # of the unknown, if the operator acts on it flattened

    def __post_init__(self) -> None:
        require(
            prod(self.input_shape) == prod(self._side(1)),
            f"an unknown of shape {self.shape} does not fit an operator of shape "
            f"{self.linear.shape}",
        )

    @property
    def splits_output(self) -> bool:
        return not getattr(self.linear, "clinear", True)

    @property
    def input_shape(self) -> Shape:
        return tuple(self.shape) if self.shape else self._side(1)

    @property
    def output_shape(self) -> Shape:
        return (*self._side(0), 2) if self.splits_output else self._side(0)

    @property
    def is_complex(self) -> bool:
        return np.dtype(getattr(self.linear, "dtype", float)).kind == "c" and not self.splits_output

    def apply(self, f: Array) -> Array:
        u = self._on_columns(self.linear.matvec, f).reshape(self._side(0))
        return np.stack([u.real, u.imag], axis=-1) if self.splits_output else u

    def adjoint(self, u: Array) -> Array:
        if self.splits_output:
            u = u[..., 0] + 1j * u[..., 1]
        try:
            f = self._on_columns(self.linear.rmatvec, u).reshape(self.input_shape)
        except NotImplementedError:
            raise InputError("the operator has no adjoint: give it rmatvec") from None
        return f.real if self.splits_output else f

    def _on_columns(self, product: Callable[[Array], Array], v: Array) -> Array:
        if np.iscomplexobj(v) and not (self.is_complex or self.splits_output):
            # A real operator may drop an imaginary part.
            return self._on_columns(product, v.real) + 1j * self._on_columns(product, v.imag)
        # Copies on both sides: an operator may overwrite its input, or reuse its output.
        columns = v.reshape(-1, self.columns or 1).T
        return np.stack([np.array(product(column.copy())).ravel() for column in columns], axis=1)

    def _side(self, axis: int) -> Shape:
        length = int(self.linear.shape[axis])
        return (length,) if self.columns is None else (length, self.columns)
