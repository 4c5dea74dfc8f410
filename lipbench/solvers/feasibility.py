"""Decide whether any point that the cost allows meets the constraint."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate import allowed_residual
from lipbench.core.errors import InfeasibleError
from lipbench.solvers.one_by_one import native, real
from lipbench.solvers.reduction import Reduced, reducible

# A residual is the smallest once it is this near to orthogonal to every column.
ORTHOGONAL = 1e-12
# Inner steps between two yields, so that a limit or Ctrl-C is noticed promptly.
BURST = 10


def check_feasible(batch: Batch) -> Iterator[Array]:
    """For a batch of one: raise `InfeasibleError` if it is infeasible.

    A large problem takes iterations, and yields its best fit now and then. The caller may stop.
    """
    if reducible(batch.problem()):
        feasible_reduction(batch)
    else:
        yield from _descend(batch)


def feasible_reduction(batch: Batch) -> Reduced:
    reduced = Reduced.of(batch)
    floor = float(np.linalg.norm(reduced.outside))
    if len(reduced.b) and one_sided(batch):
        signs = batch.once("signs", lambda: _allowed_signs(batch))
        if signs is None:
            for _ in zip(range(1000), _descend(batch), strict=False):
                pass
        else:
            floor = float(np.hypot(floor, _signed_residual(reduced, signs)))
    _require_within(batch, floor)
    return reduced


def _require_within(batch: Batch, floor: float) -> None:
    length = norm(batch.x)
    if floor > allowed_residual(batch.eps, length).item() + 8 * ROUNDING * length.item():
        # Rounded up, so that the eps that the error names does work.
        raise InfeasibleError(floor + 16 * ROUNDING * length.item(), batch.eps.item())


def _into_domain(batch: Batch, v: Array) -> Array:
    """The projection onto the cone where the cost is finite. Near zero, that is the unit ball."""
    tiny = 2.0**-60 / 2.0 ** np.frexp(norm(v))[1]
    return batch.project(tiny * v) / tiny


def _probes(batch: Batch) -> Array:
    v = np.random.default_rng(0).standard_normal(real(batch.zeros()).shape)
    return native(batch, np.vstack([v, -v]))


def one_sided(batch: Batch) -> bool:
    return batch.once("one-sided", lambda: not np.isfinite(batch.value(_probes(batch))).all())


def _allowed_signs(batch: Batch) -> Array | None:
    """Which real entries may be positive, and which negative, if that is all the domain asks."""
    v = real(_probes(batch))
    signs = real(_into_domain(batch, native(batch, np.ones_like(v) * [[1], [-1]]))) != 0
    clipped = v * np.where(v > 0, signs[0], signs[1])
    return signs if np.allclose(real(_into_domain(batch, native(batch, v))), clipped) else None


def _signed_residual(reduced: Reduced, signs: Array) -> float:
    from scipy.optimize import nnls

    matrix = reduced.range.matrix
    columns = np.hstack([matrix[:, signs[0]], -matrix[:, signs[1]]])
    columns, length = divide(columns, np.linalg.norm(columns, axis=0)), np.linalg.norm(reduced.b)
    if not length:
        return 0.0
    try:
        return length * nnls(columns, reduced.b / length, maxiter=30 * columns.shape[1])[1]
    except RuntimeError:  # it did not converge, so it has proved nothing
        return 0.0


def _descend(batch: Batch) -> Iterator[Array]:
    """Minimise the residual until it is within eps, or can fall no further."""
    enough = allowed_residual(batch.eps, norm(batch.x))
    method = _projected_gradients if one_sided(batch) else _conjugate_gradients
    for step, (f, r, slope) in enumerate(method(batch), 1):
        if not norm(r) > enough:
            return
        if slope <= ORTHOGONAL:
            _require_within(batch, norm(batch.x - batch.forward(f)).item())
            return
        if step % BURST == 0:
            yield real(f[0])


Descent = Iterator[tuple[Array, Array, float]]


def _conjugate_gradients(batch: Batch) -> Descent:
    """Points, their residuals, and the slopes there. Columns are scaled to about one length."""
    noise = np.random.default_rng(0).standard_normal((4, 1, batch.x.shape[1]))
    lengths = sum(np.abs(batch.adjoint(u.astype(batch.x.dtype))) ** 2 for u in noise) / len(noise)
    weights = _column_weights(np.asarray(lengths))
    f = batch.zeros() if batch.start is None else batch.start
    r, direction, previous = batch.x - batch.forward(f), batch.zeros(), np.zeros((1, 1))
    while True:
        g = batch.adjoint(r)
        gg = dot(g, weights * g)
        yield f, r, divide(np.sqrt(gg), norm(r)).item()
        direction, previous = weights * g + divide(gg, previous) * direction, gg
        q = batch.forward(direction)
        step = divide(dot(r, q), dot(q, q))
        f, r = f + step * direction, r - step * q


def _column_weights(squares: Array) -> Array:
    """One over each column's squared length, from estimates too rough to use unless far out."""
    typical = squares.mean()
    return divide(
        1.0, np.where((squares < 1e-4 * typical) & (squares > 1e-26 * typical), squares, typical)
    )


def _projected_gradients(batch: Batch) -> Descent:
    """As above, within the cost's domain: Nesterov's method, restarted when it turns uphill."""
    size = batch.operator.norm() or 1.0
    f = ahead = batch.zeros() if batch.start is None else _into_domain(batch, batch.start)
    run = 0
    for _ in count():
        r = batch.x - batch.forward(ahead)
        f, last = _into_domain(batch, ahead + batch.adjoint(r) / size**2), f
        slope = divide(size * norm(f - ahead), norm(r)).item()
        yield f, batch.x - batch.forward(f), slope
        run = 0 if dot(ahead - f, f - last) > 0 else run + 1
        ahead = f + run / (run + 3) * (f - last)
