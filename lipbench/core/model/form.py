"""A problem's cost and bounds, as the terms and the box that solvers and judges work with."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf, prod
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape, as_real, flat, is_sparse
from lipbench.core.cost import Cost
from lipbench.core.errors import require
from lipbench.core.model.box import Bounds, Box
from lipbench.core.model.merging import plain_cost
from lipbench.core.model.terms import Leaf, Selection, leaves_of
from lipbench.core.operator import Composition, Operator, matrix_of
from lipbench.core.probing import RESCALINGS

# A map that is known only by its products is written out if it has at most so many entries.
PROBED_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class GeneralForm:
    """Its methods take flat stacks: f is (B, n), and y = K f and p are (B, size)."""

    cost: Cost
    bounds: Bounds | None
    shape: Shape
    is_complex: bool  # the unknown is
    terms: tuple[Leaf, ...]  # of finite weight
    box: Box | None  # the bounds, and what the cost itself asks of single entries

    @cached_property
    def spans(self) -> list[slice]:
        """Where each term lies in y and p."""
        ends = np.cumsum([0, *(term.size for term in self.terms)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    @cached_property
    def norms(self) -> list[float]:
        """Of each term's map, from above."""
        return [term.weight * term.operator.norm() for term in self.terms]

    @property
    def norm(self) -> float:
        """Of K, from above. Any step suits a map that is zero."""
        return float(np.linalg.norm(self.norms)) or 1.0

    def zeros(self, count: int) -> Array:
        """A new p."""
        is_complex = self.is_complex or any(term.operator.is_complex for term in self.terms)
        return np.zeros((count, self.spans[-1].stop), complex if is_complex else float)

    def analyse(self, f: Array) -> Array:
        """K f."""
        return _joined([term.apply(f) for term in self.terms])

    def synthesise(self, p: Array) -> Array:
        """K' p."""
        return self._in_field([term.adjoint(part) for term, part in self._parts(p)])

    def careful_synthesise(self, p: Array) -> tuple[Array, Array]:
        """K' p, and for each entry about how far rounding has moved it."""
        pairs = [term.careful_adjoint(part) for term, part in self._parts(p)]
        return self._in_field([g for g, _ in pairs]), np.sum([error for _, error in pairs], axis=0)

    def careful_analyse(self, f: Array) -> Array:
        """K f. Differences of high order cancel so many digits that a plain product is no guide."""
        return _joined([term.careful_apply(f) for term in self.terms])

    def value(self, f: Array) -> Array:
        """The cost, whether or not f is in the box."""
        return self.value_of(self.careful_analyse(f))

    def value_error(self, f: Array) -> Array:
        """How far the rounding of the matrix-free maps may have moved that cost."""
        error, scale = np.zeros((len(f), 1)), RESCALINGS[0]
        for term in self.terms:
            if term.stored is None and not (term.is_exact or term.operator.orthonormal_columns):
                change = term.apply(scale * f) / scale - term.apply(f)
                error += term.cost.value_many(term.shaped(change))[:, None]
        return error

    def graininess(self, f: Array) -> Array:
        """The cost of rounding f once. No point near f can be counted on to avoid that much."""
        scale = RESCALINGS[0]
        return self.value_of(self.careful_analyse(scale * f) / scale - self.careful_analyse(f))

    def value_of(self, y: Array) -> Array:
        values = [term.cost.value_many(term.shaped(part)) for term, part in self._parts(y)]
        return np.sum(values, axis=0)[:, None]

    def polar(self, p: Array) -> Array:
        """The largest of the terms' polars, so that <p, K f> is at most this times the cost."""
        polars = [term.cost.polar_many(term.shaped(part)) for term, part in self._parts(p)]
        return np.max(polars, axis=0)[:, None]

    def prox(self, y: Array, t: Array) -> Array:
        """Of each term's cost, on its part of y."""
        return _joined(
            [flat(term.cost.prox_many(term.shaped(part), t[:, 0])) for term, part in self._parts(y)]
        )

    def project_dual(self, p: Array) -> Array:
        """The nearest point with a polar of at most one, by Moreau's identity."""
        return p - self.prox(p, np.ones((len(p), 1)))

    def split(self, p: Array) -> list[Array]:
        """One problem's p, as each term's own array."""
        return [term.shaped(part)[0] for term, part in self._parts(p[None])]

    def clip(self, f: Array) -> Array:
        return f if self.box is None else self.box.clip(f)

    @cached_property
    def matrix(self) -> Any:
        """K between real vectors, dense or sparse; None if it is large and matrix-free."""
        reals, outputs = prod(self.shape) * (1 + self.is_complex), as_real(self.zeros(1)).size
        stored = [stored_matrix(term.operator) for term in self.terms]
        if any(matrix is None for matrix in stored):
            if reals * max(reals, outputs) > PROBED_ENTRIES:
                return None
            return as_real(
                self.analyse(np.eye(reals).view(complex if self.is_complex else float))
            ).T
        blocks = [term.weight * matrix for term, matrix in zip(self.terms, stored, strict=True)]
        whole = scipy.sparse.vstack(list(map(scipy.sparse.csr_array, blocks)), format="csr")
        if outputs > whole.shape[0]:
            whole = on_pairs(whole)[:, :: 1 if self.is_complex else 2]
        return whole.toarray() if 4 * whole.nnz > reals * outputs else whole

    def _in_field(self, parts: list[Array]) -> Array:
        """Their sum, as an unknown."""
        total = sum(parts[1:], parts[0])
        return total if self.is_complex else np.ascontiguousarray(total.real)

    def _parts(self, p: Array) -> list[tuple[Leaf, Array]]:
        return [(term, p[:, span]) for term, span in zip(self.terms, self.spans, strict=True)]


