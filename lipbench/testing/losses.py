"""Checks of a loss. Its `value` is the definition, and a scalar search judges the other methods."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.loss import Loss
from lipbench.testing.findings import TOLERANCE, Finding, array, call, expect, found_by

# Measurements of each usual kind: real numbers, counts, positive numbers, signs, and 0 or 1.
SAMPLES = (
    [-2.5, -0.3, 0.0, 0.8, 4.0],
    [0.0, 1.0, 2.0, 7.0, 30.0],
    [0.2, 1.0, 2.5, 9.0],
    [-1.0, 1.0],
    [0.0, 1.0],
)
PREDICTIONS = np.array([-40, -6, -1.7, -0.45, -0.05, 0.02, 0.35, 0.9, 1.6, 3.3, 8, 45])
REACH = 1e4  # the search for a best prediction looks so far from zero


def examine_loss(loss: Loss) -> Iterator[Finding]:
    taken = [each for each in SAMPLES if not call(loss, "misfit", x=np.array([each]))]
    expect(taken, "misfit", "rejects real numbers, counts, signs and labels alike")
    x, z = (each.reshape(1, -1) for each in np.meshgrid(taken[0], PREDICTIONS))
    _check_value(loss, x, z)
    checks = _check_prox, _check_dual, _check_derivatives
    yield from found_by(*(partial(check, loss, x, z) for check in checks))


def _value(loss: Loss, x: Array, z: Array) -> Array:
    value = call(loss, "value", x=x, z=z)
    is_entrywise = isinstance(value, np.ndarray) and value.shape == z.shape
    expect(is_entrywise, "value", "must return an array with an entry for each z, not their sum")
    _expect_all(
        ~np.isnan(value), "value", "returns NaN; where z is not allowed, infinity", x=x, z=z
    )
    return value


def _check_value(loss: Loss, x: Array, z: Array) -> None:
    value, other = _value(loss, x, z), np.roll(z, x.size // 3)
    _expect_all(value >= 0, "value", "is negative; add a constant", x=x, z=z, value=value)
    expect(np.isfinite(value).any(), "value", "is infinite everywhere")
    for w in other, 1.3 * z + 0.1:
        ends = (value + _value(loss, x, w)) / 2
        is_convex = _value(loss, x, (z + w) / 2) <= ends * (1 + TOLERANCE) + 1e-12
        _expect_all(is_convex, "value", "is not convex between z and w", x=x, z=z, w=w)


def _check_prox(loss: Loss, x: Array, v: Array) -> None:
    for level in 0.01, 0.7, 30.0:
        t = np.full_like(v, level)
        given = array(loss, "prox", v.shape, x=x, v=v, t=t)
        best = _minimiser(loss, x, slope=-v / t, curvature=1 / t)
        is_right = np.abs(given - best) <= 1e-5 * (1 + np.abs(best) + np.abs(v))
        message = "is not the z that minimises t value(x, z) + (z - v)^2 / 2"
        _expect_all(is_right, "prox", message, x=x, v=v, t=t, result=given, best=best)


def _check_dual(loss: Loss, x: Array, v: Array) -> None:
    """Each u is minus a slope of the loss at some z, where the least value is known to be."""
    ends = call(loss, "dual_range", x=x)
    expect(
        isinstance(ends, tuple | list) and len(ends) == 2,
        "dual_range",
        "must return a pair (low, high)",
    )
    low, high = (np.broadcast_to(end, x.shape) for end in ends)
    _expect_all((low <= 0) & (high >= 0), "dual_range", "must hold zero", x=x, low=low, high=high)
    for t in 0.3, 5.0:
        u = (_minimiser(loss, x, slope=-v / t, curvature=1 / t) - v) / t
        leeway = 1e-4 * (1 + np.abs(u))
        is_within = (low - leeway <= u) & (u <= high + leeway)
        message = "leaves out a u that is minus a slope of the loss"
        _expect_all(is_within, "dual_range", message, x=x, u=u, low=low, high=high)
        _check_dual_at(loss, x, 0.99 * np.clip(u, low, high))
    # A range that is too wide would prove false bounds.
    for end in np.maximum(low, -50), np.minimum(high, 50):
        _check_dual_at(loss, x, 0.999 * end)


def _check_dual_at(loss: Loss, x: Array, u: Array) -> None:
    given, z = array(loss, "dual", u.shape, x=x, u=u), _minimiser(loss, x, slope=u, curvature=0.0)
    least = _value(loss, x, z) + u * z
    leeway, is_attained = 10 * TOLERANCE * (1 + np.abs(least)), np.abs(z) < 0.99 * REACH
    is_low_enough = given <= least + leeway
    message = "is too wide: at this u, value(x, z) + u z falls without end"
    _expect_all(is_low_enough | is_attained, "dual_range", message, x=x, u=u)
    is_right = is_low_enough & ((given >= least - leeway) | ~is_attained)
    message = "is not the least value(x, z) + u z"
    _expect_all(is_right, "dual", message, x=x, u=u, result=given, least=least, z=z)


def _check_derivatives(loss: Loss, x: Array, z: Array) -> None:
    z, step = z + 0.0123, 1e-5  # off the round numbers at which a curvature may jump
    z = np.where(np.isfinite(_value(loss, x, z - step)), z, _minimiser(loss, x, 0 * z, 1.0) + 1)
    if (derivatives := call(loss, "derivatives", x=x, z=z)) is None:
        return
    after, before = (call(loss, "derivatives", x=x, z=z + each)[0] for each in (step, -step))
    rises = _value(loss, x, z + step) - _value(loss, x, z - step), after - before
    for name, given, rise in zip(("first", "second"), derivatives, rises, strict=True):
        wanted = rise / (2 * step)
        is_right = ~np.isfinite(wanted) | (np.abs(given - wanted) <= 1e-4 * (1 + np.abs(wanted)))
        message = f"the {name} does not match finite differences"
        _expect_all(is_right, "derivatives", message, x=x, z=z, result=given, wanted=wanted)


def _minimiser(loss: Loss, x: Array, slope: Array, curvature: Array | float) -> Array:
    """Of value(x, z) + slope z + curvature z^2 / 2, on a grid that closes in on its best point."""
    low, high = np.full_like(x, -REACH), np.full_like(x, REACH)
    grid = np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(REACH))[:, None] + 0 * x
    for _ in range(12):
        values = _value(loss, x + 0 * grid, grid) + grid * (slope + curvature * grid / 2)
        at = values.argmin(axis=0)[None]
        low = np.take_along_axis(grid, np.maximum(at - 1, 0), axis=0)
        high = np.take_along_axis(grid, np.minimum(at + 1, len(grid) - 1), axis=0)
        best, grid = np.take_along_axis(grid, at, axis=0), np.linspace(low[0], high[0], 21)
    return best


def _expect_all(holds: Array, method: str, message: str, **arrays: Array) -> None:
    """The counter-example is the first entry at fault."""
    at = int(np.argmin(holds))
    shown = {name: float(np.broadcast_to(a, holds.shape).flat[at]) for name, a in arrays.items()}
    expect(holds.all(), method, message, **shown)
