"""A problem as a sum of g(M f), on real vectors and with each M written out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal

import numpy as np
import scipy

from lipbench.core.algebra.measuring import measuring_matrix
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import ROUNDING, Array, Shape, as_real, divide, flat, from_real, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.cost import Cost
from lipbench.core.model.data_term import NormOfResidual
from lipbench.core.model.form import GeneralForm, on_pairs, stored_matrix
from lipbench.core.model.terms import Leaf, Selection
from lipbench.core.structure import is_entrywise
from lipbench.solvers.jacobians import jacobian

Prox = Callable[[Array, Array], Array]  # of t g, on a stack of real vectors; t is like sigma
Derivative = Callable[[Array, float], Linear]  # at a vector, and for one level t

DIFFERENCE = 1e-8  # the step of a finite difference, as a share of its variable
SMALL_SHARE = 1e-3  # of its likely size: what an entry at zero counts as, for that step
SMALL_ENTRIES = 2**14  # a sparse matrix up to this size multiplies faster as a dense one


@dataclass(eq=False)
class Block:
    role: Literal["data", "term", "box"]
    matrix: Any  # M, dense or sparse
    prox: Prox
    is_entrywise: bool  # whether each entry of the prox depends on that entry alone
    sigma: Array  # for each row if it is entrywise, and else the same for all
    size: Array  # the least that each entry of M f counts as, in a finite difference
    derivative: Derivative | None = None  # of a prox that is not entrywise, if it is known

    def __post_init__(self) -> None:
        if is_sparse(self.matrix) and prod(self.matrix.shape) <= SMALL_ENTRIES:
            self.matrix = self.matrix.toarray()
        self.transpose = self.matrix.T
        self.y = np.zeros(self.matrix.shape[0])

    @cached_property
    def squares(self) -> Any:
        """Of the entries of M'."""
        return self.transpose * self.transpose

    @cached_property
    def selection(self) -> tuple[Array, Array] | None:
        """If each row of M is a multiple of one entry of f: the rows in use, and their entries."""
        if (self.matrix != 0).sum(axis=1).max() > 1:
            return None
        return self.matrix.nonzero()

    def next_y(self, image: Array) -> Array:
        w = image + self.y / self.sigma
        return self.sigma * (w - self.prox(w[None], 1 / self.sigma)[0])

    def curvatures(self, image: Array) -> Array:
        """The derivative of each entry of `next_y`, if the prox is entrywise."""
        w = image + self.y / self.sigma
        step = DIFFERENCE * (np.abs(w) + self.size)
        ends = np.array([w + step, w - step])
        after, before = ends - self.prox(ends, 1 / self.sigma)
        slopes = np.minimum((after - before) / (ends[0] - ends[1]), 1)
        return self.sigma * np.where(slopes > 4 * ROUNDING / DIFFERENCE, slopes, 0)

    def hessian(self, image: Array) -> Array:
        """M' times the derivative of `next_y` along each column of M, for any prox."""
        columns = self.transpose.toarray() if is_sparse(self.matrix) else self.transpose
        w = image + self.y / self.sigma
        if self.derivative:
            slopes = columns - self.derivative(w, 1 / self.sigma[0])(columns)
        else:
            lengths = np.linalg.norm(columns, axis=1, keepdims=True)
            steps = DIFFERENCE * divide(np.linalg.norm(w) + self.size.min(), lengths, 1.0)
            points = np.vstack([w, w + steps * columns])
            excess = points - self.prox(points, 1 / self.sigma)
            slopes = (excess[1:] - excess[0]) / steps
        hessian = self.transpose @ (self.sigma * slopes).T
        return (hessian + hessian.T) / 2

    def snap(self, f: Array, image: Array) -> None:
        """In place, put the entries that this block holds at a zero or a bound exactly there."""
        if self.role == "data" or self.selection is None:
            return
        w = image + self.y / self.sigma
        z, (rows, entries) = self.prox(w[None], 1 / self.sigma)[0], self.selection
        held = (z != w if self.role == "box" else z == 0)[rows]
        f[entries[held]] = z[rows[held]]


