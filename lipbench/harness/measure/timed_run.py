"""One timed run of a solver over an instance: a problem, a set's chunks or a path's points."""

import random
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, read_only
from lipbench.core.batch import Batch
from lipbench.core.driving.run import Run
from lipbench.core.errors import InputError, UnsupportedError, require
from lipbench.core.off_the_clock import timed_by
from lipbench.core.operator import Counted, Operator
from lipbench.core.solver import Solver
from lipbench.core.stepping.state import Proposal
from lipbench.harness.jobs import Journal, Record, Reference, Task
from lipbench.harness.measure.clock import ITERATIONS, PRODUCTS, Clock, OutOfTime
from lipbench.harness.measure.judge import Judge
from lipbench.harness.measure.load import Load
from lipbench.harness.measure.reference import optimum_of
from lipbench.harness.measure.trace import Curve, as_row, merge, next_mark, stride
from lipbench.metrics.stacked import Outcomes
from lipbench.registry.offers import describe

# How a row can end, from best to worst. A run's status is that of its worst row.
ENDINGS = ("solved", "stopped", "iteration_limit", "diverged", "timeout")
SOLVED, STOPPED, ITERATION_LIMIT, DIVERGED, TIMEOUT = range(5)
RUNNING = -1

SPOILT = "the solver changed its inputs"


@dataclass(frozen=True)
class RunContext:
    """What the repeats of one run share."""

    task: Task
    reference: Reference
    operator: Operator  # as the solver prepared it
    judge: Judge
    clock: Clock
    journal: Journal
    so_far: Record  # what to report of the earlier timed runs, if the process is killed


