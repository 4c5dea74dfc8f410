"""Bounds on the optimal cost that hold whatever the solver did, and in spite of rounding.

The upper bound is the cost of a point that is feasible. The lower bound comes from a dual point u:

    (<u, x> - eps norm(u)) / polar(A' u)

Each is first taken with a quick, generous margin for rounding. Only where those margins are what
stands in the way are they taken again with care.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import ROUNDING, Array, as_real, divide, dot, every, norm, safe_norm, some
from lipbench.core.batch import Batch
from lipbench.core.compensated import careful_dot
from lipbench.core.errors import InputError
from lipbench.core.judging.long_columns import may_have_long_columns, without_long_columns
from lipbench.core.judging.restoration import restore
from lipbench.core.judging.rounding import (
    UNDERFLOW,
    allowed_residual,
    careful_polar,
    careful_residual,
    inner_radius,
    rounding,
)
from lipbench.core.judging.tiled import tiled_matrix

# A residual is measured again if it could be wrong by this share.
RESIDUAL_ACCURACY = 1e-6

_OF_THE_POINT = "solution", "cost", "residual", "feasible", "doubt", "exhausted"
_OF_THE_BOUND = "dual", "polar", "lower_bound", "shifts"


@dataclass(eq=False)
class Certificate:
    """For each row: two points, and scalars of shape (B, 1)."""

    solution: Array  # the iterate, moved onto the constraint if its ray meets it
    cost: Array
    residual: Array
    feasible: Array  # in exact arithmetic
    # What a residual above an eps that counts as zero could be worth, to first order.
    doubt: Array
    exhausted: Array  # rounding, and no longer the solver, keeps the gap above tol

    dual: Array  # the u that proves the lower bound, at any scale
    polar: Array  # a bound on polar(A' u), so u / polar is the constraint's multiplier
    lower_bound: Array
    shifts: Array = None  # type: ignore[assignment]  # a `DualPoint`'s offset and drift, or zeros

    def __post_init__(self) -> None:
        if self.shifts is None:
            self.shifts = np.zeros((len(self.cost), 2))

    @classmethod
    def of_zero(cls, batch: Batch) -> "Certificate":
        """The point zero, or the nearest to it in the box, and the bound zero."""
        cost, doubt, polar, lower_bound = np.zeros((4, len(batch), 1))
        feasible, u = batch.trivial[:, None].copy(), np.zeros(batch.x.shape, batch.x.dtype)
        point = batch.zeros(), cost, batch.length.copy(), feasible, doubt, cost > 0
        zero = cls(*point, u, polar, lower_bound)
        if batch.form and batch.form.box and not batch.form.box.holds_zero:
            zero.solution = batch.form.clip(zero.solution)
            zero.cost, zero.residual = batch.value(zero.solution), np.full_like(cost, np.inf)
        return zero

    @property
    def gap(self) -> Array:
        """The relative duality gap; infinite without a feasible point."""
        return relative_gap(self.cost, self.feasible, self.lower_bound, self.doubt)

    def keep_best(self, rows: Array, new: "Certificate") -> tuple[Array, Array]:
        """Take the better bound and the better point, which need not come from one iterate.

        Returns the gaps and residuals of those rows.
        """
        at = slice(None) if len(rows) == len(self.cost) else rows
        higher = new.lower_bound >= self.lower_bound[at]
        bound = np.fmax(new.lower_bound, self.lower_bound[at])
        old_gap = relative_gap(self.cost[at], self.feasible[at], bound, self.doubt[at])
        gap = relative_gap(new.cost, new.feasible, bound, new.doubt)
        unproven = np.isinf(old_gap) & np.isinf(gap)
        better = np.where(unproven, new.residual <= self.residual[at], gap <= old_gap)
        better &= np.isfinite(new.cost)
        self.take(rows, new, better, higher)
        return np.where(better, gap, old_gap), self.residual[rows]

    def take(self, rows: Array, new: "Certificate", better: Array, higher: Array) -> None:
        """The new point where it is `better`, and the new bound where it is `higher`."""
        for names, taken in ((_OF_THE_POINT, better[:, 0]), (_OF_THE_BOUND, higher[:, 0])):
            whole = np.count_nonzero(taken) == len(self.cost)
            for name in names:
                if whole:
                    setattr(self, name, getattr(new, name))
                else:
                    getattr(self, name)[rows[taken]] = getattr(new, name)[taken]


def relative_gap(cost: Array, feasible: Array, lower_bound: Array, doubt: Array) -> Array:
    proven = feasible & np.isfinite(cost)
    if every(proven):
        return divide(np.abs(cost - lower_bound) + doubt, cost)
    if not some(proven):
        return np.full(proven.shape, np.inf)
    cost = np.where(proven, cost, 0)
    return np.where(proven, divide(np.abs(cost - lower_bound) + doubt, cost), np.inf)


def ray_scale(x: Array, p: Array, eps: Array) -> Array:
    """eta: the least t >= 0 with norm(x - t p) <= eps, or infinity if the ray misses the ball."""
    return kernels.rays.scale(*_pairs(x, p), eps.ravel())


def dual_value(batch: Batch, u: Array) -> Array:
    return dot(u, batch.x) - batch.eps * norm(u)


@np.errstate(all="ignore")  # a diverged iterate simply proves nothing
def certify(
    batch: Batch,
    f: Array,
    dual: Array | None = None,
    tol: float = 0.0,
    *,
    term_duals: Array | None = None,
    overwrite: bool = False,
) -> Certificate:
    """Judge f with fresh products. Without a dual point, the residual serves as one.

    Care is taken where it may bring the gap within `tol`, or halve it. With `overwrite`, f may
    become the solution, and the dual point may be left out.
    """
    if batch.objective:
        from lipbench.core.forms.certificate import certify_objective

        return certify_objective(batch, f, dual, term_duals, tol)
    if batch.form:
        from lipbench.core.general.certificate import certify_general

        return certify_general(batch, f, dual, term_duals, tol)
    eps, length, allowed = batch.eps, batch.length, allowed_residual(batch)
    solution, u, (cost, residual, bound, size, ux, polar) = _measure(
        batch, f, dual, allowed, overwrite
    )
    # The two terms can be far larger than their difference.
    value = ux - (eps + (batch.x.shape[1] + 4) * ROUNDING * length) * size
    polar_bound = polar + rounding(batch).adjoint * size
    price = divide(size, polar_bound)  # of the residual: by how much the optimum falls with eps
    new = Certificate(
        *(solution, cost, residual, bound <= allowed, np.maximum(bound - eps, 0) * price),
        *(np.zeros(cost.shape, bool), u, polar_bound, _lower_bound(value, size, polar_bound)),
    )
    gap, error = new.gap, bound - residual
    done = gap <= tol
    if some(vague := done & (error > RESIDUAL_ACCURACY * residual) & (cost > 0)):
        remeasure(batch, new, np.flatnonzero(vague))
    if not every(done):
        margins = 2 * error * price + divide(ux - eps * size, polar) - new.lower_bound
        hindered = ~new.feasible | (gap <= tol + 2 * divide(margins, cost))
        hindered &= ~done & (residual - error <= allowed) & np.isfinite(cost + bound) & (cost > 0)
        hindered &= ~batch.trivial[:, None]
        if some(hindered):
            _take_care(batch, new, np.flatnonzero(hindered), error, tol)
        if u.size and may_have_long_columns(batch, u, polar, tol):
            _free_long_columns(batch, new)
    return new


def remeasure(batch: Batch, certificate: Certificate, rows: Array) -> None:
    """Make `residual` that of the very point, to the last digits."""
    certificate.residual[rows] = careful_residual(batch[rows], certificate.solution[rows])[1]


def require_consistent(batch: Batch, best: Certificate, tol: float) -> None:
    """By weak duality, no feasible cost is below a lower bound."""
    below = best.feasible & (best.cost * (1 + max(tol, 1e-7)) < best.lower_bound)
    for row in (below & (best.cost > 0) if batch.objective else below).nonzero()[0]:
        cost, bound = best.cost[row].item(), best.lower_bound[row].item()
        leeway = (allowed_residual(batch) - batch.eps)[row] * norm(best.dual[row, None])
        if cost * (1 + max(tol, 1e-7)) + leeway / best.polar[row] < bound:
            raise InputError(
                f"a feasible point costs {cost:.9g}, which is below the lower bound {bound:.9g}. "
                f"So the methods of the cost {type(batch.cost).__name__} (value and polar) or of "
                "the operator (apply and adjoint) disagree: run `lipbench check` on them"
            )


def _measure(
    batch: Batch, f: Array, dual: Array | None, allowed: Array, overwrite: bool
) -> tuple[Array, Array, tuple[Array, ...]]:
    """The scaled point and u; then cost, residual, its bound, norm(u), <u, x> and polar(A' u)."""
    x, error = batch.x, rounding(batch).forward
    radii = inner_radius(batch.eps, batch.length).ravel(), allowed.ravel()
    matrix = tiled_matrix(batch) if dual is None and f.dtype == float else None
    if matrix is not None and f.shape == (len(batch), batch.unknowns):
        solution = f if overwrite else f.copy()
        u = np.empty((len(x), 0 if overwrite else x.shape[1]))
        batch.charge(2 * len(batch))
        return solution, u, kernels.tiles.measure(as_real(x), solution, u, matrix, *radii, error)
    f = f.astype(x.dtype, copy=False)
    r, (scale, residual, bound, size, ux) = kernels.rays.land(
        *_pairs(x, batch.forward(f)), *radii, error * safe_norm(f).ravel()
    )
    solution, u = kernels.rows.scaled(as_real(f), scale.ravel()).view(x.dtype), r.view(x.dtype)
    if dual is not None:
        u, size, ux = dual.astype(x.dtype), norm(dual), dot(dual, x)
    polar = batch.polar(batch.adjoint(u))
    return solution, u, (batch.value(solution), residual, bound, size, ux, polar)


def _take_care(batch: Batch, new: Certificate, rows: Array, error: Array, tol: float) -> None:
    """Take both bounds again, with tight margins."""
    batch, f = batch[rows], new.solution[rows]
    u = new.dual[rows] if new.dual.size else batch.x - batch.forward(f)
    size, ux = np.sqrt(careful_dot(u, u)), careful_dot(u, batch.x)
    polar = careful_polar(batch, u)
    value = ux - batch.eps * size - 2 * ROUNDING * (np.abs(ux) + batch.eps * size)
    price, lower_bound = divide(size, polar), _lower_bound(value, size, polar)

    # If it is nearly free, leave room for the rounding of whoever multiplies the point out.
    cheap = np.minimum(error[rows], divide(tol / 100 * new.cost[rows], price))
    point = restore(batch, f, spare=np.minimum(cheap, batch.eps / 2))
    allowed, cost = allowed_residual(batch), batch.value(point.f)
    new.solution[rows], new.cost[rows], new.residual[rows] = point.f, cost, point.residual
    new.feasible[rows] = point.bound <= allowed
    new.doubt[rows] = np.maximum(point.bound - batch.eps, 0) * price
    new.polar[rows], new.lower_bound[rows] = polar, lower_bound

    # What is left of the margins is the operator's own rounding, which no iteration removes.
    noise = point.bound - point.residual
    if not batch.operator.has_matrix:
        floor = divide(noise * price, cost) + 1 - divide(batch.polar(batch.adjoint(u)), polar)
        excess = np.maximum(point.residual - batch.eps, 0) * price
        gap = divide(np.abs(cost - lower_bound) + excess, cost)
        hopeless = (floor > tol) | (noise > allowed)
        new.exhausted[rows] = gap <= np.minimum(np.where(hopeless, 3, 2) * floor, 1e-3)


def _free_long_columns(batch: Batch, new: Certificate) -> None:
    u, polar, drift = without_long_columns(batch, new.dual)
    size, ux = np.sqrt(careful_dot(u, u)), careful_dot(u, batch.x)
    value = ux - batch.eps * size - drift * (batch.length + batch.eps)
    value -= 4 * ROUNDING * (np.abs(ux) + batch.eps * size)
    bound, shifts = _lower_bound(value, size, polar), np.hstack([0 * drift, drift])
    freed = replace(new, dual=u, polar=polar, lower_bound=bound, shifts=shifts)
    higher = bound > new.lower_bound
    new.take(np.arange(len(batch)), freed, np.zeros_like(higher), higher)


def _lower_bound(value: Array, size: Array, polar: Array) -> Array:
    # Where the square of norm(u) has underflowed, eps would count for nothing.
    return np.where(size < UNDERFLOW, 0, np.fmax(divide(value, polar), 0))


def _pairs(x: Array, p: Array) -> tuple[Array, Array]:
    """Both as the kernels take them. Those check no bounds, and p may come from anyone's code."""
    if p.shape != x.shape:
        raise InputError(f"the operator gave {p[0].size} entries, but x has {x[0].size}")
    if p.dtype.kind == "c" and x.dtype.kind != "c":
        raise InputError("the operator gave complex values, but does not declare is_complex")
    return as_real(x), as_real(p.astype(x.dtype, copy=False))
