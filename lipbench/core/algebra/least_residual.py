"""Minimise the residual of one large problem, by products alone.

Each method yields a point, its residual, and the slope there: about the cosine of the angle between
the residual and the nearest column that may move.
"""

from collections.abc import Iterator

import numpy as np

from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import Array, as_real, divide, dot, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.structure import SumOfNorms

Fits = Iterator[tuple[Array, Array, float]]

PROBES = 8
# An inner loop yields after this many steps, so that limits are heeded and progress is kept.
BURST = 10


def fits(batch: Batch, f: Array) -> Fits:
    """From f, and within the cost's domain."""
    return (projected_gradients if one_sided(batch) else _conjugate_gradients)(batch, f)


def probes(batch: Batch) -> Array:
    """A random unknown and its negative."""
    v = np.random.default_rng(0).standard_normal(as_real(batch.zeros()).shape)
    return from_real(np.vstack([v, -v]), batch.x)


def one_sided(batch: Batch) -> bool:
    """Whether the cost is infinite somewhere, or there are bounds."""
    if batch.form:
        return batch.form.box is not None
    if batch.structure is not None:
        return isinstance(batch.structure, SumOfNorms) and batch.structure.nonnegative
    return batch.once("one-sided", lambda: not np.isfinite(batch.value(probes(batch))).all())


def into_domain(batch: Batch, v: Array) -> Array:
    """The projection onto the cone where the cost is finite. Near zero, that is the unit ball."""
    if batch.form:
        return batch.form.clip(v)
    tiny = 2.0**-60 / 2.0 ** np.frexp(norm(v))[1]
    return batch.project(tiny * v) / tiny


def inverse_squares(product: Linear, like: Array) -> Array:
    """One over the squared length of each row of a map, estimated from random inputs.

    The estimates are rough, so rows of much the same length are all given their mean.
    """
    rng = np.random.default_rng(0)
    inputs = (rng.standard_normal(like.shape).astype(like.dtype) for _ in range(PROBES))
    squares = np.asarray(sum(np.abs(product(v)) ** 2 for v in inputs)) / PROBES
    live = squares > 1e-26 * squares.max()  # the rest are zero but for rounding
    if not live.any():
        return np.ones_like(squares)
    low, high = np.quantile(squares[live], [0.1, 0.9])
    typical = np.median(squares[live])
    apart = (high > 30 * low) | (squares > 100 * typical) | (squares < typical / 1000)
    return 1 / np.where(live & apart, squares, typical)


def _conjugate_gradients(batch: Batch, f: Array) -> Fits:
    weights = batch.once("column weights", lambda: inverse_squares(batch.adjoint, batch.x))
    r, direction, previous = batch.x - batch.forward(f), batch.zeros(), np.zeros((1, 1))
    while True:
        g = batch.adjoint(r)
        gg = dot(g, weights * g)
        yield f, r, divide(np.sqrt(gg), norm(r)).item()
        direction, previous = weights * g + divide(gg, previous) * direction, gg
        q = batch.forward(direction)
        step = divide(dot(r, q), dot(q, q))
        f, r = f + step * direction, r - step * q


def projected_gradients(batch: Batch, f: Array) -> Fits:
    """Nesterov's method within the cost's domain, restarted whenever it turns uphill."""
    size, run = batch.operator.norm() or 1.0, np.zeros_like(batch.eps)
    f = ahead = into_domain(batch, f)
    r = r_ahead = batch.x - batch.forward(f)
    while True:
        last, r_last = f, r
        f = into_domain(batch, ahead + batch.adjoint(r_ahead) / size**2)
        r = batch.x - batch.forward(f)
        yield f, r, divide(size * norm(f - ahead), norm(r)).max()
        run = np.where(dot(ahead - f, f - last) > 0, 0, run)
        momentum, run = run / (run + 3), run + 1
        ahead, r_ahead = f + momentum * (f - last), r + momentum * (r - r_last)
