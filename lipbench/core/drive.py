"""Run a solver until its answers are certified, or a limit is reached."""

from dataclasses import dataclass, fields, replace
from threading import Event
from time import perf_counter

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate import Certificate, certify
from lipbench.core.operator import Counted
from lipbench.core.run import Run
from lipbench.core.solver import Solver

STATUSES = ("optimal", "iteration_limit", "time_limit", "stalled")
OPTIMAL, ITERATION_LIMIT, TIME_LIMIT, STALLED = range(4)

# A solver has stalled when the last half of its iterations, and at least this many, gained little.
PATIENCE = 2000


@dataclass(frozen=True)
class Limits:
    tol: float
    iterations: float = np.inf
    deadline: float = np.inf  # on the clock of `perf_counter`
    cancel: Event | None = None  # another thread sets this to bring the deadline forward

    def expired(self) -> bool:
        return perf_counter() >= self.deadline or (self.cancel is not None and self.cancel.is_set())


@dataclass(eq=False)
class Solved:
    """For each row of a batch: the best bounds seen, and what they took."""

    best: Certificate
    status: Array  # indices into STATUSES
    iterations: Array
    products: Array


def drive(solver: Solver, batch: Batch, limits: Limits) -> Solved:
    """The batch's operator must be `Counted`. Products include those of the certificates."""
    counter = batch.operator
    assert isinstance(counter, Counted)
    count, trivial = len(batch), batch.trivial
    solved = Solved(
        _zero_certificate(batch),
        status=np.where(trivial, OPTIMAL, STALLED),
        iterations=np.zeros(count, dtype=int),
        products=np.zeros(count),
    )
    if trivial.all():
        return solved
    posed = np.flatnonzero(~trivial)
    run = Run(solver, batch[posed] if trivial.any() else batch, limits.tol)
    progress = _Progress(count)
    iteration = next_check = 0
    while len(run.rows):
        rows, before = posed[run.rows], counter.products
        s = run.advance()
        iteration += 1
        solved.iterations[rows] += 1 if s.idle is None else ~s.idle[:, 0]

        status = np.full(len(rows), -1)
        if iteration >= limits.iterations:
            status[:] = ITERATION_LIMIT
        elif limits.expired():
            status[:] = TIME_LIMIT
        if s.done is not None:
            status[s.done[:, 0]] = STALLED

        # A proof costs two products, so ask for one only now and then, or on the solver's hint.
        scheduled = iteration >= next_check and (s.gap is None or iteration >= PATIENCE // 8)
        due = (status >= 0) | scheduled
        if s.gap is not None:
            due |= s.gap[:, 0] <= limits.tol
        if scheduled:
            next_check = iteration + 1 + min(iteration // 8, 50)
        if due.any():
            which = slice(None) if due.all() else np.flatnonzero(due)
            with np.errstate(all="ignore"):  # a diverged iterate simply proves nothing
                new = certify(
                    run.batch[which], s.f[which], None if s.dual is None else s.dual[which]
                )
                best = _keep_best(solved.best, rows[which], new)
            lost = ~np.isfinite(new.residual[:, 0]) | progress.stalled(rows[which], best, iteration)
            verdict = np.where(lost & (status[which] < 0), STALLED, status[which])
            status[which] = np.where(best.gap[:, 0] <= limits.tol, OPTIMAL, verdict)

        solved.products[rows] += (counter.products - before) / len(rows)
        solved.status[rows] = status
        if (status >= 0).all():
            break
        run.keep(status < 0)
    return solved


class _Progress:
    """When each problem's gap, or its residual while it has no gap, last fell by a tenth."""

    def __init__(self, count: int) -> None:
        self.marks = np.full((count, 2), np.inf)
        self.since = np.zeros(count)

    def stalled(self, rows: Array, best: Certificate, iteration: int) -> Array:
        now = np.hstack([best.gap, best.residual])
        gained = (now < 0.9 * self.marks[rows]).any(axis=1)
        self.marks[rows[gained]], self.since[rows[gained]] = now[gained], iteration
        return iteration - self.since[rows] > max(PATIENCE, iteration / 2)


def _zero_certificate(batch: Batch) -> Certificate:
    zero, length = np.zeros_like(batch.eps), norm(batch.x)
    return Certificate(batch.zeros(), zero, length, length <= batch.eps, zero.copy(), zero.copy())


def _keep_best(best: Certificate, rows: Array, new: Certificate) -> Certificate:
    """Keep the best lower bound and the best point, which need not come from one iterate.

    Returns the bounds of those rows, without their points.
    """
    new.lower_bound = best.lower_bound[rows] = np.fmax(best.lower_bound[rows], new.lower_bound)
    names = [field.name for field in fields(Certificate) if field.name != "solution"]

    def bounds() -> Certificate:
        return replace(best, **{name: getattr(best, name)[rows] for name in names})

    old = bounds()
    unproven = np.isinf(old.gap) & np.isinf(new.gap)
    better = np.where(unproven, new.residual <= old.residual, new.gap <= old.gap)[:, 0]
    which = slice(None) if better.all() else better
    for name in ("solution", *names):
        getattr(best, name)[rows[which]] = getattr(new, name)[which]
    return bounds()
