"""Points that cost nothing, such as a flat image, and when an optimum of zero is proved.

A small K f proves nothing: the high differences of a smooth curve are below rounding too. So either
K f is exactly zero, or the rows of K are shown to be independent, which bounds the distance to a
point where it is.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from lipbench.core.algebra.free import free_directions
from lipbench.core.algebra.least_norm import LeastNorm
from lipbench.core.algebra.pseudoinverse import pseudoinverse
from lipbench.core.arrays import ROUNDING, Array, as_real, divide, dot, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.limits import unless_overdue
from lipbench.core.model.box import Box
from lipbench.core.model.form import GeneralForm
from lipbench.core.rounding import allowed_residual

ROUNDINGS = 64  # of its scale, up to which an entry of K f may be due to the rounding of f
LEVEL_BITS = 36  # entries that agree in so many leading bits are taken to be on one level
MOST_PIVOTS = 16
INSET = 1e-6  # of the largest entry


def free_fits(batch: Batch) -> list[Array]:
    """The best fit that costs nothing, in each of its roundings."""
    return _roundings(batch, free_directions(batch).fit(batch.x))


def free_beside(batch: Batch, f: Array) -> list[Array]:
    """The nearest point that costs nothing, in each of its roundings."""
    return _roundings(batch, pseudoinverse(batch).null_part(f))


def costless(batch: Batch, f: Array, tol: float) -> Candidate | None:
    """The cheapest feasible point in or beside the null space of K. The search starts from f."""
    fit, allowed = free_directions(batch).fit(batch.x), allowed_residual(batch)
    if not (_residual(batch, fit) <= allowed).any():
        return None
    point = _as_candidate(batch, _in_box(batch, fit, f, inset=0.0), tol)
    if batch.general.box is not None and point.cost.any():
        # On a side of the box, no rounding of the point has room to be moved.
        inside = _in_box(batch, fit, f, inset=INSET * np.abs(point.f).max())
        point = point.or_better(batch, _as_candidate(batch, inside, tol))
    return point


def _as_candidate(batch: Batch, free: Array, tol: float) -> Candidate:
    """Its best rounding, at a cost of zero if a free point is proved to lie beside it."""
    best, *others = (Candidate.near(batch, each, tol) for each in _roundings(batch, free))
    for other in others:
        best = best.or_better(batch, other)
    if np.isinf(distance := distance_to_free(batch, best.f, best.cost)).all():
        return best
    beside = replace(best, bound=best.bound + distance * batch.operator.norm(), cost=0 * best.cost)
    return best.or_better(batch, beside)


def distance_to_free(batch: Batch, f: Array, cost: Array) -> Array:
    """A bound on the distance to a point of the box with K f exactly zero.

    It is infinite unless that is proved and the cost of f, though not zero, is only rounding.
    """
    form, unknown = batch.general, np.full((len(f), 1), np.inf)
    rounded = (cost > 0) & (cost <= 1e-8 * form.norm * norm(f))
    if not rounded.any() or not _seems_free(batch, f).any() or not (rows := _rows_of(batch)):
        return unknown
    y = rows.products(f)
    row_rounding = ROUNDING * rows.system.lengths * np.abs(f).max(axis=1, keepdims=True)
    rounded &= (np.abs(y) <= ROUNDINGS * row_rounding).all(axis=1, keepdims=True)
    # The way to the null space is measured, and only what that misses needs the worst case.
    step = rows.system.solve(y)
    missed = np.abs(y - rows.products(from_real(step, f))) + 4 * ROUNDING * np.abs(y)
    if any(term.stored is None and not term.is_exact for term in form.terms):
        missed += 4 * row_rounding  # the products of a matrix-free map are not careful
    distance = norm(step) + rows.system.bound(missed)
    if form.box is not None:
        room = np.minimum(as_real(f) - form.box.lower, form.box.upper - as_real(f))
        rounded &= distance <= room.min(axis=1, keepdims=True)
    return np.where(rounded, distance, np.inf)


@dataclass(frozen=True, eq=False)
class _IndependentRows:
    """The rows of K that are not zero."""

    form: GeneralForm
    used: Array
    system: LeastNorm

    @classmethod
    def of(cls, form: GeneralForm) -> "_IndependentRows | None":
        if form.matrix is None:
            return None
        matrix = scipy.sparse.csr_array(form.matrix)
        used = scipy.sparse.linalg.norm(matrix, axis=1) > 0
        system = LeastNorm.of(matrix[used])
        return None if system is None else cls(form, used, system)

    def products(self, f: Array) -> Array:
        return as_real(self.form.careful_analyse(f))[:, self.used]

    def projected(self, f: Array) -> Array:
        """Onto the null space, to the last digit."""
        for _ in range(3):
            f = f - from_real(self.system.solve(self.products(f)), f)
        return f


def _rows_of(batch: Batch) -> _IndependentRows | None:
    find = partial(_IndependentRows.of, batch.general)
    return unless_overdue(lambda: batch.once("independent rows", find))


def _roundings(batch: Batch, free: Array) -> list[Array]:
    """A point of the null space as it was computed, and then, if rounding has left it a cost, in
    ways that may leave none."""
    if not batch.value(free).any():
        return [free]
    if rows := _rows_of(batch):
        free = rows.projected(free)
    reals, basis = as_real(free), pseudoinverse(batch).basis
    rounded = [np.array([_levelled(row) for row in reals])]
    if basis is not None and 0 < len(basis) <= MOST_PIVOTS:
        rounded.append(_in_whole_numbers(reals, basis))
    return [free, *(from_real(each, free) for each in rounded)]


def _levelled(f: Array) -> Array:
    """Entries that nearly agree are made equal, or zero. That suits differences on any graph."""
    steps = np.round(f / _unit(np.abs(f).max(), LEVEL_BITS))
    _, first, level = np.unique(steps, return_index=True, return_inverse=True)
    return np.where(steps == 0, 0, f[first][level])


def _in_whole_numbers(f: Array, basis: Array) -> Array:
    """Evenly spaced polynomials have a basis of whole numbers, whose sums can be exact."""
    echelon, pivots = basis.copy(), np.zeros(len(basis), int)
    for row in range(len(echelon)):
        sizes = np.abs(echelon[row:])
        pivot = pivots[row] = np.argmax(sizes.max(axis=0) > 1e-9 * sizes.max())
        largest = row + int(sizes[:, pivot].argmax())
        echelon[[row, largest]] = echelon[[largest, row]]
        unit_row = echelon[row] / echelon[row, pivot]
        echelon -= np.outer(echelon[:, pivot], unit_row)
        echelon[row] = unit_row
    whole = np.round(echelon)
    unit = _unit((np.abs(f[:, pivots]) @ np.abs(whole)).max(axis=1, keepdims=True), bits=50)
    return np.round(f[:, pivots] / unit) * unit @ whole


def _unit(largest: Array, bits: int) -> Array:
    """The power of two whose multiples, up to the largest, have so many bits."""
    return np.ldexp(1.0, np.frexp(largest)[1] - bits)


def _seems_free(batch: Batch, f: Array) -> Array:
    form = batch.general
    return norm(form.analyse(f)) <= ROUNDINGS * ROUNDING * form.norm * norm(f)


def _residual(batch: Batch, f: Array) -> Array:
    return norm(batch.x - batch.forward(f))


def _in_box(batch: Batch, fit: Array, f: Array, inset: float) -> Array:
    """A free point within the bounds: the fit, or failing that one that is found from f."""
    if (box := batch.general.box) is None:
        return fit
    box = box.inset(inset)
    free = _onto_free_box(batch, box, fit)
    if (_residual(batch, free) <= allowed_residual(batch)).all():
        return free
    other = _projected_fit(batch, box, f)
    return np.where(_residual(batch, other) < _residual(batch, free), other, free)


def _onto_free_box(batch: Batch, box: Box, f: Array) -> Array:
    """Alternate projections onto the null space of K and the box. One round is often exact."""
    for _ in range(50):
        free = pseudoinverse(batch).null_part(f)
        f = box.clip(free)
        if _seems_free(batch, f).all():
            break
        f = f + 0.9 * (f - free)  # overshoot, so as to land inside and not only approach
    return box.clip(f)


def _projected_fit(batch: Batch, box: Box, f: Array) -> Array:
    """A few rounds of projected gradients. A solver's iterates do the rest, if there is a way."""
    f = _onto_free_box(batch, box, f)
    for _ in range(5):
        r = batch.x - batch.forward(f)
        g = pseudoinverse(batch).null_part(batch.adjoint(r))
        q = batch.forward(g)
        step = (norm(r) > allowed_residual(batch)) * divide(dot(g, g), dot(q, q))
        f = _onto_free_box(batch, box, f + step * g)
    return f
