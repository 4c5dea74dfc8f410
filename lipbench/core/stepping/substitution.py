"""A change of variables that makes some general problems plain, so that any batch solver has them.

Where K has full row rank, f is K^+ g plus a free part, and the cost is a plain one of g. The free
part is found by least squares, which projects its columns out of A and x. That covers weights of
zero and infinity, an intercept, and differences along one axis. A lower bound of zero on a sum of
norms joins the cost.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from lipbench.core.algebra.free import free_directions
from lipbench.core.algebra.pseudoinverse import pseudoinverse
from lipbench.core.arrays import ROUNDING, Array, Shape, as_real, flat, from_real, is_sparse, norm
from lipbench.core.batch import Batch
from lipbench.core.cost import Cost, structure_of
from lipbench.core.model.form import PROBED_ENTRIES, GeneralForm
from lipbench.core.model.merging import OnOrthant, plain_cost, times_charged
from lipbench.core.model.terms import Leaf, Selection
from lipbench.core.operator import Counted, StackedOperator
from lipbench.core.structure import SortedL1, SumOfNorms


def by_selection(batch: Batch) -> "Substitution | None":
    """Where g is some of the entries of f."""
    form = batch.general
    entries = [
        term.operator.positions for term in form.terms if isinstance(term.operator, Selection)
    ]
    counts = times_charged(form.terms, form.shape)
    if len(entries) < len(form.terms) or counts.max() > 1:
        return None
    rest = np.flatnonzero(counts == 0)
    costs = [_within_box(form, *pair) for pair in zip(form.terms, entries, strict=True)]
    if not (all(costs) and (_is(form, rest, -np.inf, np.inf) | _is(form, rest, 0, 0)).all()):
        return None
    shape = form.terms[0].operator.output_shape if len(costs) == 1 else (int(counts.sum()),)
    leaves = [
        Leaf(cost, Selection(shape, term.operator.output_shape, np.r_[span]), term.weight)
        for cost, term, span in zip(filter(None, costs), form.terms, form.spans, strict=True)
    ]
    unchanged = len(leaves) == 1 and leaves[0].weight == 1
    cost = leaves[0].cost if unchanged else plain_cost(leaves, shape, form.is_complex)
    if cost is None or not free_directions(batch).is_listed:
        return None
    return Substitution(batch[:1], cost, shape, np.concatenate(entries))


def by_inversion(batch: Batch) -> "Substitution | None":
    """Where g is K f. Rows of K that are zero do no harm to a sum of norms."""
    form, (term, *others) = batch.general, batch.general.terms
    if others or form.box is not None or (term.operator.is_complex and not form.is_complex):
        return None
    rng = np.random.default_rng(0)
    used = form.analyse(rng.standard_normal((1, batch.unknowns)).astype(batch.x.dtype)) != 0
    if used.sum() > batch.unknowns or not (used.all() or term.structure):
        return None
    g = (used * rng.standard_normal(used.shape)).astype(batch.x.dtype)
    onto = norm(form.analyse(pseudoinverse(batch).solve(g)) - g) <= 1e-8 * norm(g)
    if not (onto and free_directions(batch).is_listed):
        return None
    return Substitution(batch[:1], term.cost, tuple(term.operator.output_shape), None)


@dataclass(frozen=True, eq=False)
class Substitution(StackedOperator):
    """The plain problem's operator: from g to A f, with the free columns projected out."""

    batch: Batch
    cost: Cost
    shape: Shape  # of g
    entries: Array | None  # of f that make up g, if g is a selection

    input_shape = property(lambda self: self.shape)
    output_shape = property(lambda self: self.batch.operator.output_shape)
    is_complex = property(lambda self: np.iscomplexobj(self.batch.x))
    is_complex_linear = property(lambda self: self.batch.operator.is_complex_linear)

    @property
    def has_trusted_products(self) -> bool:
        return self.entries is not None and self.batch.operator.has_trusted_products

    @property
    def orthonormal_columns(self) -> bool:
        return self.entries is not None and self.batch.operator.orthonormal_columns

    @property
    def orthonormal_rows(self) -> bool:
        return self.batch.operator.orthonormal_rows and self._keeps_all

    @property
    def has_matrix(self) -> bool:
        operator, rows = self.batch.operator, self.batch.x.size
        if self.entries is None:
            return (
                operator.is_complex_linear and rows * max(rows, prod(self.shape)) <= PROBED_ENTRIES
            )
        if not operator.has_matrix or operator.matrix().shape[0] != rows:
            return False
        return not (is_sparse(operator.matrix()) and len(self._images))

    def matrix(self) -> Any:
        return self._matrix

    def apply_many(self, f: Array) -> Array:
        return self._projected(self.batch.forward(self._embedded(f))).reshape(
            -1, *self.output_shape
        )

    def adjoint_many(self, u: Array) -> Array:
        g = self.batch.adjoint(self._projected(flat(u)))
        if self.entries is None:
            return pseudoinverse(self.batch).solve_adjoint(g).reshape(-1, *self.shape)
        return g.take(self.entries, axis=1).reshape(-1, *self.shape)

    def plain(self, batch: Batch) -> Batch:
        start = batch.start
        if start is not None:
            start = batch.general.clip(start)
            start = batch.general.analyse(start) if self.entries is None else start[:, self.entries]
        x = self._projected(self._projected(batch.x))
        memo: dict[str, Any] = batch.once("plain memo", dict)
        operator = batch.once("plain operator", lambda: Counted(self))
        return replace(
            batch, operator=operator, cost=self.cost, x=x, start=start, memo=memo, bounds=None
        )

    def unknown(self, batch: Batch, g: Array) -> Array:
        """f, with its best free part."""
        f = self._embedded(g)
        return f + (as_real(batch.x) @ self._images.T - as_real(f) @ self._seen_by.T) @ self._fit

    @cached_property
    def _seen_by(self) -> Array:
        """From f to the share of A f that the free part could make, without a product each time."""
        images = from_real(self._images, self.batch.x)
        return as_real(self.batch.adjoint(images) if len(images) else self.batch.zeros()[:0])

    @cached_property
    def _fit(self) -> Array:
        free = free_directions(self.batch)
        return from_real(free.seen / free.values[:, None], self.batch.x)

    @property
    def _images(self) -> Array:
        return free_directions(self.batch).images

    @property
    def _keeps_all(self) -> bool:
        return self.entries is not None and len(self.entries) == self.batch.unknowns

    @cached_property
    def _matrix(self) -> Any:
        if self.entries is None:
            return flat(
                self.adjoint_many(np.eye(self.batch.x.size, dtype=self.batch.x.dtype))
            ).conj()
        columns = self.batch.operator.matrix()[:, self.entries]
        if not len(self._images):
            return columns
        rest = self._projected(self._projected(np.ascontiguousarray(columns.T, self.batch.x.dtype)))
        rest[norm(rest)[:, 0] <= 64 * ROUNDING * np.linalg.norm(columns, axis=0)] = 0
        return rest.T

    def _embedded(self, g: Array) -> Array:
        if self.entries is None:
            return pseudoinverse(self.batch).solve(flat(g).astype(self.batch.x.dtype))
        f = np.zeros((len(g), self.batch.unknowns), self.batch.x.dtype)
        f[:, self.entries] = flat(g)
        return f

    def _projected(self, u: Array) -> Array:
        if not len(self._images):
            return u
        u = u.astype(self.batch.x.dtype, copy=False)
        return u - from_real(as_real(u) @ self._images.T @ self._images, u)


def _within_box(form: GeneralForm, term: Leaf, entries: Array) -> Cost | None:
    """The term's cost, made to keep its part of the box, if it can be."""
    if _is(form, entries, -np.inf, np.inf).all():
        return term.cost
    if not _is(form, entries, 0, np.inf).all():
        return None
    if term.restricts_entries:
        return term.cost
    absolute = isinstance(
        structure_of(term.cost, term.operator.output_shape), SumOfNorms | SortedL1
    )
    return OnOrthant(term.cost) if absolute else None


def _is(form: GeneralForm, entries: Array, lower: float, upper: float) -> Array:
    """Which of these entries have just those bounds."""
    if form.box is None:
        return np.full(len(entries), lower == -np.inf)
    real_parts = entries * (1 + form.is_complex)
    return (form.box.lower[real_parts] == lower) & (form.box.upper[real_parts] == upper)
