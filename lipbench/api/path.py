"""The order in which a path's points are solved, and what each inherits from the others."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from lipbench.api.forms import Form
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver, Sweep
from lipbench.core.certificate.certify import certify
from lipbench.core.driving.curve_ends import guessed_penalty
from lipbench.core.driving.drive import OPTIMAL, STALLED, Solved
from lipbench.core.driving.efforts import CERTIFIED, Effort
from lipbench.core.driving.search import at_no_cost
from lipbench.core.driving.verdict import solve_batch
from lipbench.core.limits import Limits
from lipbench.core.solver import Solver
from lipbench.solvers import WorkingSet

Points = tuple[Batch, Solved]  # with a row for each point

# A path that chooses its own penalties: how many, and how far down from the first.
GRID_POINTS, DEPTH_IF_WIDE, DEPTH_IF_TALL = 40, 1e-2, 1e-3


def first_penalty(solver: Solver, batch: Batch, limits: Limits) -> float:
    """From here on the answer costs nothing. For the general form it may do so sooner."""
    if batch.loss:
        return _first_penalty_under_loss(solver, batch, limits)
    first = at_no_cost(Form("penalty", np.full(1, 1e100)).on(batch), tol=1.0).best
    if 0 < first.polar.item() < np.inf:
        return first.polar.item()
    return float(np.abs(batch.adjoint(batch.x - batch.forward(first.solution))).max()) or 1.0


def _first_penalty_under_loss(solver: Solver, batch: Batch, limits: Limits) -> float:
    """The polar of the dual point at a penalty far above it.

    Where the loss of a free answer is infinite there is none, and a guess must do.
    """
    guess = guessed_penalty(batch)
    far_above = Form("penalty", np.full(1, 100 * guess)).on(batch)
    free = solve_batch(solver, far_above, replace(limits, callback=None)).best
    polar = certify(far_above, free.solution, free.dual).polar.item()
    return polar if 0 < polar < 50 * guess else guess


def own_grid(solver: Solver, batch: Batch, limits: Limits) -> Form:
    """Of penalties, since those are all feasible."""
    depth = DEPTH_IF_WIDE if batch.x.shape[1] < batch.unknowns else DEPTH_IF_TALL
    first = first_penalty(solver, batch, limits)
    return Form("penalty", first * np.geomspace(1, depth, GRID_POINTS))


def follow_path(
    solver: Solver,
    batch: Batch,
    form: Form,
    limits: Limits,
    reporting: Callable[[Batch], Limits] | None = None,
) -> Iterator[Points]:
    """Each distinct level, from the cheapest answer on; but values of eps may come in any order.

    A later answer replaces an earlier one. `reporting` gives a point's limits, with a callback.
    """
    levels = np.unique(form.levels)[:: 1 if form.name == "budget" else -1]
    is_plain = not (batch.form or batch.loss)
    if isinstance(solver, BatchSolver) and is_plain and (sweep := solver.sweeper(batch)):
        if form.name != "eps":
            batch = replace(batch, path=levels.tolist())
        elif reporting is None:
            levels = yield from _by_sweeps(
                solver, sweep, replace(batch, path=levels.tolist()), levels, limits
            )
    for level in levels.tolist():
        point = form.at(level).on(batch)
        solved = solve_batch(solver, point, reporting(point) if reporting else limits)
        yield point, solved
        if solved.best.solution.any() and solved.best.cost.item() < np.inf:
            batch = replace(batch, start=solved.best.solution.copy())
        if point.loss and solved.best.lower_bound.item() > 0:  # where the next search begins
            batch = replace(batch, penalty=solved.best.polar.item())


def _by_sweeps(
    solver: Solver, sweep: Sweep, batch: Batch, radii: Array, limits: Limits
) -> Generator[Points, None, Array]:
    """Solve the smallest eps, whose columns nearly always serve the larger ones too.

    Those are then proven together, at a fraction of a pass each. Returns the radii that are left
    once this stops paying.
    """
    while len(radii) > 2 and not limits.expired():
        point = replace(batch, eps=radii[-1:, None])
        yield point, (solved := solve_batch(solver, point, limits))
        batch, radii = replace(batch, start=solved.best.solution.copy()), radii[:-1]
        posed = radii[radii < batch.length.item()]
        if not len(posed) or limits.expired():
            break
        together = replace(batch, x=batch.x.repeat(len(posed), 0), eps=posed[:, None], start=None)
        began = perf_counter()
        best = certify(together, sweep(batch, posed), tol=limits.tol)
        proven, ones = best.gap[:, 0] <= limits.tol, np.ones(len(posed), dtype=int)
        seconds = (perf_counter() - began) / len(posed)
        effort = Effort(WorkingSet, 0, 1, 2, seconds, CERTIFIED)  # of each point
        yield together, Solved(best, np.where(proven, OPTIMAL, STALLED), ones, 2 * ones, [effort])
        radii = radii[~np.isin(radii, posed[proven])]
        if proven.mean() < 1 / 3:
            break
    return radii