def blocks_of(batch: Batch) -> list[Block] | None:
    """For a batch of one. None if a matrix is too large to write out.

    Each sigma starts at about y over M f. At the optimum, M' y has entries of about one.
    """
    form = batch.form or batch.once("as a general form", lambda: _as_general_form(batch))
    A = batch.once("matrix of the blocks", lambda: _measuring_matrix(batch))
    if A is None or form.matrix is None:
        return None
    lengths = np.sqrt(np.ravel((A * A).sum(axis=0)))
    length = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    measurement = float(np.abs(batch.x).mean()) or 1.0
    # The sizes at which the entries of f would make up measurements of that size between them.
    share = measurement * (batch.x.shape[1] / min(A.shape)) ** 0.5
    entries = share / np.where(lengths > 0, lengths, length)

    sigma = 3 / (length * measurement)
    data = Block(
        role="data",
        matrix=A,
        prox=_data_prox(batch),
        is_entrywise=_is_data_entrywise(batch),
        sigma=np.full(A.shape[0], sigma),
        size=measurement + np.abs(as_real(batch.x)[0]),
        derivative=_data_derivative(batch),
    )
    blocks = [data, *(_term_block(form, index, entries) for index in range(len(form.terms)))]
    if box := form.box:
        eye = scipy.sparse.eye_array(len(entries), format="csr")
        sigmas = sigma * lengths**2 / 10 + 1 / entries
        blocks.append(
            Block("box", eye, lambda w, t: box.clip(w), True, sigmas, SMALL_SHARE * entries)
        )
    return blocks


def _term_block(form: GeneralForm, index: int, entries: Array) -> Block:
    """`entries` are the likely sizes of those of f."""
    term, span, like = form.terms[index], form.spans[index], form.zeros(0)
    parts = 2 if np.iscomplexobj(like) else 1
    K = form.matrix[parts * span.start : parts * span.stop]
    acts_alone = parts == 1 and is_entrywise(term.structure)
    sizes = abs(K) @ entries
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    sizes = np.where(acts_alone & (sizes > 0), sizes, typical)
    return Block(
        role="term",
        matrix=K,
        prox=_term_prox(term, like),
        is_entrywise=acts_alone,
        sigma=1 / sizes,
        size=SMALL_SHARE * sizes,
        derivative=_derivative(term.cost, tuple(term.operator.output_shape), like),
    )


def _as_general_form(batch: Batch) -> GeneralForm:
    shape = tuple(batch.operator.input_shape)
    term = Leaf(batch.cost, Selection(shape, shape), 1.0)
    return GeneralForm(batch.cost, None, shape, np.iscomplexobj(batch.x), (term,), box=None)


def _measuring_matrix(batch: Batch) -> Any:
    matrix = stored_matrix(batch.operator)
    if matrix is None:
        matrix = measuring_matrix(batch)
    elif np.iscomplexobj(batch.x):
        matrix = on_pairs(matrix)
    return scipy.sparse.csr_array(matrix) if is_sparse(matrix) else matrix


def _data_prox(batch: Batch) -> Prox:
    def prox(w: Array, t: Array) -> Array:
        """By Moreau's identity."""
        v = (batch.x - from_real(w, batch.x)) / t[0]
        return w + t * as_real(batch.dual_prox(v, 1 / t[:1, None]))

    return prox


def _is_data_entrywise(batch: Batch) -> bool:
    if batch.loss is None:
        return batch.fixed_penalty is not None or not batch.eps.any()
    return batch.loss.is_entrywise and not np.iscomplexobj(batch.x)


def _term_prox(term: Leaf, like: Array) -> Prox:
    def prox(w: Array, t: Array) -> Array:
        """A cost is homogeneous, so an entrywise one can take a level for each entry."""
        v = term.shaped(from_real(w / t, like))
        return t * as_real(flat(term.cost.prox_many(v, np.ones(len(v)))))

    return prox


def _derivative(cost: Cost, shape: Shape, like: Array) -> Derivative | None:
    """Of the cost's prox, if it declares its structure."""
    alone = Batch(Selection(shape, shape), cost, np.zeros((1, prod(shape)), like.dtype), like.real)
    if alone.structure is None:
        return None

    def derivative(w: Array, t: float) -> Linear:
        v = from_real(w, like)
        J = jacobian(alone, v, alone.prox(v[None], np.full((1, 1), t))[0], t)
        return lambda d: as_real(J(from_real(d, like)))

    return derivative


def _data_derivative(batch: Batch) -> Derivative | None:
    """For a norm of the whole residual, whose prox is x less that of the cost at x - w."""
    loss, x = batch.loss, as_real(batch.x)[0]
    if not isinstance(loss, NormOfResidual) or loss.kept is not None or loss.rows < batch.x.size:
        return None
    of_cost, penalty = _derivative(loss.loss, loss.shape, batch.x), batch.minimised.level.item()
    return of_cost and (lambda w, t: of_cost(x - w, t / penalty))
