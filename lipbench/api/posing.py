"""Fit the operator that people pass to their measurements, and check that it can be trusted."""

from dataclasses import dataclass
from math import prod
from numbers import Integral
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array
from lipbench.api.stored import check_entries, stored
from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError, require
from lipbench.core.model.data_term import DataTerm
from lipbench.core.model.terms import leaves_of
from lipbench.core.operator import Operator
from lipbench.core.probing import noise, probe
from lipbench.operators.matrix import Matrix
from lipbench.operators.wrapped import Wrapped


@dataclass(frozen=True, eq=False)
class Posed:
    operator: Operator
    x: Array  # a measurement along the first axis, each shaped like the operator's output
    solution_shape: Shape  # as the caller expects one solution
    entries: int  # in one measurement, as the caller counts them
    x_shape: Shape  # of one measurement, as the caller gave it
    kept: Array | None = None  # which of its flat entries have a weight above zero
    names: tuple[Any, Any] | None = None  # of the columns of A and of x, if A is a DataFrame
    loss: DataTerm | None = None
    ridge_rows: int = 0  # the last of the operator's, which the caller knows nothing of

    def like_x(self, u: Array) -> Array:
        """Rows like the operator's output, each as the caller gave a measurement."""
        u = u[:, : u.shape[1] - self.ridge_rows]
        if self.kept is not None:
            u, given = np.zeros((len(u), len(self.kept)), u.dtype), u
            u[:, self.kept] = given
        if u.shape[1] != prod(self.x_shape):  # real and imaginary parts, side by side
            u = np.ascontiguousarray(u).view(complex)
        return u.reshape(len(u), *self.x_shape)


def pose(A: Any, x: Array, cost: Cost, shape: Any, name: str) -> Posed:
    """`x` has a measurement along its first axis, and `name` is what to call one."""
    shape, given = _as_shape(shape), x.shape[1:]
    if isinstance(A, Operator):
        operator, solution_shape = A, tuple(A.input_shape)
        require(
            shape in (None, solution_shape),
            f"shape is {shape}, but the operator takes {solution_shape}",
        )
    else:
        operator, solution_shape = _adapt(A, given, cost, shape, name)
    if isinstance(operator, Wrapped):
        x = operator.measurement(x)
    if operator is A:
        wanted, size = tuple(A.output_shape), prod(A.output_shape)
        fits = x.shape[1:] in (wanted, (size,), (size, 1), (wanted[0], 1, *wanted[1:]))
        require(fits, f"{name} has shape {given}, but the operator gives shape {wanted}")
    x = x.reshape(len(x), *operator.output_shape)
    if not operator.has_trusted_products:
        _check_products(operator, np.iscomplexobj(x) or operator.is_complex)
    if operator.has_matrix:
        operator = stored(operator)
        check_entries(operator, x)
    _check_terms(cost, tuple(operator.input_shape), np.iscomplexobj(x) or operator.is_complex)
    return Posed(operator, x, solution_shape, prod(given), given)


def _as_shape(shape: Any) -> Shape | None:
    if shape is None:
        return None
    sides = np.ravel(shape).tolist()
    valid = sides and all(isinstance(side, Integral) and int(side) > 0 for side in sides)
    require(valid, f"shape must be positive whole numbers, not {shape!r}")
    return tuple(sides)


def _adapt(
    A: Any, given: Shape, cost: Cost, shape: Shape | None, name: str
) -> tuple[Operator, Shape]:
    """A matrix or a foreign operator, and the shape of the solution."""
    matrix_free = hasattr(A, "matvec") and hasattr(A, "shape")
    if not (matrix_free or hasattr(A, "tocsr")):
        require(
            not callable(A),
            "A is a function: wrap it, with its adjoint, in scipy.sparse.linalg.LinearOperator",
        )
        A = as_array("A", A)
    require(len(A.shape) == 2, f"A must have two dimensions, not shape {A.shape}")
    require(min(A.shape) > 0, f"A is empty: its shape is {A.shape}")
    rows, unknowns = map(int, A.shape)
    if matrix_free and len(given) > 1 and given == tuple(getattr(A, "dimsd", ())):
        given, shape = (rows,), shape or tuple(map(int, A.dims))  # PyLops knows both shapes
    if len(given) > 2 or given[:1] != (rows,):
        hint = f"; is {name} transposed?" if given[1:] == (rows,) else ""
        hint = "; is A transposed?" if given[:1] == (unknowns,) else hint
        raise InputError(f"{name} has shape {given}, but A has {rows} rows (shape {A.shape}){hint}")
    columns = given[1] if len(given) == 2 else None
    if shape is None and columns is None and cost.misfit((unknowns,), False):
        shape = tuple(map(int, A.dims)) if matrix_free and hasattr(A, "dims") else None
    if columns == 1 and not cost.misfit(shape or (unknowns,), False):
        columns = None  # a column vector is a vector to the solvers
    operator = (Wrapped if matrix_free else Matrix)(A, columns, shape)
    return operator, shape or (unknowns, *given[1:])


def _check_terms(cost: Cost, shape: Shape, is_complex: bool) -> None:
    """The lower bound rests on the adjoints of the cost's maps too."""
    if cost.linear_terms(shape) is None:
        return
    for leaf in leaves_of(cost, shape):
        if not leaf.operator.has_trusted_products:
            try:
                _check_products(leaf.operator, is_complex or leaf.operator.is_complex)
            except InputError as error:
                raise InputError(f"in the cost, {error}") from None


def _check_products(operator: Operator, is_complex: bool) -> None:
    """The dot test. Every lower bound rests on the adjoint, so a wrong one would prove anything."""

    def product(what: str, result: Any, shape: Shape) -> Array:
        result = np.array(result)
        require(result.shape == shape, f"{what} has shape {result.shape}, not {shape}")
        require(np.isfinite(result).all(), f"{what} holds NaN or infinity")
        require(
            is_complex or not np.iscomplexobj(result),
            f"{what} is complex, but the operator is not declared complex",
        )
        return result

    f = probe(operator.input_shape, is_complex)
    p = product("the operator's output", operator.apply(f.copy()), tuple(operator.output_shape))
    # With a share of p in u, an error of scale shows however long the vectors are.
    u = probe(p.shape, is_complex, seed=1) + p / (2 * np.linalg.norm(p) or 1.0)
    g = product("the adjoint's output", operator.adjoint(u.copy()), f.shape)
    there, back = np.vdot(u, p), np.vdot(g, f)
    if not operator.is_complex_linear:
        there, back = there.real, back.real
    scale = np.linalg.norm(p) + np.linalg.norm(g)
    allowed = 1e-8 * scale
    if abs(there - back) > allowed or operator.has_matrix:
        allowed = max(allowed, 64 * noise(operator)[0] * scale)
    advice = "It must be the conjugate transpose, not the inverse"
    if abs((there - back).real) <= allowed:
        advice = "If it is linear only over the reals, declare is_complex_linear = False"
    require(
        abs(there - back) <= allowed,
        f"the operator's adjoint is wrong: for random f and u, <u, A f> is {there:.9g} but "
        f"<A' u, f> is {back:.9g}. {advice}",
    )
    if operator.has_matrix:
        matrix = operator.matrix()
        miss = np.linalg.norm(np.ravel(matrix @ f.reshape(matrix.shape[1], -1)) - p.ravel())
        require(miss <= allowed, "the operator's matrix and apply disagree: run `lipbench check`")
