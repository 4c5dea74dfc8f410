"""The linear operator A, and the wrapper that counts its use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from lipbench.core.arrays import Array, Shape, canonical, flat, floating, is_sparse, safe_norm
from lipbench.core.errors import require


@dataclass(frozen=True, eq=False)
class SampledTransform:
    """Some entries of a unitary transform, which solvers may then apply in single precision.

    Both functions take a stack of flat vectors, and give a stack in the precision that they get.
    """

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    indices: Any = None  # of the entries that are kept; None for all


class Operator:
    """Give `input_shape`, `output_shape`, `apply` and `adjoint`.

    The rest declares structure that solvers may exploit. Shapes and declarations can be
    attributes, fields or properties. The `_many` methods act on a stack along a new first axis,
    and loop unless overridden.
    """

    if TYPE_CHECKING:

        @property
        def input_shape(self) -> Shape: ...
        @property
        def output_shape(self) -> Shape: ...
        @property
        def is_complex(self) -> bool: ...
        @property
        def is_complex_linear(self) -> bool: ...
        @property
        def orthonormal_columns(self) -> bool: ...
        @property
        def orthonormal_rows(self) -> bool: ...
        @property
        def has_matrix(self) -> bool: ...
        @property
        def has_trusted_products(self) -> bool: ...
        @property
        def is_thread_safe(self) -> bool: ...

    else:
        is_complex = False  # real input can give complex output
        is_complex_linear = True  # A (i f) = i A f; conjugation, say, is linear only over the reals
        orthonormal_columns = False  # A' A = I
        orthonormal_rows = False  # A A' = I: a tight frame
        has_matrix = False  # `matrix` is defined
        has_trusted_products = False  # in double precision, with a true adjoint: spare the probes
        is_thread_safe = False

    def __init_subclass__(cls, same_products: bool = False, **keywords: Any) -> None:
        """A subclass may compute something else, so it must make these promises anew."""
        super().__init_subclass__(**keywords)
        for name in {
            "has_trusted_products",
            "is_thread_safe",
            "sampled_transform",
            "difference_axes",
        } - {*vars(cls)}:
            if not same_products:
                setattr(cls, name, getattr(Operator, name))

    def apply(self, f: Array) -> Array:
        raise NotImplementedError(f"the operator {type(self).__name__} needs a method: apply")

    def adjoint(self, u: Array) -> Array:
        raise NotImplementedError(f"the operator {type(self).__name__} needs a method: adjoint")

    def apply_many(self, f: Array) -> Array:
        return np.array([self.apply(one) for one in f])

    def adjoint_many(self, u: Array) -> Array:
        return np.array([self.adjoint(one) for one in u])

    def matrix(self) -> Any:
        """The stored dense or sparse M for which `apply(f)` is `M @ f.reshape(M.shape[1], -1)`."""
        raise NotImplementedError(f"the operator {type(self).__name__} is matrix-free")

    def norm(self) -> float:
        """The largest singular value, from above, to about one per cent."""
        if is_tight(self):
            return 1.0
        return _lanczos_norm(self)

    def sampled_transform(self) -> SampledTransform | None:
        return None

    def difference_axes(self) -> tuple[int, ...] | None:
        """The axes, if this gives forward differences along each, as `Differences` does."""
        return None

    __array_ufunc__ = None  # so that NumPy leaves `matrix @ operator` to us

    def __matmul__(self, inner: Any) -> "Operator":
        return _compose(self, inner)

    def __rmatmul__(self, outer: Any) -> "Operator":
        return _compose(outer, self)


class StackedOperator(Operator):
    """An operator written once, for stacks: one input is a stack of one."""

    def apply(self, f: Array) -> Array:
        return self.apply_many(f[None])[0]

    def adjoint(self, u: Array) -> Array:
        return self.adjoint_many(u[None])[0]


class Composition(StackedOperator):
    """`outer` after `inner`. What passes between them is reshaped to fit."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        require(
            prod(outer.input_shape) == prod(inner.output_shape),
            f"cannot compose: the inner operator gives shape {inner.output_shape}, "
            f"but the outer one takes {outer.input_shape}",
        )
        self.outer, self.inner = outer, inner

    input_shape = property(lambda self: self.inner.input_shape)
    output_shape = property(lambda self: self.outer.output_shape)
    is_complex = property(lambda self: self.outer.is_complex or self.inner.is_complex)
    is_complex_linear = property(
        lambda self: self.outer.is_complex_linear and self.inner.is_complex_linear
    )
    is_thread_safe = property(lambda self: self.outer.is_thread_safe and self.inner.is_thread_safe)

    @property
    def has_trusted_products(self) -> bool:
        return self.outer.has_trusted_products and self.inner.has_trusted_products

    @property
    def orthonormal_columns(self) -> bool:
        return self.outer.orthonormal_columns and self.inner.orthonormal_columns

    @property
    def orthonormal_rows(self) -> bool:
        return self.outer.orthonormal_rows and self.inner.orthonormal_rows

    def apply_many(self, f: Array) -> Array:
        between = self.inner.apply_many(f)
        return self.outer.apply_many(between.reshape(-1, *self.outer.input_shape))

    def adjoint_many(self, u: Array) -> Array:
        between = self.outer.adjoint_many(u)
        return self.inner.adjoint_many(between.reshape(-1, *self.inner.output_shape))

    def sampled_transform(self) -> SampledTransform | None:
        outer, inner = self.outer.sampled_transform(), self.inner.sampled_transform()
        if outer is None or inner is None or inner.indices is not None:
            return None
        return SampledTransform(
            lambda f: outer.forward(flat(inner.forward(f))),
            lambda u: inner.inverse(flat(outer.inverse(u))),
            outer.indices,
        )


