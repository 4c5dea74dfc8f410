"""What both kinds of round share: their length, and how the duality gap steers their steps."""

from dataclasses import dataclass
from math import inf

from lipbench.core.algebra.pseudoinverse import pseudoinverse
from lipbench.core.arrays import Array, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.limits import wanted_gap

ROUND_PIXELS = 2**27  # the most that a round's sweeps may visit, so that limits are heeded


@dataclass(frozen=True, eq=False)
class Round:
    """The points that a round ends at, and the parts of their relative duality gap, roughly."""

    f: Array
    u: Array
    p: Array
    correlation: Array  # A' u
    slack: float  # of the cost over <p, K f>
    misfit: float  # of u to the residual
    excess: float | None  # of the repaired polar over one, if that was measured
    proves: bool  # whether u gives a lower bound above zero
    floor: float = inf  # the gap, were that polar one; only a polish needs it

    @property
    def gap(self) -> float:
        return self.slack + self.misfit + (self.excess or 0)

    @property
    def resolution(self) -> float:
        """What rounding must stay below. The polar's excess falls last, and bears more."""
        return self.slack + self.misfit + (self.excess or 0) / 10


def round_length(first: int, done: int, pixels_each: int) -> int:
    return min(first + done // 4, 1 + ROUND_PIXELS // pixels_each)


def is_near(gap: float) -> bool:
    """Whether the rest of the gap is so small that the polar's excess is worth measuring."""
    return gap <= max(wanted_gap(), 1e-4)


def data_side(batch: Batch, x: Array, u: Array, residual: Array) -> tuple[float, float, float]:
    """In units of the cost: the misfit of u to the residual, what the residual adds to the
    objective, and the bound that u proves if its polar is one. Any orthonormal coordinates do."""
    size, miss, along = norm(u).item(), norm(residual).item(), dot(u, x).item()
    if batch.fixed_penalty is not None:
        penalty = batch.fixed_penalty.item()
        misfit = norm(residual - penalty * u).item() ** 2 / (2 * penalty)
        return misfit, miss**2 / (2 * penalty), along - penalty * size**2 / 2
    eps = batch.eps.item()
    added = size * (miss - eps)
    misfit = abs(size * eps - dot(u, residual).item()) + max(added, 0)
    return misfit, added, along - eps * size


def dual_side(batch: Batch, f: Array, correlation: Array, p: Array) -> tuple[float, float]:
    """About how far above one the dual repair will take the polar, and what the box adds to the
    bound."""
    form, offset = batch.general, 0.0
    lacking = correlation - form.synthesise(p)
    if form.box:
        whole, lacking = lacking, form.box.movable(f, lacking)
        offset = dot(f, lacking - whole).item()
    repaired = p + pseudoinverse(batch).rough_adjoint(lacking)
    return max(form.polar(repaired).item() - 1, 0.0), offset


def nudge(dual: float, primal: float) -> float:
    """A factor for the primal steps: long ones close the dual side, and short ones the primal."""
    return min(max((dual + 1e-15) / (primal + 1e-15), 1 / 16), 16) ** 0.15
