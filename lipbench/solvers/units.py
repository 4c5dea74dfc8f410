"""Units and first points, so that defaults do not depend on the scale of the data."""

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.operator import is_tight
from lipbench.core.structure import SingularValueSum


def prox_level(batch: Batch, known_squared_norm: float | None = None) -> Array:
    """A unit for the level of a splitting method's prox.

    It is the level of a proximal gradient step, were the optimal residual white noise of norm eps
    (or a small share of norm(x), if that is more). Splitting gains from longer steps than that,
    except on an orthonormal operator, where one prox at the true level is the answer.
    """

    def gain() -> float:
        noise = np.random.default_rng(0).standard_normal((1, batch.x.shape[1]))
        correlation = batch.adjoint((noise / norm(noise)).astype(batch.x.dtype))
        # A cost may be one-sided. The nuclear norm is not, and each of its polars takes an SVD.
        signs = (1,) if isinstance(batch.structure, SingularValueSum) else (1, -1)
        return max(batch.polar(sign * correlation).item() for sign in signs) or 1.0

    residual = np.maximum(batch.eps, norm(batch.x) / 50)
    penalty = residual * batch.once("noise gain", gain)
    if batch.fixed_penalty is not None and not batch.loss:
        penalty = np.maximum(batch.fixed_penalty, penalty / 50)
    level = penalty / (known_squared_norm or squared_norm(batch))
    return level * (1 / 3 if batch.operator.orthonormal_columns else 3)


def squared_norm(batch: Batch) -> float:
    """The largest eigenvalue of A' A. Any step suits an operator that is zero."""
    return batch.operator.norm() ** 2 or 1.0


def first_pair(batch: Batch, from_zero: bool) -> tuple[Array, Array]:
    """The warm start and the dual point that its residual suggests, or else a cold pair.

    Where FLIPS has its least-squares start for one product, its rivals get it too.
    """
    if batch.start is None:
        f = batch.adjoint(batch.x) if is_tight(batch.operator) and not from_zero else batch.zeros()
        return f, np.zeros_like(batch.x)
    r = batch.x - batch.forward(batch.start)
    return batch.start, divide(r, batch.polar(batch.adjoint(r)))


def first_guess(batch: Batch) -> Array:
    """For the general form: the warm start, or else one exact gradient step, in the box."""
    if batch.start is not None:
        return batch.general.clip(batch.start)
    g = batch.adjoint(batch.x)
    q = batch.forward(g)
    return batch.general.clip(divide(dot(g, g), dot(q, q)) * g)


def term_level(batch: Batch, f: Array) -> Array:
    """A unit for the level of the terms' prox: a share of the typical size of a part of K f."""
    form = batch.general
    ripple = np.random.default_rng(0).standard_normal(batch.unknowns) / batch.unknowns**0.5
    y = form.analyse(np.abs(f + 1e-3 * norm(f) * ripple))  # so that a flat f has a scale too
    return divide(0.3 * dot(y, y), np.nan_to_num(form.value_of(y), posinf=0), 1.0)
