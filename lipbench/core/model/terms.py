"""How a cost says that it is a sum of costs of linear maps."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, prod
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import ROUNDING, Array, Shape, flat
from lipbench.core.compensated import careful_product
from lipbench.core.cost import Cost, Term, structure_of
from lipbench.core.errors import require
from lipbench.core.operator import Composition, Operator, StackedOperator, matrix_of
from lipbench.core.probing import RESCALINGS
from lipbench.core.structure import SumOfNorms


@dataclass(frozen=True, eq=False)
class Selection(StackedOperator):
    """Some of the unknown's entries, or all of them, in a shape of their own."""

    shape: Shape
    new_shape: Shape
    indices: Array | None = None  # into the flattened unknown, each at most once

    orthonormal_rows = has_matrix = has_trusted_products = is_thread_safe = True
    input_shape = property(lambda self: self.shape)
    output_shape = property(lambda self: self.new_shape)
    orthonormal_columns = property(lambda self: prod(self.shape) == prod(self.new_shape))

    @property
    def positions(self) -> Array:
        return np.arange(prod(self.shape)) if self.indices is None else self.indices

    def apply_many(self, f: Array) -> Array:
        chosen = f if self.indices is None else flat(f).take(self.indices, axis=1)
        return chosen.reshape(len(f), *self.new_shape)

    def adjoint_many(self, u: Array) -> Array:
        if self.indices is None:
            return u.reshape(len(u), *self.shape)
        filled = np.zeros((len(u), prod(self.shape)), u.dtype)
        filled[:, self.indices] = flat(u)
        return filled.reshape(len(u), *self.shape)

    def matrix(self) -> Any:
        return scipy.sparse.eye_array(prod(self.shape), format="csr")[self.positions]


@dataclass(frozen=True, eq=False)
class Leaf:
    """A term whose cost is not made of further terms. Its methods take flat stacks."""

    cost: Cost
    operator: Operator
    weight: float

    @property
    def size(self) -> int:
        return prod(self.operator.output_shape)

    @cached_property
    def structure(self) -> SumOfNorms | None:
        structure = structure_of(self.cost, self.operator.output_shape)
        return structure if isinstance(structure, SumOfNorms) else None

    @property
    def restricts_entries(self) -> bool:
        """Whether the cost is infinite unless they are zero, or unless none is negative."""
        return self.weight == inf or bool(self.structure and self.structure.nonnegative)

    def shaped(self, y: Array) -> Array:
        return y.reshape(len(y), *self.operator.output_shape)

    def apply(self, f: Array) -> Array:
        y = flat(self.operator.apply_many(f.reshape(len(f), *self.operator.input_shape)))
        return y if self.weight == 1 else self.weight * y

    def adjoint(self, p: Array) -> Array:
        g = flat(self.operator.adjoint_many(self.shaped(p)))
        return g if self.weight == 1 else self.weight * g

    @cached_property
    def stored(self) -> Any:
        """The map's matrix, if it has one whose products may cancel down to their rounding."""
        return matrix_of(self.operator) if self.operator.has_matrix and not self.is_exact else None

    @property
    def is_exact(self) -> bool:
        """Whether each entry of a product is one operation, and so is right to its last digit."""
        return isinstance(self.operator, Selection) or self.operator.difference_axes() is not None

    def careful_apply(self, f: Array) -> Array:
        if self.stored is None:
            return self.apply(f)
        zero = np.zeros((len(f), self.size), np.result_type(f, self.stored.dtype))
        return self.weight * careful_product(self.stored, flat(f), zero)

    def careful_adjoint(self, p: Array) -> tuple[Array, Array]:
        """The product, and for each entry about how far rounding has moved it."""
        if self.stored is None:
            # Rounding shows when a product is taken again at another scale.
            g, scale = self.adjoint(p), RESCALINGS[0]
            return g, 4 * np.abs(self.adjoint(scale * p) / scale - g) + 2 * ROUNDING * np.abs(g)
        zero = np.zeros((len(p), prod(self.operator.input_shape)), p.dtype)
        g = self.weight * careful_product(self.stored.T, p.conj(), zero).conj()
        return g, 2 * ROUNDING * np.abs(g)


def leaves_of(cost: Cost, shape: Shape) -> list[Leaf]:
    """The cost's terms, and theirs in turn, each as a cost of one map of the unknown."""
    terms = cost.linear_terms(shape)
    if terms is None:
        return [Leaf(cost, Selection(shape, shape), 1.0)]
    leaves = []
    for term in terms:
        require(
            isinstance(term, Term) and isinstance(term.cost, Cost) and term.weight >= 0,
            f"{type(cost).__name__}.linear_terms must give each term as a lipbench.Term, with a "
            "Cost and a weight that is not negative",
        )
        first = Selection(shape, shape) if term.operator is None else term.operator
        require(
            prod(first.input_shape) == prod(shape),
            f"the cost's operator takes shape {tuple(first.input_shape)}, but the unknown has "
            f"shape {shape}",
        )
        if term.weight:
            leaves += [
                Leaf(leaf.cost, _after(leaf.operator, first), leaf.weight * float(term.weight))
                for leaf in leaves_of(term.cost, tuple(first.output_shape))
            ]
    return leaves


def _after(outer: Operator, inner: Operator) -> Operator:
    if isinstance(outer, Selection) and isinstance(inner, Selection):
        chosen = inner.indices if outer.indices is None else inner.positions[outer.indices]
        return Selection(inner.shape, outer.new_shape, chosen)
    if isinstance(inner, Selection) and inner.indices is None:
        return outer
    unchanged = isinstance(outer, Selection) and outer.indices is None
    same = unchanged and outer.output_shape == tuple(inner.output_shape)
    return inner if same else Composition(outer, inner)
