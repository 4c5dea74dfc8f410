"""An operator in the memory order and the precision that a library prefers."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

import lipbench
from lipbench import operators
from lipbench_peers.forms import Array, cast, stored_matrix

Product = Callable[[Array], Array]


def stored(operator: lipbench.Operator, real: type, by_columns: bool) -> lipbench.Operator:
    """Masks and Fourier and cosine transforms already keep the precision that they are given."""
    match operator:
        case operators.Matrix():
            entries = stored_matrix(operator.matrix(), real, by_columns)
            return _Matrix(entries, operator.columns, operator.shape)
        case operators.Composition():
            outer = stored(operator.outer, real, by_columns)
            return outer @ stored(operator.inner, real, by_columns)
        case operators.SideBySide():
            parts = tuple(stored(part, real, by_columns) for part in operator.parts)
            return replace(operator, parts=parts)
        case operators.Adjoint():
            return operators.Adjoint(stored(operator.operator, real, by_columns))
    return _in_single_precision(operator) if real is np.float32 else operator


@dataclass(frozen=True, eq=False)
class _Matrix(operators.Matrix, same_products=True):
    def __post_init__(self) -> None:
        """The entries stay as they are stored."""

    def apply_many(self, f: Array) -> Array:
        return super().apply_many(cast(f, self.entries.dtype))

    def adjoint_many(self, u: Array) -> Array:
        return super().adjoint_many(cast(u, self.entries.dtype))


def _in_single_precision(operator: lipbench.Operator) -> lipbench.Operator:
    """Or the operator itself, where there is no way into it."""
    if isinstance(operator, operators.Wavelet):
        transform = operator.sampled_transform()
        return _Single(
            operator,
            lambda f: transform.forward(f[None]),
            lambda u: transform.inverse(u[None]),
        )
    if isinstance(operator, operators.Convolution) and not operator.is_complex:
        return _Convolution(operator)
    if (
        isinstance(operator, operators.Wrapped)
        and _is_from("pylops", operator.linear)
        and operator.columns is None
        and operator.domain == operator.range
    ):
        linear = _single_copy(operator.linear, "pylops")
        return _Single(operator, lambda f: linear.matvec(f.ravel()), linear.rmatvec)
    if _is_from("sigpy", linop := getattr(operator, "linop", None)):
        linop = _single_copy(linop, "sigpy")
        return _Single(operator, linop, linop.H)
    return operator


class _Single(lipbench.Operator):
    """An operator's shapes and declarations, with products in single precision."""

    def __init__(self, original: lipbench.Operator, forward: Product, backward: Product) -> None:
        self.original, self.forward, self.backward = original, forward, backward

    input_shape = property(lambda self: self.original.input_shape)
    output_shape = property(lambda self: self.original.output_shape)
    is_complex = property(lambda self: self.original.is_complex)
    is_complex_linear = property(lambda self: self.original.is_complex_linear)
    orthonormal_columns = property(lambda self: self.original.orthonormal_columns)
    orthonormal_rows = property(lambda self: self.original.orthonormal_rows)

    def apply(self, f: Array) -> Array:
        return self._product(self.forward, f).reshape(self.output_shape)

    def adjoint(self, u: Array) -> Array:
        return self._product(self.backward, u).reshape(self.input_shape)

    def apply_many(self, f: Array) -> Array:
        return self.apply(f[0])[None] if len(f) == 1 else super().apply_many(f)

    def adjoint_many(self, u: Array) -> Array:
        return self.adjoint(u[0])[None] if len(u) == 1 else super().adjoint_many(u)

    def _product(self, product: Product, v: Array) -> Array:
        if self.is_complex:
            return product(v.astype(np.complex64, copy=False))
        if np.iscomplexobj(v):  # a real operator may drop an imaginary part
            return self._product(product, v.real) + 1j * self._product(product, v.imag)
        return product(v.astype(np.float32, copy=False))


class _Convolution(_Single):
    def __init__(self, original: operators.Convolution) -> None:
        impulse = np.zeros(original.shape)
        impulse.flat[0] = 1
        response = scipy.fft.rfftn(original.apply(impulse)).astype(np.complex64)

        def filter_by(response: Array) -> Product:
            return lambda v: scipy.fft.irfftn(response * scipy.fft.rfftn(v), v.shape)

        super().__init__(original, filter_by(response), filter_by(response.conj()))

    def norm(self) -> float:
        return self.original.norm()


def _is_from(library: str, value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == library


def _single_copy(value: Any, library: str) -> Any:
    """A library's operator as its user would have built it from single-precision arrays."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fc":
        return cast(value, np.float32)
    if isinstance(value, np.dtype) and value.kind in "fc":
        return np.dtype(np.complex64 if value.kind == "c" else np.float32)
    if type(value) in (list, tuple):
        return type(value)(_single_copy(each, library) for each in value)
    if not _is_from(library, value):
        return value
    twin = copy(value)
    vars(twin).update({name: _single_copy(each, library) for name, each in vars(value).items()})
    return twin