@dataclass(frozen=True, eq=False)
class Diagonal(StackedOperator):
    """Each entry times a real factor."""

    entries: Array

    has_trusted_products = is_thread_safe = True

    @property
    def input_shape(self) -> Shape:
        return self.entries.shape

    output_shape = input_shape

    def apply_many(self, f: Array) -> Array:
        return self.entries * f

    def adjoint_many(self, u: Array) -> Array:
        return self.entries * u


class Counted(StackedOperator):
    """One run's view of an operator: it counts products, and notes any read of the matrix."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._matrix: Any = None
        self._norm: float | None = None
        self._frobenius_norm: float | None = None
        self.products = 0
        self.reads_matrix = False

    input_shape = cached_property(lambda self: tuple(self._operator.input_shape))
    output_shape = cached_property(lambda self: tuple(self._operator.output_shape))
    is_complex = property(lambda self: self._operator.is_complex)
    is_complex_linear = property(lambda self: self._operator.is_complex_linear)
    orthonormal_columns = property(lambda self: self._operator.orthonormal_columns)
    orthonormal_rows = property(lambda self: self._operator.orthonormal_rows)
    has_matrix = property(lambda self: self._operator.has_matrix)
    has_trusted_products = property(lambda self: self._operator.has_trusted_products)
    is_thread_safe = property(lambda self: self._operator.is_thread_safe)

    def apply_many(self, f: Array) -> Array:
        self.products += len(f)
        return _as_precise_as(f, self._operator.apply_many(f))

    def adjoint_many(self, u: Array) -> Array:
        self.products += len(u)
        return _as_precise_as(u, self._operator.adjoint_many(u))

    def matrix(self) -> Any:
        self.reads_matrix = True
        if self._matrix is None:
            self._matrix = matrix_of(self._operator)
        return self._matrix

    def norm(self) -> float:
        if self._norm is None:
            knows_better = type(self._operator).norm is not Operator.norm
            self._norm = self._operator.norm() if knows_better else super().norm()
        return self._norm

    def sampled_transform(self) -> SampledTransform | None:
        return self._operator.sampled_transform()


def matrix_of(operator: Operator) -> Any:
    """The stored matrix, safe to hand to SciPy even if it is a plugin's own."""
    matrix = operator.matrix()
    return matrix if getattr(matrix, "has_canonical_format", True) else canonical(matrix)


def _as_precise_as(given: Array, product: Array) -> Array:
    """In double precision, unless both what was given and its product are in single."""
    product = np.asarray(product)
    return product if product.dtype.char in "fF" and given.dtype.char in "fF" else floating(product)


def frobenius_norm(operator: Operator) -> float:
    """Of the stored matrix. It is not finite if an entry is not."""
    if isinstance(operator, Counted):
        if operator._frobenius_norm is None:
            operator._frobenius_norm = frobenius_norm(operator._operator)
        return operator._frobenius_norm
    matrix = matrix_of(operator)
    entries = matrix.tocsr().data if is_sparse(matrix) else np.ravel(matrix, "K")
    return safe_norm(floating(entries)[None]).item()


def _compose(*parts: Any) -> Any:
    """Either part may be a matrix, or another library's operator."""
    from lipbench.operators.wrapped import as_operator

    if any(isinstance(part, np.ndarray) and part.ndim != 2 for part in parts):
        raise TypeError("@ composes an operator with a matrix; for a product, call its apply")
    outer, inner = (part if isinstance(part, Operator) else as_operator(part) for part in parts)
    return NotImplemented if outer is None or inner is None else Composition(outer, inner)


def is_tight(operator: Operator) -> bool:
    """Whether the adjoint is the pseudoinverse, by the operator's own declaration."""
    return operator.orthonormal_columns or operator.orthonormal_rows


def _lanczos_norm(operator: Operator) -> float:
    """Golub-Kahan bidiagonalisation, until the top singular value's error bound is small."""
    v: Array = np.random.default_rng(0).standard_normal(operator.input_shape)
    if not operator.is_complex_linear:  # from a real start, it might never see imaginary parts
        v = v + 1j * np.random.default_rng(1).standard_normal(v.shape)
    v = (v / np.linalg.norm(v)).astype(complex if operator.is_complex else float)
    u, beta = np.zeros(operator.output_shape), 0.0
    alphas: list[float] = []
    betas: list[float] = []
    top = bound = 0.0
    for step in range(100):
        u = operator.apply(v) - beta * u
        alpha = float(np.linalg.norm(u))
        alphas.append(alpha)
        left, values, _ = np.linalg.svd(np.diag(alphas) + np.diag(betas, 1))
        top = float(values[0])
        if alpha <= 1e-12 * top:
            return top
        u = u / alpha
        v = operator.adjoint(u) - alpha * v
        beta = float(np.linalg.norm(v))
        bound = beta * abs(float(left[-1, 0]))
        # The bound is the distance to some singular value: early on, that need not be the top one.
        if bound <= (1e-2 if step >= 8 else 1e-12) * top:
            break
        betas.append(beta)
        v = v / beta
    return top + bound
