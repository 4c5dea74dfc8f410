"""Changes that should not matter, to expose a solver that leans on luck.

Each keeps the optimal cost. They ask nothing of a problem but its operator's products and its
cost's value, so they apply to a plugin's too.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod
from typing import Any, Literal

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape, flat, is_sparse
from lipbench.core.errors import UnsupportedError, require
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.operator import Operator, StackedOperator
from lipbench.core.problem import Problem, ProblemSet
from lipbench.operators import Adjoint, Matrix
from lipbench.operators.wrapped import Wrapped
from lipbench.problems.parameters import CheckedFamily, Positive
from lipbench.problems.random_matrices import SparseRecovery

Change = Literal["permuted", "scaled", "complex", "sparse", "hidden"]

MOST_ENTRIES = 2**26  # of a matrix-free operator that is spelt out


@dataclass(frozen=True)
class Changed(CheckedFamily):
    """Any problem, permuted, scaled, made complex, stored sparse, or hidden behind its products."""

    problem: ProblemFamily = SparseRecovery()  # noqa: RUF009 (it is frozen)
    change: Change = "permuted"
    factor: Positive = 1e-4  # by which "scaled" multiplies A, x and eps

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            isinstance(self.problem, ProblemFamily),
            f"problem must be a lipbench.ProblemFamily, not {self.problem!r}",
        )

    def generate(self, rng: np.random.Generator) -> Instance:
        made = self.problem.generate(rng)  # first, so that a seed gives the instance it always did
        instance = made if isinstance(made, Instance) else Instance(made)
        operator = instance.problem.operator
        rows, columns = _sides(operator)
        of_rows = partial(_Shuffle, tuple(operator.output_shape))
        match self.change:
            case "permuted":
                order = _harmless_order(rng, instance.problem, columns)
                return _mixed(instance, of_rows(rng.permutation(rows), np.ones(rows)), order)
            case "scaled":
                scaling = of_rows(np.arange(rows), np.full(rows, self.factor))
                return _with_eps_times(self.factor, _mixed(instance, scaling))
            case "complex":
                if instance.problem.bounds is not None:
                    raise UnsupportedError("a problem with bounds cannot be made complex")
                if reason := instance.problem.cost.misfit(tuple(operator.input_shape), True):
                    raise UnsupportedError(f"this problem cannot be made complex: {reason}")
                phases = np.exp(2j * np.pi * rng.random(rows))
                return _mixed(instance, of_rows(np.arange(rows), phases))
            case "sparse":
                return _posed(instance, _stored_sparse(operator))
        return _posed(instance, _hidden(operator))

    def memory(self) -> int:
        return 3 * self.problem.memory()


@dataclass(frozen=True, eq=False)
class _Shuffle(StackedOperator):
    """A permutation of the equal parts of an array, and then a factor for each part."""

    shape: Shape
    order: Array
    factors: Array

    input_shape = output_shape = property(lambda self: self.shape)
    is_complex = property(lambda self: np.iscomplexobj(self.factors))
    orthonormal_rows = orthonormal_columns = property(lambda self: self._is_unitary)
    _back = cached_property(lambda self: np.argsort(self.order))
    _is_unitary = cached_property(
        lambda self: bool(np.allclose(np.abs(self.factors), 1, rtol=1e-14, atol=0))
    )

    def apply_many(self, f: Array) -> Array:
        parts = f.reshape(len(f), len(self.order), -1)
        return (parts[:, self.order] * self.factors[:, None]).reshape(f.shape)

    def adjoint_many(self, u: Array) -> Array:
        parts = u.reshape(len(u), len(self.order), -1) * self.factors.conj()[:, None]
        return parts[:, self._back].reshape(u.shape)


def _sides(operator: Operator) -> Shape:
    """Of the stored matrix, which may act on several signals at once; or else of the whole map."""
    if operator.has_matrix:
        return operator.matrix().shape
    return prod(operator.output_shape), prod(operator.input_shape)


def _harmless_order(
    rng: np.random.Generator, problem: Problem | ProblemSet, columns: int
) -> Array | None:
    """An order of the columns that the cost cannot tell: any, or one of the unknown's rows."""
    shape = tuple(problem.operator.input_shape)
    if problem.bounds is not None and any(side.min() < side.max() for side in problem.bounds):
        return None
    for parts in (columns, shape[0]):
        if columns % parts == 0:
            order = rng.permutation(np.arange(columns).reshape(parts, -1)).ravel()
            probes = rng.random((4, *shape))
            moved = _Shuffle(shape, order, np.ones(columns)).apply_many(probes)
            before, after = map(problem.cost.value_many, (probes, moved))
            if np.isfinite(before).all() and np.allclose(after, before, rtol=1e-12, atol=0):
                return order
    return None


