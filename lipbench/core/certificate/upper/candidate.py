"""A point of the box, with what has been measured of it."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, norm, safe_norm
from lipbench.core.batch import Batch
from lipbench.core.rounding import (
    RESIDUAL_ACCURACY,
    allowed_residual,
    careful_residual,
    exact_fit,
    residual_bound,
    rounding,
)


@dataclass(eq=False)
class Candidate:
    f: Array
    r: Array  # x - A f
    residual: Array
    bound: Array  # on the true residual
    cost: Array
    # The part of `bound` by which a point that costs nothing, and stands for f, may miss by more.
    shift: Array | float = 0.0

    @classmethod
    def careful(cls, batch: Batch, f: Array) -> "Candidate":
        return cls(f, *careful_residual(batch, f), batch.value(f))

    @classmethod
    def near(cls, batch: Batch, f: Array, tol: float) -> "Candidate":
        """The nearest in the box, measured well enough to tell a gap of `tol` under an eps."""
        f, accuracy = batch.clip(f), min(RESIDUAL_ACCURACY, max(tol / 100, 1e-10))
        error = rounding(batch).forward * safe_norm(f) + 4 * ROUNDING * batch.length
        if (error > accuracy * allowed_residual(batch)).any():
            return cls.careful(batch, f)
        r = batch.x - batch.forward(f)
        residual = norm(r)
        return cls(f, r, residual, residual_bound(batch, f, residual), batch.value(f))

    def __getitem__(self, rows: Array | slice) -> "Candidate":
        return Candidate(
            f=self.f[rows],
            r=self.r[rows],
            residual=self.residual[rows],
            bound=self.bound[rows],
            cost=self.cost[rows],
            shift=np.broadcast_to(self.shift, self.cost.shape)[rows],
        )

    @property
    def error(self) -> Array:
        """How far the true residual may be above the measured one."""
        return self.bound - self.residual

    def is_feasible(self, batch: Batch) -> Array:
        # Where eps counts as zero, what the excess is worth joins the gap. A cost of zero has no
        # gap to join, so its excess must be no more than rounding.
        allowed = allowed_residual(batch)
        rounded = np.maximum(batch.eps, exact_fit(batch))
        return (self.bound <= np.where(self.cost > 0, allowed, rounded)) & np.isfinite(self.cost)

    def or_better(self, batch: Batch, other: "Candidate") -> "Candidate":
        """For each row, the cheaper of the feasible ones, or else the nearer."""
        mine, theirs = self.is_feasible(batch), other.is_feasible(batch)
        cheaper = theirs & (~mine | (other.cost < self.cost))
        taken = cheaper | (~mine & (other.bound < self.bound) & np.isfinite(other.cost))
        return self.unless(taken, other)

    def unless(self, taken: Array, other: "Candidate") -> "Candidate":
        """The other in the rows that are `taken`, and this one elsewhere."""
        if taken.all() or not taken.any():
            return other if taken.all() else self
        return Candidate(
            f=np.where(taken, other.f, self.f),
            r=np.where(taken, other.r, self.r),
            residual=np.where(taken, other.residual, self.residual),
            bound=np.where(taken, other.bound, self.bound),
            cost=np.where(taken, other.cost, self.cost),
            shift=np.where(taken, other.shift, self.shift),
        )

    def aim(self, batch: Batch) -> Array:
        """A residual that stays feasible when the moved point is rounded and measured again."""
        allowed = allowed_residual(batch)
        depth = 2 * self.error + 4 * ROUNDING * (batch.length + self.residual)
        return np.where(allowed > batch.eps, allowed / 2, np.maximum(allowed - depth, 0))
