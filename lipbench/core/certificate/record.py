"""The best bounds on the optimum so far, and the points that prove them."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, divide, every, norm, some
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint
from lipbench.core.certificate.lower.dual import Proof
from lipbench.core.certificate.upper.candidate import Candidate
from lipbench.core.model.objective import Budgeted
from lipbench.core.rounding import EXACT, careful_residual, exact_fit, residual_scale

_OF_THE_POINT = "solution", "cost", "residual", "feasible", "margin", "exhausted"
_OF_THE_BOUND = "dual", "polar", "offset", "drift", "lower_bound"


@dataclass(eq=False)
class Certificate:
    """For each row: two points, and scalars of shape (B, 1)."""

    solution: Array  # the iterate, moved onto the constraint if its ray meets it
    cost: Array  # under a penalty or a budget, a bound on the objective
    residual: Array
    feasible: Array  # in exact arithmetic
    # What the upper bound may lack: the rounding of a matrix-free cost, and to first order the
    # worth of a residual above an eps that counts as zero.
    margin: Array
    exhausted: Array  # rounding, and no longer the solver, keeps the gap above tol

    # The fields of the `DualPoint` that proves the lower bound, at any scale.
    dual: Array
    polar: Array  # so dual / polar is the constraint's multiplier
    offset: Array
    drift: Array
    lower_bound: Array

    @classmethod
    def of(cls, batch: Batch, point: Candidate, proof: Proof) -> "Certificate":
        """What a point and a dual point prove of the problem's form."""
        dual, lower_bound = proof
        objective, polar = batch.minimised, dual.polar
        margin = np.zeros(point.cost.shape)
        if batch.objective:
            value = objective.value(point.bound, point.cost) * (1 + 2 * ROUNDING)
            feasible = np.isfinite(value + point.cost) & objective.affords(point.cost)
            # No relative gap can be proved to an optimum of zero, so an exact fit counts as one.
            if_exact = objective.value(np.zeros_like(value), point.cost)
            is_zero = (point.bound <= _exact_fit(batch)) & (if_exact == 0)
            value, lower_bound = np.where(is_zero, 0, value), np.where(is_zero, 0, lower_bound)
        else:
            value, feasible = point.cost, point.is_feasible(batch)
            if batch.form:
                polar = np.where(lower_bound > 0, polar, 0)  # or it would suggest a penalty
                margin += batch.form.value_error(point.f)
            if some(point.bound > batch.eps):
                size = _dual_size(batch, dual.u, point.residual)
                price = objective.price(point.residual, size, polar)
                margin += np.maximum(point.bound - batch.eps, 0) * price
        return cls(
            solution=point.f,
            cost=value,
            residual=point.residual,
            feasible=feasible,
            margin=margin,
            exhausted=np.zeros(value.shape, bool),
            dual=dual.u,
            polar=polar,
            offset=dual.offset,
            drift=dual.drift,
            lower_bound=lower_bound,
        )

    @classmethod
    def of_zero(cls, batch: Batch) -> "Certificate":
        """The point zero, or the nearest to it in the box, and the bound zero."""
        cost, margin, polar, offset, drift, lower_bound = np.zeros((6, len(batch), 1))
        solution, residual = batch.zeros(), batch.length.copy()
        if batch.form and batch.form.box and not batch.form.box.holds_zero:
            solution = batch.clip(solution)
            cost, residual = batch.value(solution), np.full_like(cost, np.inf)
        if batch.loss:
            residual = batch.loss.value(batch.x, batch.forward(solution))
        return cls(
            solution=solution,
            cost=cost,
            residual=residual,
            feasible=batch.trivial[:, None].copy(),
            margin=margin,
            exhausted=np.zeros(cost.shape, bool),
            dual=np.zeros(batch.x.shape, batch.x.dtype),
            polar=polar,
            offset=offset,
            drift=drift,
            lower_bound=lower_bound,
        )

    @property
    def dual_point(self) -> DualPoint:
        """It serves every form, whichever it was found for."""
        # Beside a bound of zero, the polar need not have been measured.
        polar = np.where(self.lower_bound > 0, self.polar, np.inf)
        return DualPoint(self.dual, polar, self.offset, self.drift)

    def dual_size(self, batch: Batch) -> Array:
        """The `Cut.size` of the dual point, without its margins."""
        return _dual_size(batch, self.dual, self.residual)

    @property
    def gap(self) -> Array:
        """The relative duality gap; infinite without a feasible point."""
        return relative_gap(self.cost, self.feasible, self.lower_bound, self.margin)

    def keep_best(self, rows: Array, new: "Certificate") -> tuple[Array, Array]:
        """Take the better bound and the better point, which need not come from one iterate.

        Returns the gaps and residuals of those rows.
        """
        at = slice(None) if len(rows) == len(self.cost) else rows
        higher = new.lower_bound >= self.lower_bound[at]
        bound = np.fmax(new.lower_bound, self.lower_bound[at])
        old_gap = relative_gap(self.cost[at], self.feasible[at], bound, self.margin[at])
        gap = relative_gap(new.cost, new.feasible, bound, new.margin)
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

    def replace(self, rows: Array, new: "Certificate") -> None:
        for name in (*_OF_THE_POINT, *_OF_THE_BOUND):
            if (values := getattr(self, name)).size:  # the dual point may have been left out
                values[rows] = getattr(new, name)

    def disown(self, diverged: Array) -> None:
        """In these rows the point is not the solver's, which had diverged."""
        self.cost = np.where(diverged, np.nan, self.cost)
        self.residual = np.where(diverged, np.nan, self.residual)
        self.feasible &= ~diverged


def _dual_size(batch: Batch, u: Array, residual: Array) -> Array:
    """Under a loss u is on its own scale. If it was left out, it is the residual."""
    if batch.loss:
        return np.ones_like(residual)
    return norm(u) if u.size else residual


def _exact_fit(batch: Batch) -> Array:
    """A budget's objective is the residual itself, which is held to what eps = 0 allows."""
    if isinstance(batch.objective, Budgeted):
        return np.maximum(exact_fit(batch), EXACT * residual_scale(batch))
    return exact_fit(batch)


def relative_gap(cost: Array, feasible: Array, lower_bound: Array, margin: Array) -> Array:
    proven = feasible & np.isfinite(cost)
    if every(proven):
        return divide(np.abs(cost - lower_bound) + margin, cost)
    if not some(proven):
        return np.full(proven.shape, np.inf)
    cost = np.where(proven, cost, 0)
    return np.where(proven, divide(np.abs(cost - lower_bound) + margin, cost), np.inf)


def remeasure(batch: Batch, certificate: Certificate, rows: Array) -> None:
    """Make `residual` that of the very point, to the last digits."""
    certificate.residual[rows] = careful_residual(batch[rows], certificate.solution[rows])[1]