def _mixed(instance: Instance, rows: _Shuffle, order: Array | None = None) -> Instance:
    """With its equations shuffled, and its unknowns in this order."""
    problem, operator = instance.problem, instance.problem.operator
    # A set's picture is put together from solutions in their first order.
    if order is None or isinstance(problem, ProblemSet):
        order = np.arange(_sides(operator)[1])
    columns = _Shuffle(tuple(operator.input_shape), order, np.ones(len(order)))
    if operator.has_matrix:
        entries = operator.matrix()
        entries = scipy.sparse.csr_array(entries) if is_sparse(entries) else entries
        entries = entries[rows.order][:, order] * rows.factors[:, None]
        changed: Operator = _like(operator, entries)
    else:
        changed = rows @ operator @ Adjoint(columns)
    posed = _posed(instance, changed, rows)
    if isinstance(posed.problem, ProblemSet):
        return posed

    def moved(f: Any) -> Any:
        return None if f is None else columns.apply(np.asarray(f))

    def render(f: Array) -> Array:
        f = columns.adjoint(f)
        f = f if np.iscomplexobj(problem.measurement) else f.real  # type: ignore[union-attr]
        return instance.render(f) if instance.render else f

    started = replace(posed.problem, start=moved(posed.problem.start))
    return replace(posed, problem=started, truth=moved(instance.truth), render=render)


def _posed(instance: Instance, operator: Operator, rows: _Shuffle | None = None) -> Instance:
    """With this operator, and the measurements shuffled and shaped to suit it."""

    def suited(stack: Array) -> Array:
        return (rows.apply_many(stack) if rows else stack).reshape(-1, *operator.output_shape)

    problem = instance.problem
    if isinstance(problem, ProblemSet):
        problem = replace(problem, operator=operator, measurements=suited(problem.measurements[:]))
    else:
        x = suited(problem.measurement[None])[0]
        problem = replace(problem, operator=operator, measurement=x)
    return replace(instance, problem=problem)


def _with_eps_times(factor: float, instance: Instance) -> Instance:
    problem: Any = instance.problem
    problem = replace(problem, eps=factor * problem.eps)
    if isinstance(problem, Problem) and problem.penalty is not None:
        problem = replace(problem, penalty=factor**2 * problem.penalty)
    path = [factor * eps for eps in instance.path]
    penalties = [factor**2 * penalty for penalty in instance.penalties]
    return replace(instance, problem=problem, path=path, penalties=penalties)


def _like(operator: Operator, entries: Any) -> Matrix:
    """A stored matrix that takes the same unknown."""
    signals = prod(operator.input_shape) // entries.shape[1]
    return Matrix(entries, signals if signals > 1 else None, tuple(operator.input_shape))


def _stored_sparse(operator: Operator) -> Matrix:
    if operator.has_matrix:
        return _like(operator, scipy.sparse.csr_array(operator.matrix()))
    if not operator.is_complex_linear:
        raise UnsupportedError("no matrix stands for an operator that is only real-linear")
    rows, columns = _sides(operator)
    if rows * columns > MOST_ENTRIES:
        raise UnsupportedError(f"a matrix-free {rows} x {columns} operator is too large to store")
    dtype = complex if operator.is_complex else float
    blocks = []
    for first in range(0, columns, 256):
        units = np.eye(min(256, columns - first), columns, first, dtype)
        images = operator.apply_many(units.reshape(-1, *operator.input_shape))
        blocks.append(scipy.sparse.csr_array(flat(images)))
    return _like(operator, scipy.sparse.vstack(blocks).T)


def _hidden(operator: Operator) -> Wrapped:
    plain = scipy.sparse.linalg.LinearOperator(
        (prod(operator.output_shape), prod(operator.input_shape)),
        matvec=lambda f: operator.apply(f.reshape(operator.input_shape)).ravel(),
        rmatvec=lambda u: operator.adjoint(u.reshape(operator.output_shape)).ravel(),
        dtype=complex if operator.is_complex else float,
    )
    return Wrapped(plain, shape=tuple(operator.input_shape))
