"""Decide whether any point that the cost allows meets the constraint."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from lipbench.core.algebra.least_residual import BURST, fits, into_domain, one_sided, probes
from lipbench.core.algebra.reduction import Reduced, real_matrix, reducible
from lipbench.core.arrays import ROUNDING, Array, as_real, divide, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.box_feasibility import FLAT, SINGULAR, bracket, check_box
from lipbench.core.errors import InfeasibleError, UnsupportedError
from lipbench.core.limits import interruptible, may_overrun, require_time
from lipbench.core.model.box import Box
from lipbench.core.rounding import allowed_residual, careful_residual, rounding

# How many steps to spend on the smallest residual of a problem that has proved feasible.
CURIOSITY = 500


def check_feasible(batch: Batch) -> Iterator[object]:
    """For a batch of one: raise `InfeasibleError` if it is infeasible.

    A large problem takes iterations, and yields now and then, so that the caller may give up.
    """
    if batch.form and batch.form.box:
        yield from check_box(batch, batch.form.box)
    elif reducible(batch.problem()):
        feasible_reduction(batch)
    else:
        yield from smallest_residual(batch)


def feasible_reduction(batch: Batch) -> Reduced:
    signs = batch.once("signs", lambda: _allowed_signs(batch)) if one_sided(batch) else None
    reduced = Reduced.of(batch, free=True if signs is None else signs[0] | signs[1])
    floor = float(np.linalg.norm(reduced.outside))
    if len(reduced.b) and one_sided(batch):
        if signs is None or may_overrun(reduced.range.matrix):  # nothing interrupts SciPy's nnls
            for _ in smallest_residual(batch, 10_000):
                require_time()
        else:
            inside, f = _signed_fit(reduced, signs)
            floor = float(np.hypot(floor, inside))
            # An exact fit may lie on the domain's edge, and rounding must not put it outside.
            least = inside + 4 * ROUNDING * float(np.linalg.norm(batch.x))
            reduced = replace(reduced, radius=max(reduced.radius, least))
            if floor > allowed_residual(batch).item():
                _judge_signed_fit(batch, signs, f)
            return reduced
    if floor > allowed_residual(batch).item():
        _judge_range(batch, reduced, floor)
    return reduced


def _judge_signed_fit(batch: Batch, signs: Array, f: Array) -> None:
    """The fit stopped on a tolerance of its own, so the verdict needs a proof."""
    cone = Box(np.where(signs[1], -np.inf, 0), np.where(signs[0], np.inf, 0))
    least, reached, caveat = bracket(batch, cone, from_real(f[None], batch.x))
    if least > allowed_residual(batch).item():
        raise InfeasibleError(reached, batch.eps.item(), caveat)


def _judge_range(batch: Batch, reduced: Reduced, floor: float) -> None:
    """The range was found from an SVD, which is that of a matrix within rounding of A."""
    span, caveat = reduced.range, None
    rank, parts = len(span.values), 2 if np.iscomplexobj(batch.x) else 1
    if rank < span.full_rank:
        caveat = (
            f"A is numerically singular (its rank is {-(-rank // parts)} of "
            f"{-(-span.full_rank // parts)} to within rounding)"
        )
        if batch.operator.has_matrix and not one_sided(batch):
            _refuse_if_reachable(batch, caveat)
    # Rounding moves the residual of a fit by as much as it moves the fit's product.
    size = span.values[0] * np.linalg.norm(reduced.b / span.values) if rank else 0.0
    trusted = caveat or one_sided(batch)
    _require_within(batch, floor, 0.0 if trusted else 8 * rounding(batch).precision * size, caveat)


def _refuse_if_reachable(batch: Batch, caveat: str) -> None:
    """What the cut-off dropped may be enough to meet eps, and then "infeasible" would be false."""
    matrix, x = real_matrix(batch), as_real(batch.x[0])
    fits = [interruptible(np.linalg.lstsq, matrix, x, 1e-30)[0]]
    if len(matrix) == matrix.shape[1]:
        with suppress(np.linalg.LinAlgError):
            fits.append(np.linalg.solve(matrix, x))
    for f in fits:
        if careful_residual(batch, from_real(f[None], batch.x))[2] <= batch.eps:
            raise UnsupportedError(
                f"{caveat}. A point of norm {np.linalg.norm(f):.1e} is within eps, but only by "
                "directions that rounding hides, so no optimum can be proved; use a larger eps"
            )


def smallest_residual(
    batch: Batch, steps: int | None = None
) -> Generator[tuple[Array, Array], None, Array | None]:
    """Yield fits as a solver would, and return the smallest residual if it is not far below eps."""
    allowed = allowed_residual(batch).item()
    start = batch.zeros() if batch.start is None else batch.start
    for step, (f, r, slope) in enumerate(islice(fits(batch, start), steps), 1):
        length = norm(r).item()
        if not length > allowed / 2 or (length <= allowed and step > CURIOSITY):
            yield as_real(f[0]), as_real(r[0])
            break
        if slope <= max(FLAT, 8 * rounding(batch).precision):
            _, floor, bound = careful_residual(batch, f)
            # A slope this small may also be that of a tiny singular value.
            _require_within(batch, floor.item(), (bound - floor).item(), SINGULAR)
            return as_real(r[0])
        if step % BURST == 0:
            yield as_real(f[0]), as_real(r[0])
    return None


def _require_within(batch: Batch, floor: float, error: float, caveat: str | None) -> None:
    """`floor` is the smallest residual, to within `error`."""
    length = norm(batch.x)
    # A fit that is worse than zero has diverged, and proves nothing.
    allowed = allowed_residual(batch).item() + 4 * ROUNDING * length.item()
    if allowed + error < floor <= length.item() * (1 + 1e-9):
        # Rounded up, so that the eps that the error names does work.
        raise InfeasibleError(
            floor + error + 16 * ROUNDING * length.item(), batch.eps.item(), caveat
        )


def _allowed_signs(batch: Batch) -> Array | None:
    """Which real entries may be positive, and which negative, if that is all the domain asks."""
    v = as_real(probes(batch))
    signs = as_real(into_domain(batch, from_real(np.ones_like(v) * [[1], [-1]], batch.x))) != 0
    clipped = v * np.where(v > 0, signs[0], signs[1])
    return (
        signs if np.allclose(as_real(into_domain(batch, from_real(v, batch.x))), clipped) else None
    )


def _signed_fit(reduced: Reduced, signs: Array) -> tuple[float, Array]:
    """The least residual within the range, and its f."""
    from scipy.optimize import nnls

    matrix, length = reduced.range.matrix, float(np.linalg.norm(reduced.b))
    columns = np.hstack([matrix[:, signs[0]], -matrix[:, signs[1]]])
    lengths, f = np.linalg.norm(columns, axis=0), np.zeros(matrix.shape[1])
    if not length:
        return 0.0, f
    try:
        shares, residual = nnls(
            divide(columns, lengths), reduced.b / length, maxiter=30 * columns.shape[1]
        )
    except RuntimeError:  # it did not converge, so it has proved nothing
        return 0.0, f
    positive, negative = np.split(divide(length * shares, lengths), [signs[0].sum()])
    f[signs[0]] += positive
    f[signs[1]] -= negative
    return length * residual, f
