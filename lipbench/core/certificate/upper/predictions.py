"""Under a loss: a bound on it that holds for the true A f, and a point at which it is finite."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lipbench.core.algebra.systems import cgls
from lipbench.core.arrays import Array, divide, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.rounding import careful_prediction, prediction_error, row_lengths

# Shares of the way to a point well inside the loss's domain. An optimum may lie on its edge.
SHARES = 10.0 ** np.arange(-14, 1)
FIT_STEPS = 50


def measured(batch: Batch, f: Array, cost: Array, shift: Array | float, tol: float) -> Candidate:
    """`shift` is how far the prediction may be from that of a free point that f stands for."""
    loss, x, z = batch.data_term, batch.x, batch.forward(f)
    value = loss.value(x, z)
    bound = loss.bound(x, z, prediction_error(batch, f) + shift)
    if not (bound - value <= tol / 100 * value).all():
        z, error = careful_prediction(batch, f)
        value, bound = loss.value(x, z), loss.bound(x, z, error + shift)
    return Candidate(f, batch.slope_at(z), value, bound, cost)


def inside(batch: Batch, f: Array, deeply: bool = False) -> Array:
    """f, moved no further than it must be for its loss to be finite, or else `deeply`."""
    z = batch.forward(f)
    outside = ~_is_inside(batch, f, z)
    for anchor in _anchors(batch) if outside.any() else ():
        image = batch.forward(anchor)
        helps = outside & _is_inside(batch, anchor, image)
        for share in SHARES[-1 if deeply else 0 :] if helps.any() else ():
            mixed = batch.clip(f + share * (anchor - f))
            taken = helps & _is_inside(batch, mixed, z + share * (image - z))
            f, helps, outside = np.where(taken, mixed, f), helps & ~taken, outside & ~taken
            if not helps.any():
                break
        if not outside.any():
            break
    return f


def _is_inside(batch: Batch, f: Array, z: Array) -> Array:
    """With room for the rounding of both z and the next product."""
    return np.isfinite(batch.data_term.bound(batch.x, z, 3 * prediction_error(batch, f)))


def _anchors(batch: Batch) -> Iterator[Array]:
    """Zero, a constant, and a fit to a constant prediction; each in the box, and of finite cost."""
    rows = batch.data_term.rows
    level = np.zeros_like(batch.x)
    level[:, :rows] = np.abs(batch.x[:, :rows]).mean(axis=1, keepdims=True) + 1e-100
    level *= row_lengths(batch) > 0
    yield batch.clip(batch.zeros())
    ones = batch.zeros() + 1
    yield batch.clip(ones * divide(safe_norm(level), norm(batch.forward(ones))))
    constant = replace(batch, x=level, start=None, loss=None)
    fit = batch.clip(cgls(constant, 1e-3 * norm(level), FIT_STEPS)[0])
    yield np.where(np.isfinite(batch.value(fit)), fit, 0)
