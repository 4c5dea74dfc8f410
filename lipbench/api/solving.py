"""`solve`, `solve_many` and `solve_path`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from math import ceil, prod
from threading import Event, local
from typing import Any

import numpy as np

from lipbench.api.answers import SCALARS, results, scalars, scaled_duals
from lipbench.api.closed_form import by_closed_form, closed_form_duals, has_closed_form
from lipbench.api.cross_validation import cross_validate
from lipbench.api.folds import as_folds
from lipbench.api.forms import Form, as_form, require_suited, warn_of_own_penalty
from lipbench.api.inputs import (
    DEFAULT_SOLVER,
    as_array,
    as_cost,
    as_limits,
    as_solver,
    as_start,
    require_finite,
)
from lipbench.api.labels import bounds_by_labels, by_labels, in_order, labels
from lipbench.api.path import follow_path, own_grid
from lipbench.api.posing import Posed
from lipbench.api.problem import DataOptions, one_problem, pose_weighted
from lipbench.api.result import Path, Result, warn_unless_optimal
from lipbench.api.stages import methods_of, stages_of
from lipbench.api.threads import run_all, thread_count
from lipbench.api.watching import Watch
from lipbench.core.arrays import flat, read_only
from lipbench.core.batch import Batch
from lipbench.core.cost import Cost
from lipbench.core.driving.drive import STATUSES, Solved
from lipbench.core.driving.verdict import solve_batch
from lipbench.core.errors import require
from lipbench.core.limits import Limits
from lipbench.core.operator import Counted
from lipbench.core.problem import ProblemSet, in_field_of
from lipbench.core.solver import Solver


def solve(
    A: Any,
    x: Any,
    eps: float | str | None = None,
    cost: str | Cost = "l1",
    solver: str | Solver = DEFAULT_SOLVER,
    tol: float = 1e-6,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    *,
    sigma: float | None = None,
    start: Any = None,
    shape: Any = None,
    bounds: Any = None,
    penalty: Any = None,
    budget: Any = None,
    weights: Any = None,
    loss: Any = None,
    ridge: Any = None,
    cv: Any = None,
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
) -> Result:
    """Minimise `cost(f)` subject to `norm(x - A f) <= eps`, to a proven relative gap of `tol`.

    Args:
        A: An array, a sparse matrix, a SciPy or PyLops operator, or a `lipbench.Operator`.
        x: The measurement. A matrix is one problem, under the Frobenius norm.
        eps: The largest residual allowed; 0 asks for an exact fit, and "cv" has it chosen by
            held-out measurements.
        cost: A registered name, a sum of them such as "tv + 0.1 * l1", or an instance.
        solver: A registered name, or an instance.
        time_limit: In seconds.
        sigma: In place of eps, the noise's standard deviation: eps is `sigma * sqrt(x.size)`.
        start: A warm start: an array like the solution, or an earlier result.
        shape: The unknown's shape, if A acts on it flattened row by row.
        bounds: `(lower, upper)` on the unknown: each a number, an array or None.
        penalty: In place of eps, minimise `norm(x - A f)**2 / 2 + penalty * cost(f)`.
        budget: In place of eps, minimise `norm(x - A f)` subject to `cost(f) <= budget`.
        weights: Of each measurement's squared residual, or of its loss. A zero leaves it out.
        loss: What measures the fit, in place of that norm or half its square: the name or an
            instance of a `lipbench.Loss`, or of a cost, which is then a norm of the residual.
        ridge: With a penalty, add `ridge * norm(f)**2 / 2`; one number, or one for each unknown.
        cv: With eps="cv", the folds as scikit-learn takes them: their number, a splitter, or
            (train, test) pairs of indices of the rows of x. By default they are random.
        progress: Whether a long solve shows its gap on standard error; by default, in a terminal.
        callback: Is given the best result so far, now and then, and returns True to stop.

    Raises:
        InfeasibleError: No f fits within eps. It carries the smallest eps that would work.
        InputError: The input is wrong.
    """
    limits, solver = as_limits(tol, max_iterations, time_limit), as_solver(solver)
    warn_of_own_penalty(solver)
    posed, batch = one_problem(A, x, cost, start, shape, bounds, DataOptions(weights, loss, ridge))
    by_holding_out = isinstance(eps, str) and eps == "cv"
    require(cv is None or by_holding_out, 'cv gives the folds for eps="cv", and needs that eps')
    form = as_form(0.0 if by_holding_out else eps, sigma, penalty, budget, posed.entries)
    require_suited(form, sigma, posed, ridge)
    require(
        form.levels.size == 1,
        f"{form.name} must be one number; for several, use solve_path or solve_many",
    )
    with Watch(progress, callback) as watch:
        limits, curve = watch.attach(limits), None
        if by_holding_out:
            folds = as_folds(cv, A, x, weights, posed)
            batch, curve = cross_validate(solver, posed, batch, folds, limits, watch)
        else:
            batch = form.on(batch)
        as_result = partial(_result, batch=batch, form=form, posed=posed)
        result = as_result(solve_batch(solver, batch, watch.reporting(limits, as_result)))
    result = watch.relabelled(result if curve is None else replace(result, curve=curve))
    if result.status != "optimal":
        warn_unless_optimal(result.status, result.gap, posed.operator)
    return result


def solve_path(
    A: Any,
    x: Any,
    eps_values: Any = None,
    cost: str | Cost = "l1",
    solver: str | Solver = DEFAULT_SOLVER,
    tol: float = 1e-6,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    *,
    sigma: Any = None,
    start: Any = None,
    shape: Any = None,
    bounds: Any = None,
    penalty: Any = None,
    budget: Any = None,
    weights: Any = None,
    loss: Any = None,
    ridge: Any = None,
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
) -> Path:
    """As `solve`, with a result for each eps, sigma, penalty or budget, in the order given.

    Given none, it chooses falling penalties, from the least at which the answer costs nothing.
    Each solve starts from an earlier one. `max_iterations` is for each, and `time_limit` for
    all together.
    """
    limits, solver = as_limits(tol, max_iterations, time_limit), as_solver(solver)
    warn_of_own_penalty(solver)
    posed, batch = one_problem(A, x, cost, start, shape, bounds, DataOptions(weights, loss, ridge))
    given = eps_values, sigma, penalty, budget
    is_open = all(levels is None for levels in given)
    if is_open:
        form = own_grid(solver, batch, limits)
    else:
        form = as_form(*given, posed.entries, "eps_values")
    require_suited(form, sigma, posed, ridge)
    require(
        form.levels.size == max(form.levels.shape, default=1),
        f"{'eps_values' if form.name == 'eps' else form.name} must be a flat list of numbers",
    )
    found: dict[float, Result] = {}
    with Watch(progress, callback) as watch:
        limits = watch.attach(limits)

        def reporting(point: Batch) -> Limits:
            return watch.reporting(limits, partial(_result, batch=point, form=form, posed=posed))

        for points, solved in follow_path(
            solver, batch, form, limits, reporting if callback else None
        ):
            levels = points.objective.level if points.objective else points.eps
            answers = map(watch.relabelled, results(solved, points, form, posed))
            found.update(zip(levels.ravel().tolist(), answers, strict=True))
            watch.stage = f"solved {len(found)} of {form.levels.size} points"
    path = Path(found[level] for level in form.levels.ravel().tolist())
    warn_unless_optimal([r.status for r in path], [r.gap for r in path], posed.operator)
    return path


def solve_many(
    A: Any,
    X: Any,
    eps: Any = None,
    cost: str | Cost = "l1",
    solver: str | Solver = DEFAULT_SOLVER,
    tol: float = 1e-6,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    *,
    sigma: Any = None,
    start: Any = None,
    shape: Any = None,
    bounds: Any = None,
    penalty: Any = None,
    budget: Any = None,
    weights: Any = None,
    loss: Any = None,
    ridge: Any = None,
    progress: bool | None = None,
) -> Result:
    """As `solve`, for each column of X: each slice along its last axis is its own problem.

    `eps`, `sigma`, `penalty` or `budget` is one number, or one for each column; the `weights` are
    the same for all. The solution has a column for each, and the result's other fields an entry.
    The work is shared among as many threads as BLAS may use.
    """
    cancel = Event()
    limits = replace(as_limits(tol, max_iterations, time_limit), cancel=cancel)
    X, start = by_labels(A, X, start, "X")
    names, given = (labels(A, 1), labels(X, 1)), (eps, sigma, penalty, budget)
    eps, sigma, penalty, budget = (
        in_order(levels, 0, name, names[1], "X's columns")
        for levels, name in zip(given, ("eps", "sigma", "penalty", "budget"), strict=True)
    )
    the_cost, the_solver, X = as_cost(cost), as_solver(solver), as_array("X", X)
    warn_of_own_penalty(the_solver)
    # Checked chunk by chunk: a BLAS call on all of X would leave its threads spinning beside ours.
    check_all = cache(partial(require_finite, "X", X))
    X = X.reshape(-1, 1) if X.ndim < 2 else X
    data = DataOptions(weights, loss, ridge)
    posed = pose_weighted(A, np.moveaxis(X, -1, 0), the_cost, shape, "a column of X", data)
    operator, count = posed.operator, X.shape[-1]
    form = as_form(eps, sigma, penalty, budget, posed.entries)
    require_suited(form, sigma, posed, ridge)
    require(
        form.levels.size in (1, count),
        f"there are {form.levels.size} values of {form.name.replace('eps', 'eps or sigma')}: give "
        f"one, or one for each of the {count} columns of X",
    )
    levels = np.broadcast_to(form.levels.ravel(), count).copy()
    bounds = bounds_by_labels(A, bounds)
    box = ProblemSet(operator, posed.x, 0.0, the_cost, bounds=bounds).bounds  # checks that all fit
    dtype = in_field_of(operator, posed.x[:1]).dtype
    if start is not None:
        start = as_start(start, (*posed.solution_shape, count), dtype.kind == "c")
        start = flat(np.moveaxis(start, -1, 0))

    solution = np.empty((count, prod(operator.input_shape)), dtype)
    table = np.empty((len(SCALARS), count))
    shared, this_thread = Counted(operator), local()
    whole = Batch(shared, the_cost, posed.x, levels, bounds=box)
    is_bare = form.name == "eps" and weights is None and loss is None
    closed = is_bare and has_closed_form(the_solver, whole)
    duals = np.empty((0 if closed else count, posed.x[0].size), dtype)
    watch, done = Watch(progress, None), []
    methods, efforts = np.empty(count, dtype=object), []
    limits = watch.attach(limits)

    def solve_chunk(rows: slice) -> None:
        x = read_only(np.ascontiguousarray(flat(posed.x[rows]), dtype))
        starts = None if start is None else start[rows].astype(dtype, order="C")
        memo = vars(this_thread)  # solvers keep workspace there, so threads cannot share one
        batch = Batch(
            shared, the_cost, x, levels[rows, None], starts, memo=memo, bounds=box, loss=posed.loss
        )
        batch = batch if is_bare else form.at(levels[rows]).on(batch)
        if weights is None and not 1e-100 < batch.length.max() < 1e100:
            check_all()
        direct = closed and not limits.expired()
        solved = by_closed_form(batch, limits.tol, solution[rows]) if direct else None
        if solved is None:
            solved = solve_batch(the_solver, batch, limits, rows.start)
            solution[rows] = solved.best.solution
        if not closed:
            duals[rows] = scaled_duals(batch, solved.best)
        table[:, rows], methods[rows] = scalars(solved, batch, posed), methods_of(solved)
        efforts.extend(solved.efforts)
        if watch.shown:
            done.append(len(batch))
            watch.stage = f"solved {sum(done)} of {count} problems"

    size = max(1, the_solver.chunk_entries // max(solution.shape[1], posed.entries))
    parts: list[Any] = [operator, the_cost, the_solver, *([posed.loss.loss] if posed.loss else [])]
    divisible = count > size and all(part.is_thread_safe for part in parts)
    threads = min(thread_count(), ceil(count / size)) if divisible else 1
    size *= 4 if closed else 1  # it keeps to the cache by itself, and so waits less for the GIL
    size = ceil(count / (threads * ceil(count / size / threads)))  # an equal share for each thread
    with watch:
        run_all(
            solve_chunk, [slice(at, at + size) for at in range(0, count, size)], threads, cancel
        )

    fields = dict(zip(SCALARS, table, strict=True))
    fields["status"] = np.array(STATUSES)[fields["status"].astype(int)]
    fields["iterations"] = fields["iterations"].astype(int)
    result = Result(
        solution=np.moveaxis(solution.reshape(count, *posed.solution_shape), 0, -1),
        **fields,
        form=form.name,
        method=methods,
        stages=stages_of(efforts),
        _labels=names,
        _dual=partial(closed_form_duals, operator.matrix(), posed.x, solution, posed.x_shape)
        if closed
        else np.moveaxis(posed.like_x(duals), 0, -1),
    )
    if table[SCALARS.index("status")].any():
        warn_unless_optimal(result.status, result.gap, operator)
    return result


def _result(solved: Solved, batch: Batch, form: Form, posed: Posed) -> Result:
    return next(results(solved, batch, form, posed))