def resolve(
    cost: Cost, bounds: Bounds | None, shape: Shape, is_complex: bool
) -> tuple[Cost, GeneralForm | None]:
    """The cost that solvers get, and the general form unless the problem is plain."""
    if bounds is None and cost.linear_terms(shape) is None:
        return cost, None
    leaves = leaves_of(cost, shape)
    if bounds is None and (plain := plain_cost(leaves, shape, is_complex)):
        return plain, None
    terms = tuple(leaf for leaf in leaves if leaf.weight < inf)
    require(terms, "the cost charges nothing: it needs a weight that is positive and finite")
    box = _box(leaves, bounds, prod(shape), is_complex)
    return cost, GeneralForm(cost, bounds, shape, is_complex, terms, box)


def stored_matrix(operator: Operator) -> Any:
    """The map between flat vectors, if it is stored, or is composed of maps that are."""
    if isinstance(operator, Composition):
        outer, inner = stored_matrix(operator.outer), stored_matrix(operator.inner)
        return None if outer is None or inner is None else outer @ inner
    if not operator.has_matrix:
        return None
    matrix = matrix_of(operator)
    columns = prod(operator.input_shape) // matrix.shape[1]
    if columns == 1:
        return matrix
    return scipy.sparse.kron(matrix, scipy.sparse.eye_array(columns), format="csr")


def on_pairs(matrix: Any) -> Any:
    """A complex matrix, acting on each entry's real and imaginary parts in turn."""
    kron = scipy.sparse.kron if is_sparse(matrix) else np.kron
    real = kron(matrix.real, np.eye(2)) + kron(matrix.imag, np.array([[0, -1], [1, 0]]))
    return scipy.sparse.csr_array(real) if is_sparse(real) else real


def _box(leaves: list[Leaf], bounds: Bounds | None, size: int, is_complex: bool) -> Box | None:
    """Only real numbers are ordered, so a bounded entry of a complex unknown is real."""
    restricted = [
        (leaf.operator.positions, 0.0 if leaf.weight == inf else inf)
        for leaf in leaves
        if isinstance(leaf.operator, Selection) and leaf.restricts_entries
    ]
    if bounds is None and not restricted:
        return None
    lower, upper = (np.full(size, -inf), np.full(size, inf))
    if bounds is not None:
        lower, upper = bounds.lower.flatten(), bounds.upper.flatten()
    for entries, most in restricted:
        lower[entries], upper[entries] = (
            np.maximum(lower[entries], 0),
            np.minimum(upper[entries], most),
        )
    require((lower <= upper).all(), "the bounds allow no value at which the cost is finite")
    if not is_complex:
        return Box(lower, upper)
    imaginary = np.where(np.isfinite(lower) | np.isfinite(upper), 0.0, inf)
    return Box(np.c_[lower, 0 - imaginary].ravel(), np.c_[upper, imaginary].ravel())


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.hstack(parts)
