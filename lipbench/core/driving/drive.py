"""Run a solver until its answers are certified, or a limit is reached."""

from dataclasses import dataclass, field

import numpy as np

from lipbench.core.arrays import Array, every, some
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify, require_consistent
from lipbench.core.certificate.dual_repair import repair
from lipbench.core.certificate.record import Certificate
from lipbench.core.certificate.support import trim
from lipbench.core.driving.efforts import CERTIFIED, Effort, Log
from lipbench.core.driving.run import Run
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import Limits, Overdue, enforcing, require_time
from lipbench.core.operator import Counted
from lipbench.core.solver import Solver
from lipbench.core.stepping.state import Proposal

STATUSES = ("optimal", "iteration_limit", "time_limit", "stalled")
OPTIMAL, ITERATION_LIMIT, TIME_LIMIT, STALLED = range(4)
RUNNING = -1
# Why the last solver ended. If it has stalled, it may have a reason of its own.
REASONS = (CERTIFIED, "the iterations ran out", "the time ran out", None)

# A solver has stalled when the last half of its iterations, and at least this many, gained little.
PATIENCE = 2000


@dataclass(eq=False)
class Solved:
    """For each row of a batch: the best bounds seen, and what they took."""

    best: Certificate
    status: Array  # indices into STATUSES
    iterations: Array
    products: Array
    efforts: list[Effort] = field(default_factory=list)
    finisher: Array = field(init=False)  # indices into those, or -1 where no solver ran

    def __post_init__(self) -> None:
        self.finisher = np.full(len(self.status), len(self.efforts) - 1)

    def add_work(self, rows: Array, more: "Solved") -> None:
        """Of a further solve on these rows."""
        self.iterations[rows] += more.iterations
        self.products[rows] += more.products
        ran = more.finisher >= 0
        self.finisher[rows[ran]] = len(self.efforts) + more.finisher[ran]
        self.efforts += more.efforts


@np.errstate(all="ignore")  # a diverged iterate simply proves nothing
def drive(solver: Solver, batch: Batch, limits: Limits) -> Solved:
    """Products include those of the certificates."""
    count, trivial = len(batch), batch.trivial
    solved = Solved(
        Certificate.of_zero(batch),
        status=np.where(trivial, OPTIMAL, STALLED),
        iterations=np.zeros(count, dtype=int),
        products=np.zeros(count),
    )
    if every(trivial):
        return solved
    posed, counter, before = (~trivial).nonzero()[0], _Watched(batch.operator), 0
    given = (batch[posed] if some(trivial) else batch).through(counter)
    run, progress, log = Run(solver, given, limits.tol), _Progress(count), Log(counter)
    solved.efforts = log.efforts
    last: Proposal | None = None
    blurred = np.zeros(count, dtype=bool)  # the best point may have tiny entries for zeros
    while True:
        rows = posed[run.rows]
        log.mark()
        try:
            now = enforcing(limits, run.advance)
            busy_rows = len(rows) - (0 if now.idle is None else np.count_nonzero(now.idle))
            log.note(now.by or solver, int(busy_rows), now.reason)
        except (Overdue, UnsupportedError) as ended:
            refused = isinstance(ended, UnsupportedError)
            if refused and not batch.objective:  # or else a search on eps takes over
                raise
            # With no iterate there is no dual point either, and the residual's is not worth a wait.
            nothing = None if refused or batch.form else np.zeros_like(run.batch.x)
            now = Proposal(run.batch.zeros(), nothing) if last is None else last
            now.idle = np.ones((len(rows), 1), dtype=bool)
            now.finished = now.idle if refused else now.finished
        busy = True if now.idle is None else ~now.idle[:, 0]
        solved.iterations[rows] += busy
        if limits.show:
            gap = progress.gap if now.gap is None else now.gap
            limits.show(type(now.by or solver), progress.rounds, gap)
        scheduled = progress.scheduled(hinted=now.gap is not None and not limits.callback)
        if not (scheduled or _is_eventful(now, progress.rounds, limits)):
            last = now
            continue

        iterations = solved.iterations[rows]
        status = np.full(len(rows), TIME_LIMIT if limits.expired() else RUNNING)
        status[iterations >= limits.iterations] = ITERATION_LIMIT
        if now.finished is not None:
            status[now.finished[:, 0]] = STALLED

        # A certificate costs two products, so try one only now and then, or on the solver's hint.
        due = (status != RUNNING) | (scheduled & busy)
        hinted = progress.believes(rows, now.gap, limits.tol)
        due |= hinted
        if some(due):
            which = slice(None) if every(due) else np.flatnonzero(due)
            judged = run.batch if every(due) else run.batch[which]
            f, dual = now.solution[which], None if now.dual is None else now.dual[which]
            if now.repair and not batch.form and dual is not None and some(hinted):
                dual = repair(judged, f, dual, limits.tol, now.repair)
            p = None if now.term_duals is None else now.term_duals[which]
            new = certify(judged, f, dual, limits.tol, term_duals=p)
            blurred[rows[which]] |= not (now.exact_zeros or batch.form or batch.loss)
            gap, residual = solved.best.keep_best(rows[which], new)
            progress.gap = gap
            require_consistent(batch, solved.best, limits.tol)
            # A loss may be infinite at an iterate that is sound.
            diverged = np.isnan(new.residual) if batch.loss else ~np.isfinite(new.residual)
            lost = (new.exhausted | diverged)[:, 0]
            lost |= progress.stalled(rows[which], (gap, residual, new.gap), iterations[which])
            verdict = np.where(lost & (status[which] == RUNNING), STALLED, status[which])
            status[which] = np.where(gap[:, 0] <= limits.tol, OPTIMAL, verdict)
            if some(untidy := blurred[rows] & (status == OPTIMAL)):
                trim(batch.through(counter), solved.best, rows[untidy], limits.tol)

        solved.products[rows] += (counter.products - before) / len(rows)
        solved.finisher[rows] = len(log.efforts) - 1
        if limits.callback and some(status == RUNNING):
            limits.callback(solved)
            status[(status == RUNNING) & limits.expired()] = TIME_LIMIT
        solved.status[rows], before, live = status, counter.products, status == RUNNING
        if not some(live):
            log.end(REASONS[status.max()])
            return solved
        run.keep(live)
        last = now if every(live) else now[live]


