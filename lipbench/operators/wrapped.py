"""Other libraries' matrix-free operators."""

from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.linalg import norm

from lipbench.core.arrays import Array, Shape, is_sparse
from lipbench.core.errors import InputError, ignoring, require
from lipbench.core.operator import Operator
from lipbench.core.probing import Product, probe
from lipbench.operators.matrix import Matrix

HOW_TO_STATE = (
    'Say which, with lipbench.operators.Wrapped(A, domain="real") or domain="complex", '
    "and give each part of A a dtype that holds what passes through it"
)


@dataclass(frozen=True, eq=False)
class Wrapped(Operator):
    """A SciPy or PyLops linear operator, acting on a vector or on each column of a matrix.

    It need only be linear over the reals. One from real input to complex output is wrapped as the
    real operator that gives the real and imaginary parts, along a new last axis.
    """

    linear: Any
    columns: int | None = None  # of the unknown and the measurement, if they are matrices
    shape: Shape | None = None  # of the unknown, if the operator acts on it flattened
    domain: str | None = None  # "real" or "complex": what it takes. Found by probing, if not given
    range: str | None = None  # likewise, what it gives
    # Whether it is an ordinary matrix, which real or complex data may meet.
    _ordinary: bool = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require(
            prod(self.input_shape) == prod(self._side(1)),
            f"an unknown of shape {self.shape} does not fit an operator of shape "
            f"{self.linear.shape}",
        )
        for name, stated in (("domain", self.domain), ("range", self.range)):
            valid = stated in (None, "real", "complex")
            require(valid, f'{name} must be "real" or "complex", not {stated!r}')
        for name, value in zip(("domain", "range", "_ordinary"), self._probe(), strict=True):
            object.__setattr__(self, name, value)

    @cached_property
    def input_shape(self) -> Shape:
        return tuple(self.shape) if self.shape else self._side(1)

    @property
    def output_shape(self) -> Shape:
        return (*self._side(0), 2) if self._splits_output else self._side(0)

    @property
    def is_complex(self) -> bool:
        return self.domain == "complex"

    @property
    def is_complex_linear(self) -> bool:
        return self._ordinary or not self.is_complex

    def measurement(self, x: Array) -> Array:
        """x as this operator gives it, so that a real domain stays real beside a complex x."""
        if self._splits_output:
            return np.stack([x.real, x.imag], axis=-1)
        if self.is_complex or self._ordinary:
            return x
        require(not x.imag.any(), 'x is complex, but A is real: state range="complex" in Wrapped')
        return x.real

    def apply(self, f: Array) -> Array:
        if f.dtype.kind == "c" and not self.is_complex:  # it may drop an imaginary part
            return self.apply(f.real) + 1j * self.apply(f.imag)
        u = self._on_columns(self.linear.matvec, f, self.domain).reshape(self._rows)
        if self._splits_output:
            return np.stack([u.real, u.imag], axis=-1)
        return self._in_field(u.real if self.range == "real" else u)

    def adjoint(self, u: Array) -> Array:
        if u.dtype.kind == "c" and not self.is_complex:
            return self.adjoint(u.real) + 1j * self.adjoint(u.imag)
        u = u[..., 0] + 1j * u[..., 1] if self._splits_output else u
        return self._in_field(
            self._on_columns(self._rmatvec, u, self.range).reshape(self.input_shape)
        )

    @cached_property
    def _rows(self) -> Shape:
        return self._side(0)

    @property
    def _splits_output(self) -> bool:
        return self.domain == "real" and self.range == "complex"

    def _in_field(self, v: Array) -> Array:
        return v.astype(complex, copy=False) if self.is_complex else v.real

    def _on_columns(self, product: Product, v: Array, takes: str | None) -> Array:
        v = v.astype(complex, copy=False) if takes == "complex" else v.real
        if self.columns is None:
            return _call(product, v.ravel())
        columns = v.reshape(-1, self.columns).T
        return np.stack([_call(product, column) for column in columns], axis=1)

    def _rmatvec(self, u: Array) -> Array:
        try:
            return self.linear.rmatvec(u)
        except NotImplementedError:
            raise InputError("the operator has no adjoint: give it rmatvec") from None

    def _side(self, axis: int) -> Shape:
        length = int(self.linear.shape[axis])
        return (length,) if self.columns is None else (length, self.columns)

    def _probe(self) -> tuple[str, str, bool]:
        """The domain, the range, and whether it is an ordinary matrix.

        PyLops's `clinear = False` says only that it is not one, and a dtype says little.
        """
        linear, (u, f) = self.linear, (probe((int(side),), False) for side in self.linear.shape)
        claims_linear = getattr(linear, "clinear", True)
        claims_real = np.dtype(getattr(linear, "dtype", float)).kind != "c"
        p, g = _on_real(linear.matvec, f, claims_real), _on_real(self._rmatvec, u, claims_real)
        scale = float(norm(p) + norm(g))
        real = not (_shows(p.imag, scale) or _shows(g.imag, scale))
        if claims_linear and claims_real and real and self.domain is self.range is None:
            return "real", "real", True

        q = _attempt(linear.matvec, 1j * f, p) if self.domain != "real" else 0 * p
        h = _attempt(self._rmatvec, 1j * u, g) if self.range != "real" else 0 * g
        takes, gives = _shows(q, scale), _shows(g.imag, scale) or _shows(h.imag, scale)
        ordinary = bool(norm(q - 1j * p) <= 1e-4 * norm(p)) and self.range != "real"
        if self.domain is None and np.isfinite(scale):
            require(
                takes == gives,
                "it is unclear whether the unknown is real or complex: the operator "
                f"{'uses' if takes else 'ignores'} an imaginary part, but its adjoint gives "
                f"{'one' if gives else 'none'}. {HOW_TO_STATE}",
            )
            require(
                claims_linear or not (ordinary and takes),
                "it is unclear whether the unknown is real or complex: the operator is "
                f"complex-linear, but says clinear=False. {HOW_TO_STATE}",
            )
        domain = self.domain or ("complex" if takes else "real")
        complex_range = _shows(p.imag, scale) or _shows(q.imag, scale)
        complex_range |= domain == "real" and not claims_real  # so that x may be complex
        range_ = self.range or ("complex" if complex_range else "real")
        return domain, range_, ordinary and domain == "complex"


