"""Whatever the solver, an infeasible problem is called that, and no other is."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from lipbench.core.arrays import Array, safe_norm, some
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.feasibility import check_feasible
from lipbench.core.certificate.lower.dual import no_proof
from lipbench.core.certificate.record import remeasure
from lipbench.core.driving.chords import along_chords
from lipbench.core.driving.drive import OPTIMAL, STALLED, TIME_LIMIT, Solved, drive
from lipbench.core.driving.run import takes_penalty
from lipbench.core.driving.search import at_no_cost, search
from lipbench.core.errors import InfeasibleError, InputError, UnsupportedError, require
from lipbench.core.limits import Limits, Overdue, enforcing, require_time, solving
from lipbench.core.operator import Diagonal
from lipbench.core.rounding import RESIDUAL_ACCURACY, rounding, row_lengths
from lipbench.core.solver import Solver, require_loss

# How long to look for a fit to a large problem, in bursts of ten iterations.
MOST_BURSTS = 2000
TINY = 1e-50  # a shorter x is rescaled


def solve_batch(solver: Solver, batch: Batch, limits: Limits, first: int | None = None) -> Solved:
    """`first` is the number of the batch's first column, if the caller gave columns."""
    if batch.objective:  # eps is then only a stand-in
        batch = replace(batch, eps=np.where(batch.length > 0, batch.length, 1))
    if batch.loss:
        return solving(limits, partial(_solve_under_loss, solver, batch, limits))
    if batch.objective:
        return solving(limits, partial(_solve_objective, solver, batch, limits))
    return solving(limits, partial(_solve_constrained, solver, batch, limits, first))


def _solve_constrained(solver: Solver, batch: Batch, limits: Limits, first: int | None) -> Solved:
    # The fourth powers of a tiny x would underflow. Scaling by a power of two changes no digit.
    units = np.ones(batch.eps.shape)
    if rescaled := batch.bounds is None and some(batch.length < TINY):
        tiny = (batch.length < TINY) & (batch.length > 0)
        least = batch.length[tiny].min(initial=1)
        require(least > 1e-280, "X has a column below 1e-280: change its units")
        units[tiny] = np.ldexp(1.0, np.frexp(batch.length[tiny])[1])
        start = None if batch.start is None else batch.start * ~tiny
        eps = np.where(tiny, np.minimum(batch.eps, 2 * batch.length), batch.eps) / units
        batch = replace(batch, x=batch.x / units, eps=eps, start=start)
    judge = partial(_require_feasible, batch, limits=limits, first=first, units=units)
    try:
        solved = drive(solver, batch, limits)
    except InfeasibleError as claim:
        judge(range(len(batch)), bursts=MOST_BURSTS)
        raise UnsupportedError(
            f"this solver found no residual below {claim.smallest_residual:.7g}, but a smaller "
            'one may exist; use solver="auto"'
        ) from None
    except Exception:
        _require_finite_polar(batch)
        judge(range(len(batch)), bursts=10)
        raise
    best = solved.best
    if some(solved.status):
        if stalled := some(solved.status == STALLED):
            _require_finite_polar(batch)
        rows = np.flatnonzero(~best.feasible[:, 0] & (solved.status != TIME_LIMIT))
        judge(rows.tolist(), bursts=MOST_BURSTS if stalled else 1)
    # A point kept from an earlier iteration was measured only as well as its verdict needed.
    if len(kept := ((solved.status > 0) | (solved.iterations > 1)).nonzero()[0]):
        error = rounding(batch).forward * safe_norm(best.solution[kept])
        if len(rough := kept[(error > RESIDUAL_ACCURACY * best.residual[kept])[:, 0]]):
            remeasure(batch, best, rough)
    if rescaled:
        for scaled in (best.solution, best.cost, best.residual, best.margin, best.lower_bound):
            scaled *= units
    return solved


def _solve_objective(solver: Solver, batch: Batch, limits: Limits) -> Solved:
    """A penalty goes straight to a solver that takes one. A root search does whatever is left."""
    lengths = batch.length[batch.length > 0]
    require(lengths.min(initial=1) > 1e-100, "X has a column below 1e-100: change its units")
    direct, solved = takes_penalty(solver), None
    if direct and batch.fixed_penalty is not None:
        with suppress(UnsupportedError):  # the search says why, if the solver refuses an eps too
            solved = _drive_penalised(solver, batch, limits)
    solved = solved or at_no_cost(batch, limits.tol)
    if some(solved.status == STALLED):
        _require_finite_polar(batch)
        _require_affordable(solver, batch, solved, limits)
        by_penalty = direct and batch.fixed_penalty is None
        search(partial(solve_batch, solver), batch, limits, solved, by_penalty)
    return solved