def status_of(gap: Array, iterations: Array, limits: Limits) -> Array:
    """After a round of a search, which goes on where this is STALLED."""
    status = np.full(len(gap), TIME_LIMIT if limits.expired() else STALLED)
    status[iterations >= limits.iterations] = ITERATION_LIMIT
    status[gap[:, 0] <= limits.tol] = OPTIMAL
    return status


def _is_eventful(now: Proposal, rounds: int, limits: Limits) -> bool:
    """Most iterations are not, and for a small problem their bookkeeping would show."""
    finished = now.finished is not None and np.count_nonzero(now.finished)
    hinted = now.gap is not None and np.count_nonzero(now.gap <= limits.tol)
    return bool(finished or hinted) or rounds >= limits.iterations or limits.expired()


class _Watched(Counted, same_products=True):
    """Ends a long set-up or inner loop at its next product, once time is up."""

    def apply_many(self, f: Array) -> Array:
        require_time()
        return super().apply_many(f)


class _Progress:
    """When to check, and when each gap, or each residual without a gap, last fell by a tenth."""

    def __init__(self, count: int) -> None:
        self.marks = np.full((count, 3), np.inf)
        self.since = np.zeros(count)
        self.last_miss = np.full(count, np.inf)  # the estimate at which a certificate last failed
        self.rounds = self.next_check = 0
        self.gap = self.marks[:, :1]  # at the last check

    def scheduled(self, hinted: bool) -> bool:
        self.rounds += 1
        if self.rounds < max(self.next_check, PATIENCE // 8 * hinted):
            return False
        self.next_check = self.rounds + 1 + min(self.rounds // 8, 50)
        return True

    def believes(self, rows: Array, estimate: Array | None, tol: float) -> Array:
        """Where the solver's estimate calls for a certificate. After a miss, it must fall first."""
        if estimate is None:
            return np.zeros(len(rows), dtype=bool)
        gap = np.maximum(estimate[:, 0], 0)
        believed = gap <= np.minimum(tol, 0.75 * self.last_miss[rows])
        self.last_miss[rows] = np.where(believed & (gap > 0), gap, self.last_miss[rows])
        return believed

    def stalled(self, rows: Array, measures: tuple[Array, ...], iterations: Array) -> Array | bool:
        """The iterate's own gap counts too, for a fallback must first catch up with the best."""
        if self.rounds < PATIENCE // 8:
            return False
        now = np.hstack(measures)
        gained = (now < 0.9 * self.marks[rows]).any(axis=1)
        self.marks[rows[gained]], self.since[rows[gained]] = now[gained], iterations[gained]
        return iterations - self.since[rows] > np.maximum(PATIENCE, iterations / 2)
