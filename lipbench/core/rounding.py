"""How far rounding can move a product: a quick bound, and a careful product with a tight one.

For a stored matrix both are worst-case bounds. A matrix-free operator shows only its products, so
its rounding is measured: A(s f) / s is the same for every s, but for rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import ROUNDING, Array, dot, floating, is_sparse, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.compensated import careful_dot, careful_product
from lipbench.core.operator import frobenius_norm, is_tight
from lipbench.core.probing import RESCALINGS, noise
from lipbench.core.structure import SingularValueSum

# A residual below this share of norm(x) counts as zero: floating point cannot meet eps = 0.
EXACT = 1e-10
# An eps below this share of norm(x) counts as zero.
NEGLIGIBLE = 1e-13
# A residual is measured again if it could be wrong by this share.
RESIDUAL_ACCURACY = 1e-6
# The square of a length below this is lost to underflow.
UNDERFLOW = 1e-150


@dataclass(frozen=True)
class Rounding:
    precision: float  # the machine epsilon of the operator's arithmetic
    forward: float  # the error in A f is at most this times norm(f)
    adjoint: float  # the polar of the error in A' u is at most this times norm(u)


def rounding(batch: Batch) -> Rounding:
    return batch.once("rounding", lambda: _quick_bounds(batch))


def allowed_residual(batch: Batch) -> Array:
    """The largest residual that is feasible."""
    exact = max(EXACT, 64 * rounding(batch).precision)
    scale = residual_scale(batch)
    return np.where(batch.eps > NEGLIGIBLE * scale, batch.eps, exact * scale)


def exact_fit(batch: Batch) -> Array:
    """The residual that rounding leaves of an exact fit."""
    return max(NEGLIGIBLE, 64 * rounding(batch).precision) * residual_scale(batch)


def residual_scale(batch: Batch) -> Array:
    """The residual of no fit at all."""
    return batch.loss.scale(batch.x) if batch.loss else batch.length


def inner_radius(eps: Array, length: Array | float) -> Array:
    """What to aim at, so that a point is still feasible when its user multiplies it out."""
    return np.maximum(eps - 4 * ROUNDING * length, 0)


def column_lengths(batch: Batch) -> Array:
    """For each flat unknown. Of a matrix-free operator only its norm is known, a bound on all."""

    def measure() -> Array:
        if not batch.operator.has_matrix:
            return np.full(batch.unknowns, batch.operator.norm())
        matrix = batch.operator.matrix()
        return _lengths(matrix).repeat(batch.unknowns // matrix.shape[1])

    return batch.once("lengths of the columns", measure)


def row_lengths(batch: Batch) -> Array:
    """As shares of the Frobenius norm. Of a matrix-free operator, only which are zero is known."""

    def measure() -> Array:
        if not batch.operator.has_matrix:
            probe = np.random.default_rng(0).standard_normal((1, batch.unknowns))
            return 1.0 * (batch.forward(probe.astype(batch.x.dtype)) != 0)
        lengths = _lengths(batch.operator.matrix().T)
        shares = lengths / (np.linalg.norm(lengths) or 1.0)
        return shares.repeat(batch.x.shape[1] // len(shares))[None]

    return batch.once("lengths of the rows", measure)


def _lengths(matrix: Any) -> Array:
    """Of the columns."""
    if is_sparse(matrix):
        return scipy.sparse.linalg.norm(matrix, axis=0)
    matrix = floating(matrix)  # NumPy's norm would copy it
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix.conj()).real)


def prediction_error(batch: Batch, f: Array) -> Array:
    """A bound for each entry of A f."""
    return rounding(batch).forward * safe_norm(f) * row_lengths(batch)


def careful_prediction(batch: Batch, f: Array) -> tuple[Array, Array]:
    """A f, and a tight bound on the error of each entry."""
    if batch.operator.has_matrix:
        z = careful_product(batch.operator.matrix(), f, np.zeros_like(batch.x))
        return z, ROUNDING * (np.abs(z) + batch.unknowns * prediction_error(batch, f))
    z, deviations = _resampled(batch.forward, f)
    spread = np.sqrt(np.mean(np.abs(deviations) ** 2, axis=(0, 2)))[:, None] * row_lengths(batch)
    spread = np.maximum(spread, np.abs(deviations).max(axis=0))
    return z, 4 * spread + rounding(batch).precision * np.abs(z)


def product_sizes(batch: Batch, f: Array) -> Array:
    """The size of what each entry of f gives to A f, which is what its rounding scales with."""
    return column_lengths(batch) * np.abs(f)


def residual_bound(batch: Batch, f: Array, residual: Array) -> Array:
    """On the true norm(x - A f), from the one that a plain product gave.

    Beside the product's error, the subtraction, the m squares and the root are each rounded.
    """
    sums = (4 + batch.x.shape[1]) * ROUNDING
    return residual * (1 + sums) + rounding(batch).forward * safe_norm(f)


def careful_residual(batch: Batch, f: Array) -> tuple[Array, Array, Array]:
    """x - A f, its norm, and a bound on the true norm."""
    if batch.operator.has_matrix:
        r = careful_product(batch.operator.matrix(), -f, batch.x)
        size = np.sqrt(careful_dot(r, r))
        lost = batch.unknowns * ROUNDING * rounding(batch).forward * safe_norm(f)
        return r, size, size * (1 + 2 * ROUNDING) + lost + UNDERFLOW
    p, deviations = _resampled(batch.forward, f)
    r, precision = batch.x - p, rounding(batch).precision
    size, spread = np.sqrt(careful_dot(r, r)), np.sqrt(np.mean(np.abs(deviations) ** 2, axis=0))
    # Rounded constants err alike at every scale, and mostly by stretching the whole product.
    error = 3 * norm(spread) + precision * norm(p)
    along = np.minimum(6 * norm(np.abs(r) * spread) + precision * np.abs(dot(r, p)), size * error)
    return r, size, np.sqrt(size**2 + 2 * along + error**2) * (1 + 2 * ROUNDING) + UNDERFLOW


def careful_adjoint(batch: Batch, u: Array) -> Array:
    """A' u for a stored matrix, rounded once."""
    return careful_product(batch.operator.matrix().T, u.conj(), batch.zeros()).conj()