@np.errstate(all="ignore")
def _solve_under_loss(solver: Solver, batch: Batch, limits: Limits) -> Solved:
    """Solvers meet a loss only under a penalty."""
    require_loss(solver, batch)
    if not takes_penalty(solver):
        raise UnsupportedError("a solver of a loss must be a BatchSolver with takes_penalty = True")
    _require_reachable(batch)
    if batch.fixed_penalty is not None:
        return drive(solver, batch, limits)
    if not (batch.objective or batch.eps.any()) and batch.data_term.vanishes_only_at(batch.x):
        # An exact fit is then the same under squares. Only the least loss is not, if there is none.
        with suppress(InfeasibleError, UnsupportedError):
            return _solve_constrained(solver, replace(batch, loss=None), limits, None)
    count = len(batch)
    nothing = no_proof(np.zeros_like(batch.x)).dual
    solved = Solved(
        certify(batch, batch.zeros(), nothing, limits.tol),
        status=np.full(count, STALLED),
        iterations=np.zeros(count, dtype=int),
        products=np.zeros(count),
    )
    if batch.start is not None:
        solved.best.keep_best(np.arange(count), certify(batch, batch.start, nothing, limits.tol))
    solved.status[solved.best.gap[:, 0] <= limits.tol] = OPTIMAL
    if batch.objective and batch.clip(batch.zeros()).any():
        _require_affordable(solver, batch, solved, limits)
    for row in np.flatnonzero(solved.status).tolist():
        along_chords(partial(solve_batch, solver), batch, limits, solved, row)
    return solved


def _require_reachable(batch: Batch) -> None:
    """A row of zeros predicts zero, which the loss may not allow: no count has a mean of zero."""
    loss, is_used = batch.data_term, row_lengths(batch) > 0
    if not is_used.all():
        allowed = loss.prox(batch.x, batch.x, np.ones_like(batch.eps))
        require(
            np.isfinite(loss.value(batch.x, is_used * allowed)).all(),
            f"the loss {type(loss.loss).__name__} is infinite for every unknown, since a row of A "
            "is zero where it does not allow a prediction of zero; leave that measurement out by "
            "`weights`, or for counts give a background",
        )


def _drive_penalised(solver: Solver, batch: Batch, limits: Limits) -> Solved:
    """The solver is spared the problems whose answer costs nothing."""
    if not batch.form and (batch.polar(batch.adjoint(batch.x)) > batch.minimised.level).all():
        return drive(solver, batch, limits)
    solved = at_no_cost(batch, limits.tol)
    if len(rows := np.flatnonzero(solved.status)):
        found = drive(solver, batch[rows], limits)
        solved.best.keep_best(rows, found.best)
        solved.status[rows] = found.status
        solved.add_work(rows, found)
    return solved


def _require_affordable(solver: Solver, batch: Batch, solved: Solved, limits: Limits) -> None:
    """Bounds that exclude zero may cost more than the budget, whatever the residual."""
    if len(rows := np.flatnonzero(~solved.best.feasible[:, 0])) and batch.fixed_penalty is None:
        # An operator that is zero leaves only the cost and the bounds.
        nothing, x = Diagonal(np.zeros(batch.operator.input_shape)), batch[:1].zeros()
        loose = Batch(nothing, batch.cost, x, eps=np.ones((1, 1)), bounds=batch.bounds)
        least = solve_batch(solver, loose, replace(limits, callback=None)).best.lower_bound.item()
        require(
            least <= (budget := batch.minimised.level[rows].min()),
            f"the budget is {budget:g}, but within the bounds the cost is at least {least:.7g}",
        )


def _require_finite_polar(batch: Batch) -> None:
    """Asked only after a failure, which this would explain."""
    if batch.form:
        return
    g = batch.adjoint(batch.x[:1] * [[1], [-1]])
    with np.errstate(all="ignore"):
        unbounded = np.isfinite(g).all() and not np.isfinite(batch.polar(g)).all()
    if unbounded:
        raise InputError(
            f"the polar of the cost {type(batch.cost).__name__} is not finite, so no lower bound "
            "can be proved: the cost must be above zero wherever f is not zero. Run "
            "`lipbench check` on it"
        ) from None


def _require_feasible(
    batch: Batch, rows: Iterable[int], limits: Limits, bursts: int, first: int | None, units: Array
) -> None:
    """Raise for the row that misses by most."""
    errors: list[InfeasibleError] = []
    trivial = batch.trivial
    for row in rows:
        if trivial[row] or (errors and limits.expired()):
            continue
        try:
            enforcing(limits, partial(_search, batch[row : row + 1], bursts))
        except Overdue:
            break
        except InfeasibleError as found:
            unit = units[row].item()
            error = InfeasibleError(unit * found.smallest_residual, unit * found.eps, found.caveat)
            if first is not None:
                error.args = (f"column {first + row}: {error}",)
            errors.append(error)
    if errors:
        raise max(errors, key=lambda error: error.smallest_residual - error.eps) from None


def _search(batch: Batch, bursts: int) -> None:
    for _ in islice(check_feasible(batch), bursts):
        require_time()
