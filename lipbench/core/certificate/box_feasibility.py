"""Decide whether any point of the box meets the constraint.

For any u, no residual in the box is below (<u, x> - max over the box of <A' u, f>) / norm(u).
Where the box has no side, A' u must be exactly zero. So the u that proves it is not the computed
residual, but one that is shown to lie beside it.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lipbench.core.algebra.least_norm import LeastNorm
from lipbench.core.algebra.least_residual import BURST, projected_gradients
from lipbench.core.algebra.reduction import real_matrix, reducible
from lipbench.core.arrays import ROUNDING, Array, as_real, divide, dot, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.errors import InfeasibleError
from lipbench.core.limits import on_own_thread
from lipbench.core.model.box import Box
from lipbench.core.rounding import (
    allowed_residual,
    careful_residual,
    column_lengths,
    rounding,
)

FLAT = 1e-12  # a slope towards a side with no bound may be due to rounding below this
PATIENCE = 30  # bursts: before a small problem is solved exactly, and after a large one's verdict
SINGULAR = "A is numerically singular, or of too low a rank to reach x"


class Bracket(NamedTuple):
    """Of the smallest residual."""

    least: float
    reached: float
    caveat: str | None = None  # on the lower end


def check_box(batch: Batch, box: Box) -> Iterator[None]:
    """For a batch of one: raise `InfeasibleError` if it is infeasible. Yields now and then."""
    allowed, since_proof = allowed_residual(batch).item(), 0
    start, small = batch.zeros() if batch.start is None else batch.start, reducible(batch.problem())
    for step, (f, r, _) in enumerate(projected_gradients(batch, start), 1):
        if not norm(r).item() > allowed:
            return
        if step % BURST:
            continue
        if exact := small and step == PATIENCE * BURST:
            f = _bounded_least_squares(batch, box)
        least, reached, caveat = bracket(batch, box, f)
        since_proof += least > allowed
        if least > allowed and (exact or least > (1 - 1e-8) * reached or since_proof > PATIENCE):
            raise InfeasibleError(reached, batch.eps.item(), caveat)
        if exact:
            return
        if not small:
            yield


def bracket(batch: Batch, box: Box, f: Array) -> Bracket:
    """From a fit within the box."""
    r, size, reached = careful_residual(batch, f)
    above = (reached + 16 * ROUNDING * (batch.length + size)).item()
    slope, lengths, errors = -batch.adjoint(r), _lengths(batch), rounding(batch)
    noise = 8 * errors.precision * (batch.length + size + norm(lengths * as_real(f)))
    is_flat = (np.abs(as_real(slope)) <= lengths * (FLAT * size + noise))[0]
    is_open = np.isinf(box.lower) | np.isinf(box.upper)
    if as_real(slope - box.absorbable(slope))[0, ~is_flat].any():
        return Bracket(0.0, above)

    # The flat slopes of open entries are made zero, by a change to r of norm at most `drift`.
    levelled = is_flat & is_open
    s = from_real(as_real(slope) * ~levelled, slope)
    drift, caveat = _drift(batch, r, levelled & (lengths > 0))
    error = (drift + (4 + r.shape[1]) * errors.precision * size) * lengths  # of each slope
    if (np.abs(as_real(s)) <= error)[0, is_open & ~levelled].any():
        caveat = SINGULAR
    corner = box.corner(s)
    value = dot(r, batch.x) + dot(s, corner) - drift * batch.length
    value -= dot(np.abs(slope - s), np.abs(f))
    value -= (4 + len(lengths)) * ROUNDING * (size * batch.length + norm(s * corner))
    # A slope within its error of zero may point to either side.
    sides = np.maximum(np.abs(box.lower), np.abs(box.upper))
    either = (np.abs(as_real(s)) <= error) & ~is_open
    value -= dot(2 * error, np.where(either, sides, np.abs(as_real(corner))))
    return Bracket(divide(value, size + drift).item(), above, caveat)


def _drift(batch: Batch, r: Array, entries: Array) -> tuple[float, str | None]:
    """How far r is from orthogonal to these columns; or a caveat, if that cannot be bounded."""
    if not entries.any():
        return 0.0, None
    if not reducible(batch.problem()):
        return 0.0, None if batch.operator.orthonormal_columns else SINGULAR
    columns = real_matrix(batch)[:, entries].T
    if (system := LeastNorm.of(columns)) is None:
        return 0.0, SINGULAR
    error = (4 + r.shape[1]) * rounding(batch).precision * np.abs(as_real(r)) @ np.abs(columns).T
    return system.bound(np.abs(as_real(r) @ columns.T) + error).item(), None


def _lengths(batch: Batch) -> Array:
    """Of the columns for each real entry; for a large matrix-free operator, bounds on them."""
    if batch.operator.has_matrix or not reducible(batch.problem()):
        return column_lengths(batch).repeat(1 + np.iscomplexobj(batch.x))
    return batch.once("probed lengths", lambda: np.linalg.norm(real_matrix(batch), axis=0))


def _bounded_least_squares(batch: Batch, box: Box) -> Array:
    from scipy.optimize import lsq_linear

    matrix, free = real_matrix(batch), ~box.pinned
    lengths = np.linalg.norm(matrix, axis=0)
    f = np.where(free, 0, box.lower)
    x = as_real(batch.x)[0] - matrix @ f
    if free.any() and x.any():
        units = np.linalg.norm(x) / np.where(lengths > 0, lengths, 1)[free]
        sides = box.lower[free] / units, box.upper[free] / units
        scaled = matrix[:, free] * units / np.linalg.norm(x), x / np.linalg.norm(x)
        fit = partial(lsq_linear, *scaled, sides, "bvls", 1e-14, max_iter=5 * len(f))
        f[free] = units * on_own_thread(fit).x
    return box.clip(from_real(f[None], batch.x))
