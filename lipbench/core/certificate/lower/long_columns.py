"""A dual point for a matrix with a few very long columns, such as dates in nanoseconds.

No u in floating point brings its product with such a column below the polar of the rest. But those
entries of the answer are so small that they cost next to nothing. So they are treated as free: u
is made orthogonal to their columns, and what rounding leaves of that is charged to the bound.
"""

import numpy as np

from lipbench.core.algebra.least_norm import LeastNorm
from lipbench.core.arrays import ROUNDING, Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.rounding import careful_adjoint, column_lengths, largest_polar, rounding

ORTHOGONAL = 1e-7  # the cosine between u and a column, below which the column may be freed
MOST_FREED = 64


def may_have_long_columns(batch: Batch, u: Array, polar: Array, tol: float) -> bool:
    """Whether rounding in A' u matters, and comes from columns far longer than the others."""
    if not batch.operator.has_matrix or (rounding(batch).adjoint * norm(u) <= tol * polar).all():
        return False
    lengths = column_lengths(batch)
    # Unlike that quick bound, one rounding of u is there however careful the product is.
    matters = (ROUNDING * lengths.max() * norm(u) > tol * polar).any()
    return bool(matters and lengths.max() > 1e4 * lengths[lengths > 0].min(initial=np.inf))


def without_long_columns(batch: Batch, u: Array) -> DualPoint:
    """Its polar is infinite for a row where no columns could be freed."""
    rows = [_freed(batch[row : row + 1], u[row : row + 1]) for row in range(len(u))]
    u, polar, drift = (np.vstack(parts) for parts in zip(*rows, strict=True))
    return DualPoint(u, polar, offset=np.zeros_like(polar), drift=drift)


def _freed(batch: Batch, u: Array) -> tuple[Array, Array | float, Array | float]:
    lengths = column_lengths(batch).repeat(1 + np.iscomplexobj(u))
    is_long = np.abs(as_real(batch.adjoint(u)))[0] < ORTHOGONAL * lengths * norm(u).item()
    if not 0 < len(long := np.flatnonzero(is_long)) <= MOST_FREED:
        return u, np.inf, 0.0
    units = np.zeros((len(long), len(lengths)))
    units[np.arange(len(long)), long] = 1
    if (columns := LeastNorm.of(as_real(batch.forward(from_real(units, u))))) is None:
        return u, np.inf, 0.0

    u = u - from_real(columns.solve(as_real(careful_adjoint(batch, u))[:, long]), u)
    g = as_real(careful_adjoint(batch, u))
    # A careful product errs by one rounding, and by the square of a plain product's error.
    squared_error = (u.shape[1] * ROUNDING) ** 2 * norm(u)
    drift = columns.bound(np.abs(g[:, long]) * (1 + ROUNDING) + squared_error * lengths[long])
    moved = 2 * (drift + squared_error) * lengths[~is_long].max(initial=0)
    polar = batch.polar(from_real(g * ~is_long, u)) * (1 + (3 + len(lengths) ** 0.5) * ROUNDING)
    return u, polar + moved * largest_polar(batch), drift
