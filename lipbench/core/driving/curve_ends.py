"""The two ends of the Pareto curve under a loss: no cost, and the least loss.

No penalty reaches the second, so where a search heads for it, it is solved for directly.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.core.algebra.free import free_directions
from lipbench.core.arrays import Array, Shape
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.lower.dual import no_proof
from lipbench.core.certificate.upper.predictions import inside
from lipbench.core.cost import Cost, Term
from lipbench.core.driving.drive import Solved
from lipbench.core.driving.search import Solve
from lipbench.core.errors import InfeasibleError, UnsupportedError
from lipbench.core.limits import Limits
from lipbench.core.model.box import as_bounds
from lipbench.core.model.composite import CompositeCost
from lipbench.core.model.objective import PenalisedLoss
from lipbench.core.model.terms import leaves_of
from lipbench.core.operator import Composition, Diagonal
from lipbench.core.rounding import allowed_residual, residual_scale
from lipbench.core.structure import SumOfNorms

STEP = 10  # the factor by which a search moves the penalty, until it has passed the answer
LEAST_LOSS_ITERATIONS = 300  # the least loss need not be reached, as on classes that are separable
NEARLY_EXACT = 1e-4  # as a share of the loss of no fit at all


@dataclass(frozen=True, eq=False)
class Point:
    f: Array
    loss: float
    cost: float
    penalty: float


def guessed_penalty(batch: Batch) -> float:
    """About the least at which the answer costs nothing."""
    f = inside(batch, batch.clip(batch.zeros()), deeply=True)
    correlation = batch.adjoint(batch.slope_at(batch.forward(f)))
    guess = np.abs(correlation).max() if batch.form else batch.polar(correlation).item()
    return float(guess) if 0 < guess < np.inf else 1.0


def penalised(batch: Batch, penalty: float, start: Array | None) -> Batch:
    start = start if start is not None and start.any() else None
    return replace(batch, objective=PenalisedLoss(np.full((1, 1), penalty)), start=start, path=())


def has_levelled_off(batch: Batch, points: list[Point]) -> bool:
    """Whether the last step of the penalty has gained little of the way to eps, or to zero."""
    if len(points) < 2 or not points[-2].cost:
        return False
    before, now = points[-2].loss, points[-1].loss
    return before - now < (now - (0 if batch.objective else batch.eps.item())) / STEP


def nearly_fits(batch: Batch, points: list[Point]) -> bool:
    """Whether a budget seems to be enough for A f = x, and that is where the loss is least."""
    if not (batch.objective and points and points[-1].loss < NEARLY_EXACT * residual_scale(batch)):
        return False
    return batch.data_term.vanishes_only_at(batch.x)


def try_exact_fit(
    solve: Solve, batch: Batch, limits: Limits, start: Array, solved: Solved, row: int
) -> None:
    """The cheapest one. Under squares that is found to the last digits, and penalties never are."""
    exact = replace(batch, objective=None, loss=None, eps=np.zeros((1, 1)), start=start, path=())
    left = max(limits.iterations - solved.iterations[row], 1)
    try:
        found = solve(exact, replace(limits, iterations=left, callback=None))
    except (InfeasibleError, UnsupportedError):
        return
    rows = np.array([row])
    solved.add_work(rows, found)
    nothing = no_proof(np.zeros_like(batch.x)).dual
    solved.best.keep_best(
        rows, certify(batch, found.best.solution, nothing, limits.tol, cheap=start)
    )


def try_least_loss(
    solve: Solve, batch: Batch, limits: Limits, start: Array | None, solved: Solved, row: int
) -> None:
    """Solve the problem without its cost. That proves an eps infeasible, or a budget ample."""
    shape = tuple(batch.operator.input_shape)
    bounds = batch.bounds
    if batch.form and (box := batch.form.box):
        step = 1 + batch.form.is_complex
        bounds = as_bounds((box.lower[::step], box.upper[::step]), shape)
    elif isinstance(batch.structure, SumOfNorms) and batch.structure.nonnegative:
        bounds = as_bounds((0, None), shape)
    free = Batch(
        batch.operator, _NoCost(batch.cost), batch.x, batch.eps, bounds=bounds, loss=batch.loss
    )
    if free.general.matrix is None:  # a proof would have to repair u against too many columns
        return
    left = np.clip(limits.iterations - solved.iterations[row], 1, LEAST_LOSS_ITERATIONS)
    inner = replace(limits, tol=limits.tol / 2, iterations=left, callback=None)
    try:
        least = solve(penalised(free, guessed_penalty(free) / STEP, start), inner)
    except UnsupportedError:
        return
    rows, best = np.array([row]), least.best
    solved.add_work(rows, least)
    if not batch.objective and best.lower_bound > allowed_residual(batch):
        # Directions that A seems not to see were taken as unseen.
        caveat = None if free_directions(free).are_all_seen else "A is numerically singular"
        raise InfeasibleError(best.cost.item(), batch.eps.item(), caveat)
    dual = best.dual_point
    dual.polar = np.where(best.lower_bound > 0, 0, dual.polar)  # it multiplied a cost of zero
    solved.best.keep_best(rows, certify(batch, best.solution, dual, limits.tol, cheap=start))


@dataclass(frozen=True, eq=False)
class _NoCost(CompositeCost):
    """One of a cost's terms, under a map that is zero."""

    cost: Cost

    def misfit(self, shape: Shape, is_complex: bool) -> None:
        """None, for every cost is finite at zero."""

    def linear_terms(self, shape: Shape) -> list[Term]:
        leaf = leaves_of(self.cost, shape)[0]
        nothing = Diagonal(np.zeros(leaf.operator.output_shape))
        return [Term(leaf.cost, Composition(nothing, leaf.operator))]