def as_operator(A: Any, columns: int | None = None, shape: Shape | None = None) -> Operator | None:
    """A matrix or another library's operator as one of ours, or None if it is neither."""
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        return Wrapped(A, columns, shape)
    return Matrix(A, columns, shape) if is_sparse(A) or isinstance(A, np.ndarray) else None


def _call(product: Product, v: Array) -> Array:
    """Copies on both sides: an operator may overwrite its input, or reuse its output."""
    image = np.asarray(product(v.copy()))
    return image.astype(complex if image.dtype.kind == "c" else float, order="C").ravel()


def _on_complex(product: Product, v: Array) -> Array:
    """A probe, whose imaginary part the operator may well drop."""
    with ignoring(np.exceptions.ComplexWarning):
        return _call(product, v)


def _on_real(product: Product, v: Array, claims_real: bool) -> Array:
    """Real values, in the type that the operator declares if it takes that."""
    for dtype in (float, complex) if claims_real else (complex, float):
        try:
            return _call(product, v) if dtype is float else _on_complex(product, v.astype(complex))
        except TypeError as error:
            failure = error
    raise InputError(
        f"it is unclear whether the unknown is real or complex: the operator fails on both "
        f"({failure}). {HOW_TO_STATE}"
    ) from failure


def _attempt(product: Product, imaginary: Array, like: Array) -> Array:
    """Zero, if the product refuses complex input."""
    try:
        return _on_complex(product, imaginary)
    except (TypeError, ValueError):
        return np.zeros_like(like)


def _shows(part: Array, scale: float) -> bool:
    """Whether it is more than what rounding leaves behind in double precision."""
    return bool(norm(part) > 1e-13 * scale)
