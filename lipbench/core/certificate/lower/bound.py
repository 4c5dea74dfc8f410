"""The one inequality behind every lower bound, and its margins for rounding.

Let v be within `drift` of u, with  <v, A f> <= polar c(f) - offset  for every f in the box. Then

    <v, x> = <v, x - A f> + <v, A f> <= norm(v) norm(x - A f) + polar c(f) - offset.

Moving from v to u costs at most drift on the norm, and drift norm(x) on the product. That gives
a `Cut`, from which each form reads its bound:

    (norm(u) + drift) norm(x - A f) + polar c(f) >= <u, x> + offset - drift norm(x).
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.compensated import careful_dot
from lipbench.core.model.objective import Cut
from lipbench.core.rounding import UNDERFLOW


@dataclass(eq=False)
class DualPoint:
    """For a plain problem, `polar` bounds polar(A' u). It is infinite if nothing is proved."""

    u: Array
    polar: Array
    offset: Array  # zero without a box
    drift: Array  # of the order of rounding

    @classmethod
    def plain(cls, u: Array, polar: Array) -> "DualPoint":
        return cls(u, polar, offset=np.zeros_like(polar), drift=np.zeros_like(polar))

    def __getitem__(self, rows: Array) -> "DualPoint":
        return DualPoint(self.u[rows], self.polar[rows], self.offset[rows], self.drift[rows])


def cut_of(batch: Batch, dual: DualPoint) -> Cut:
    """With careful sums, each of which is rounded once."""
    if batch.loss:
        return _cut_of_loss(batch, dual)
    size, ux = np.sqrt(careful_dot(dual.u, dual.u)), careful_dot(dual.u, batch.x)
    height = ux + dual.offset - dual.drift * batch.length
    # One rounding each for the sum, the two additions, and the form's own subtraction and division.
    # `ROUNDING` is two roundings.
    height -= 3 * ROUNDING * (np.abs(ux) + np.abs(dual.offset))
    # Where the square of norm(u) has underflowed, the residual would count for nothing.
    lost = (size < UNDERFLOW) & dual.u.any(axis=1, keepdims=True)
    lost |= ~np.isfinite(size + height + dual.polar)
    return Cut(size * (1 + 2 * ROUNDING) + dual.drift, dual.polar, np.where(lost, 0, height))


def _cut_of_loss(batch: Batch, dual: DualPoint) -> Cut:
    """As `model.data_term` derives it. u is taken to be on its own scale, or else too long."""
    loss = batch.data_term
    size = np.maximum(loss.size(batch.x, dual.u, dual.drift), 1)
    height = loss.height(batch.x, dual.u, dual.drift, size)
    # One rounding each for the addition, and the form's own subtraction and division.
    height += dual.offset - 2 * ROUNDING * (np.abs(height) + np.abs(dual.offset))
    lost = ~np.isfinite(size + height + dual.polar)
    return Cut(np.where(lost, 1, size), dual.polar, np.where(lost, 0, height))


def quick_cut(batch: Batch, size: Array, ux: Array, polar: Array) -> Cut:
    """From norm(u) and <u, x> as plain sums of m products.

    Each errs by at most m roundings of norm(u) norm(x), which also covers eps times the first.
    """
    margin = (batch.x.shape[1] + 4) * ROUNDING * batch.length * size
    return Cut(size, polar, np.where(size < UNDERFLOW, 0, ux - margin))


def lower_bound(batch: Batch, dual: DualPoint) -> Array:
    """On what the problem's form minimises."""
    return batch.minimised.lower_bound(cut_of(batch, dual))


def dual_value(batch: Batch, u: Array) -> Array:
    """The top of the constrained form's bound, with no margin: for a solver's own estimates."""
    return dot(u, batch.x) - batch.eps * norm(u)