def careful_polar(batch: Batch, u: Array) -> Array:
    """A bound on polar(A' u)."""
    if batch.operator.has_matrix:
        g = careful_adjoint(batch, u)
        error = u.shape[1] * ROUNDING * rounding(batch).adjoint * norm(u)
    else:
        g, deviations = _resampled(batch.adjoint, u)
        polars = np.array([batch.polar(d) for d in (*deviations, *-deviations)])
        error = np.where(np.isfinite(polars), polars, 0).max(axis=0)
    slack = rounding(batch).precision + (2 + batch.unknowns**0.5) * ROUNDING
    return batch.polar(g) * (1 + slack) + error


def _quick_bounds(batch: Batch) -> Rounding:
    """A sum of k products errs by at most k roundings of the sum of their magnitudes.

    So the error in A f is within k roundings of A's Frobenius norm times norm(f). `ROUNDING` is two
    roundings, which covers complex arithmetic.
    """
    operator, precision, forward, adjoint = batch.operator, ROUNDING, 0.0, 0.0
    if operator.has_matrix:
        size = frobenius_norm(operator)
        adjoint, forward = ((side + 4) * ROUNDING * size for side in operator.matrix().shape)
    if not (operator.has_matrix and operator.has_trusted_products):
        known = operator.has_trusted_products and is_tight(operator)
        precision, error = (ROUNDING, ROUNDING) if known else noise(operator)
        # The probes are random. A vector with structure can make larger sums on the way.
        error *= 8 + 4 * max(batch.unknowns, prod(operator.output_shape)) ** 0.5
        forward, adjoint = max(forward, error), max(adjoint, error)
    return Rounding(precision, forward, adjoint * (1 if batch.form else largest_polar(batch)))


def largest_polar(batch: Batch) -> float:
    """Of a vector with no entry above one in size. For every built-in cost, that is all ones."""
    if isinstance(batch.structure, SingularValueSum):  # which spares an SVD
        return batch.unknowns**0.5
    ones = np.ones((1, batch.unknowns), batch.x.dtype)
    polars = (batch.polar(sign * ones).item() for sign in (1, -1))
    return next((polar for polar in polars if 0 < polar < np.inf), 1.0)


def _resampled(product: Callable[[Array], Array], v: Array) -> tuple[Array, Array]:
    """The mean of several products that are rounded differently, and each one's deviation."""
    first = product(v)
    changes = np.array([0 * first, *(product(s * v) / s - first for s in RESCALINGS)])
    return first + changes.mean(axis=0), changes - changes.mean(axis=0)