class TimedRun:
    def __init__(self, context: RunContext, solver: Solver, tol: float, *, recorded: bool) -> None:
        """A run that is not `recorded` is only timed: no metric is taken."""
        self.context, self.solver, self.tol, self.recorded = context, solver, tol, recorded
        self.rules, self.judge, self.clock = context.task.rules, context.judge, context.clock
        self.posed = posed = context.judge.posed
        self.counter = Counted(context.operator)
        self.endings = np.full(posed.count, RUNNING)
        self.iterations = np.zeros(posed.count, dtype=int)
        self.values = np.full((posed.count, len(self.judge.metrics)), np.nan)
        self.reached = 0  # rows that the solver was started on
        self.seconds = self.first_step = 0.0
        self.cpu_seconds = self.waited_seconds = np.nan
        self.fault: tuple[str, str] | None = None  # a status and a message
        self.picture: Array | None = None
        self.of_picture: dict[str, float] = {}
        self._curves: list[Curve] = []
        self._points: list[dict[str, float]] = []

    @property
    def status(self) -> str:
        return self.fault[0] if self.fault else ENDINGS[self.endings.max()]

    @property
    def trace(self) -> list[dict[str, float]]:
        if self.posed.is_path:
            return self._points
        return merge(self._curves, self.reached, list(self.judge.metrics))

    def run(self) -> "TimedRun":
        seed = self.context.task.case.seed % 2**32
        random.seed(seed)  # so that a solver that draws numbers gives the same counts anywhere
        np.random.seed(seed)
        self.clock.reset(self.rules.timeout, self.rules.reference_timeout)
        if self.recorded:
            self.context.journal(self.context.so_far)
        before = Load.now()
        try:
            with np.errstate(all="ignore"), timed_by(self.clock):
                self._traverse()
        except (Exception, SystemExit, OutOfTime) as error:
            self.clock.stop()
            # A library may have turned the interruption into an error of its own.
            late = "timeout", "interrupted at the time limit, within one iteration"
            self.fault = late if self.clock.interrupted else failure(error)
        self.seconds = self.clock.seconds
        self._note_load(before, Load.now())
        return self

    def _note_load(self, before: Load, after: Load) -> None:
        # The share is of judging too. The solver itself cannot have waited while it had its cores.
        off_cores = max(self.rules.threads * self.seconds - self.clock.cpu_seconds, 0)
        self.waited_seconds = np.minimum(after.share_waited(before) * self.seconds, off_cores)
        # Another program's CPU time cannot be told from that of its start, which is off the clock.
        self.cpu_seconds = np.nan if after.ran_a_program(before) else self.clock.cpu_seconds

    def _traverse(self) -> None:
        posed, reference, case = self.posed, self.context.reference, self.context.task.case
        paints = self.recorded and posed.is_set and posed.instance.canvas
        canvas = paints() if paints else None
        memo: dict[str, Any] = {}
        start = None
        needs_optimum = self.recorded or self.rules.criterion == "distance"
        for rows, batch in posed.batches(self.solver.chunk_entries):
            known = Outcomes(
                batch,
                batch.zeros(),
                truth=posed.truth(rows) if self.recorded else None,
                optimum=optimum_of(reference, case, rows, batch) if needs_optimum else None,
                optimal_cost=reference.cost[rows, None],
            )
            given = self._copy_for_solver(batch, rows, start, memo)
            self.reached = rows.stop
            self._run_batch(given, known, rows)
            require(np.array_equal(given.x, batch.x), SPOILT)
            if canvas:
                canvas.add(rows, batch.shaped(known.f))
            if posed.is_path:
                self._note_point(given, rows.start)
                start = known.f if known.f.any() else None
            worst = self.endings[rows].max()
            if worst == TIMEOUT or (worst == DIVERGED and posed.is_path):
                break
        if canvas and self.reached == posed.count:
            self.picture = canvas.picture()
            self.of_picture = self.judge.of_picture(self.picture, known)
        elif self.recorded and not posed.is_set:
            self.picture = posed.picture(known.f)

    def _copy_for_solver(self, batch: Batch, rows: slice, start: Array | None, memo: Any) -> Batch:
        """The solver's own copy of the batch, so that it can touch nothing that the judge uses."""
        start = batch.start if start is None else start
        penalty = batch.penalty
        if self.rules.matched_penalty:
            require(not self.posed.is_set, "matched_penalty does not apply to a set of problems")
            penalty = float(self.context.reference.penalty[rows.start])
        x, start = read_only(batch.x.copy()), None if start is None else start.copy()
        path = tuple(map(float, self.posed.instance.path))
        own: dict[str, Any] = {"x": x, "eps": batch.eps.copy(), "start": start, "memo": memo}
        return replace(batch, operator=self.counter, penalty=penalty, path=path, **own)

    def _run_batch(self, given: Batch, known: Outcomes, rows: slice) -> None:
        """Advance one batch until each row has ended, and leave the last iterates in `known.f`."""
        clock, trivial = self.clock, given.trivial
        endings, iterations, values = self.endings[rows], self.iterations[rows], self.values[rows]
        traced = self.recorded and not self.posed.is_path
        before = clock.seconds, self.counter.products
        if traced:
            self._curves.append(Curve())
        if trivial.any():  # zero is the answer, and solvers are never asked
            endings[trivial] = SOLVED
            if self.recorded:
                values[trivial] = self.judge.values(known.where(trivial), final=True)
            if trivial.all():
                if traced:
                    self._note(0, before, values)
                return
            given = given[~trivial]
        live, now = np.flatnonzero(~trivial), known.where(~trivial)

        clock.start()
        run = Run(self.solver, given, self.tol)
        iteration, mark = 0, 1
        while True:
            s, steps = self._advance(run, iteration)
            clock.stop()
            self.first_step = self.first_step or clock.seconds
            iteration += steps
            iterations[live] += steps if s.idle is None else steps - s.idle[:, 0]
            self._show_progress(rows, iteration)

            finite = np.isfinite(s.solution.sum(axis=1))
            f = s.solution if finite.all() else np.where(finite[:, None], s.solution, 0)
            now = replace(now, f=f, dual=s.dual, term_duals=s.term_duals, diagnostics=s.diagnostics)
            verdicts = self._verdicts(s, now, finite, iteration)
            ended = verdicts != RUNNING
            marked, any_ended = traced and iteration >= mark, ended.any()
            if marked and not ended.all():
                values[live[~ended]] = self.judge.values(now.where(~ended), final=False)
            if any_ended:
                endings[live[ended]], known.f[live[ended]] = verdicts[ended], s.solution[ended]
                if self.recorded:
                    values[live[~finite]] = np.nan
                    if (final := ended & finite).any():
                        values[live[final]] = self.judge.values(now.where(final), final=True)
            if traced and (marked or ended.all()) and finite.any():
                self._note(int(iterations.max()), before, values)
                mark = next_mark(iteration)
            if any_ended:
                if ended.all():
                    return
                live, now = live[~ended], now.where(~ended)
            clock.start()
            if any_ended:
                run.keep(~ended)

    def _advance(self, run: Run, iteration: int) -> tuple[Proposal, int]:
        most = min(stride(iteration), self.rules.max_iterations - iteration)
        s, steps = run.advance(), 1
        while (
            steps < most
            and (s.finished is None or not s.finished.any())
            and not self.clock.expired()
        ):
            s, steps = run.advance(), steps + 1
        return s, steps

    def _verdicts(self, s: Proposal, now: Outcomes, finite: Array, iteration: int) -> Array:
        late = self.clock.expired()
        at_limit = iteration >= self.rules.max_iterations
        verdicts = np.full(
            len(finite), TIMEOUT if late else ITERATION_LIMIT if at_limit else RUNNING
        )
        if late:
            return verdicts
        if s.finished is not None:
            verdicts[s.finished[:, 0]] = STOPPED
        if self.rules.stop == "target":
            verdicts[self.judge.meets(now)] = SOLVED
        elif (ended := verdicts != RUNNING).any():
            verdicts[np.flatnonzero(ended)[self.judge.meets(now.where(ended))]] = SOLVED
        verdicts[~finite] = DIVERGED
        return verdicts

    def _show_progress(self, rows: slice, iteration: int) -> None:
        """For the row that a supervisor must write if it has to kill this process."""
        earlier = self._points[-1]["iteration"] if self._points else 0
        self.clock.pulse[ITERATIONS] = earlier + iteration
        sharers = rows.stop if self.posed.is_set else 1
        self.clock.pulse[PRODUCTS] = self.counter.products / sharers

    def _note(self, iteration: int, before: tuple[float, int], values: Array) -> None:
        curve = self._curves[-1]
        seconds, products = self.clock.seconds - before[0], self.counter.products - before[1]
        curve.add(iteration, seconds, products, values)
        if len(self._curves) == 1:
            self.context.journal(as_row(curve.points[-1], len(values), list(self.judge.metrics)))

    def _note_point(self, given: Batch, row: int) -> None:
        point = {
            "iteration": int(self.iterations[: row + 1].sum()),
            "seconds": self.clock.seconds,
            "products": self.counter.products,
            "point": row,
            "eps": float(self.posed.instance.path[row]),
            "penalty": np.nan if given.penalty is None else float(given.penalty),
            **dict(zip(self.judge.metrics, self.values[row].tolist(), strict=True)),
        }
        self._points.append(point)
        if self.recorded:
            self.context.journal(point)


def failure(error: BaseException) -> tuple[str, str]:
    """The status and the message of a run that raised this."""
    if isinstance(error, UnsupportedError):
        return "unsupported", str(error)
    if isinstance(error, MemoryError):
        return "crashed", f"out of memory: {describe(error)}"
    return "error", str(error) if isinstance(error, InputError) else describe(error)
