"""Measure tasks in this process. Workers run a `Meter`; so can asv, which needs no guard."""

from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.driving.run import is_looped
from lipbench.core.solver import OneShotSolver
from lipbench.harness.builder import Builder
from lipbench.harness.jobs import Case, Journal, Record, Reference, Task
from lipbench.harness.measure.clock import Clock
from lipbench.harness.measure.judge import Judge
from lipbench.harness.measure.posed_instance import PosedInstance
from lipbench.harness.measure.reference import find_reference
from lipbench.harness.measure.timed_run import SOLVED, SPOILT, RunContext, TimedRun, failure
from lipbench.metrics.stacked import StackedMetric
from lipbench.solvers.external.process import end_all

TOLERANCES = [10.0**-power for power in range(1, 13)]  # a one-shot solver's ladder
# Seconds, judging included, within which a short run is repeated: at least, and for each repeat.
REPEAT_BUDGET, REPEAT_SHARE = 0.25, 0.05
LONGEST_WARM_UP = 10.0
_FINISHED = ("solved", "stopped", "iteration_limit")


class Meter:
    def __init__(
        self,
        builder: Builder,
        clock: Clock | None = None,
        journal: Journal = lambda row: None,
    ) -> None:
        self.builder, self.clock, self.journal = builder, clock or Clock(), journal
        self._posed: PosedInstance | None = None
        self._warm: set[tuple[str, type, type]] = set()

    def _pose(self, case: Case) -> PosedInstance:
        """The instance. The last one is kept for the next task."""
        if self._posed is None or self._posed.key != case.instance_key:
            self._posed = None  # never hold two
            self._posed = PosedInstance(case, self.builder)
        return self._posed

    def reference(self, task: Task) -> Reference | Record:
        """The reference, or a record that says why there is none."""
        seconds, step = task.rules.reference_timeout, "making the instance"
        self.clock.reset(seconds, seconds)
        try:
            posed, step = self._pose(task.case), "finding the reference"
            self.clock.reset(seconds, 1.1 * seconds + 1)  # time to stop by itself, with its bounds
            with np.errstate(all="ignore"):
                return find_reference(posed, task.case, seconds)
        except (Exception, SystemExit) as error:
            status, message = failure(error)
            if status == "unsupported" and self._posed is None:  # it needs a missing package, say
                return Record.failed(status, message)
            return Record.failed("error", f"{step} failed: {message}")

    def measure(self, task: Task, reference: Reference) -> Record:
        self.clock.reset(task.rules.timeout, task.rules.reference_timeout)
        self.journal(so_far := Record({}))
        try:
            posed = self._pose(task.case)
            metrics = {metric.column: self.builder.build(metric) for metric in task.metrics}
            judge = Judge(posed, task.rules, metrics)
            operator = self.builder.build(task.solver).prepare_operator(posed.problem.operator)
            record = self._record(
                RunContext(task, reference, operator, judge, self.clock, self.journal, so_far)
            )
        except (Exception, SystemExit) as error:
            self._posed = None
            return Record.failed(*failure(error))
        finally:
            if end_all():  # no program outlives its run, so the next run starts cold
                self._warm = {use for use in self._warm if use[0] != task.solver.name}
        if not posed.intact():
            self._posed = None
            record.row |= {"status": "error", "message": SPOILT, "solved_count": 0}
        return record

    def _record(self, context: RunContext) -> Record:
        """Climb a one-shot solver's ladder until the target is met, then repeat a short run."""
        rules, solver = context.task.rules, self.builder.build(context.task.solver)
        solver.unavailable()  # a wrapper imports its library here, off the clock
        takes_tol = isinstance(solver, OneShotSolver) and solver.uses_tol
        climbs, so_far = takes_tol and rules.stop == "target", context.so_far
        so_far.row["one_shot"] = isinstance(solver, OneShotSolver)
        so_far.row["looped"] = context.judge.posed.is_set and is_looped(solver)
        for tol in TOLERANCES if climbs else [rules.target]:
            run, duration = self._timed_run(context, tol, recorded=True)
            if self._was_cold(run):
                run, duration = self._timed_run(context, tol, recorded=True)
            if run.status not in ("stopped", "diverged") or tol == TOLERANCES[-1] or not climbs:
                break
            so_far.ladder.append(_rung(run, _summary(run, run.seconds)))
        times, spent = [run.seconds], duration
        usage = [(run.cpu_seconds, run.waited_seconds)]
        while (
            run.status in _FINISHED
            and len(times) < rules.repeats
            and not _agree(times)
            and spent + duration < max(REPEAT_BUDGET, REPEAT_SHARE * rules.repeats)
        ):
            again, duration = self._timed_run(context, tol, recorded=False)
            if _work(again) != _work(run):  # it kept something from the last time
                break
            times.append(again.seconds)
            usage.append((again.cpu_seconds, again.waited_seconds))
            spent += duration
        record = _summary(run, median(times))
        record.row |= so_far.row | {"repeats": len(times), "tolerance": tol if takes_tol else None}
        if run.status != "unsupported":
            record.row["cpu_seconds"], record.row["waited_seconds"] = np.median(usage, 0).tolist()
        answered = climbs and not run.fault and run.status != "timeout"
        record.ladder = so_far.ladder + ([_rung(run, record)] if answered else [])
        return record

    def _timed_run(
        self, context: RunContext, tol: float, *, recorded: bool
    ) -> tuple[TimedRun, float]:
        began, solver = perf_counter(), self.builder.build(context.task.solver)
        return TimedRun(context, solver, tol, recorded=recorded).run(), perf_counter() - began

    def _was_cold(self, run: TimedRun) -> bool:
        """Whether this first use may have paid for compilation that the clock cannot see."""
        problem = run.posed.problem
        use = run.context.task.solver.name, type(problem.cost), type(problem.operator)
        if use in self._warm or run.status not in _FINISHED:
            return False
        self._warm.add(use)
        return run.seconds < min(10 * run.first_step, LONGEST_WARM_UP)


def _agree(times: list[float]) -> bool:
    """Noise only adds time, so a median that is near the least will not move much."""
    return len(times) >= 3 and median(times) <= 1.15 * min(times)


def _work(run: TimedRun) -> tuple[str, int, int]:
    return run.status, int(run.iterations.sum()), run.counter.products


def _rung(run: TimedRun, record: Record) -> dict[str, Any]:
    names = ("status", "seconds", "iterations", "products", *run.judge.metrics)
    return {"tolerance": run.tol} | {name: record.row[name] for name in names}


def _summary(run: TimedRun, seconds: float) -> Record:
    posed, reached = run.posed, max(run.reached, 1)
    sharers = reached if posed.is_set else 1
    names, values = list(run.judge.metrics), run.values[:reached]
    finals = dict(zip(names, _means(values) if posed.is_set else values[-1].tolist(), strict=True))
    finals |= {name: value for name, value in run.of_picture.items() if np.isnan(finals[name])}
    solved = int((run.endings == SOLVED).sum())
    row = {
        **finals,
        "status": run.status,
        "message": run.fault[1] if run.fault else _why_unsolved(run, solved),
        "seconds": seconds,
        "iterations": int(run.iterations.sum()) / sharers,
        "products": run.counter.products / sharers,
        "reads_matrix": run.counter.reads_matrix,
        "error": float(values[:, 0].max()),
        "count": posed.count,
        "solved_count": solved,
        "note": str(posed.instance.note),
    }
    if run.status == "unsupported":
        row |= dict.fromkeys(("seconds", "iterations", "products"))
    looped = [name for name in names if not isinstance(run.judge.metrics[name], StackedMetric)]
    trace = run.trace
    for point in trace:  # so that the trace ends at the time that the run is credited with
        point["seconds"] *= seconds / run.seconds if run.seconds else 1
        for name in looped if posed.is_set else ():
            point[name] = finals[name] if point is trace[-1] else np.nan
    keeps = run.context.task.keep_arrays and not run.fault
    return Record(row, trace, _arrays(run) if keeps else {})


def _means(values: Array) -> list[float]:
    known = ~np.isnan(values)
    with np.errstate(all="ignore"):
        return (np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)).tolist()


def _why_unsolved(run: TimedRun, solved: int) -> str:
    rules, posed = run.rules, run.posed
    text = {
        "solved": "",
        "stopped": "the solver ended short of the target",
        "iteration_limit": f"short of the target after {rules.max_iterations:,} iterations",
        "diverged": "the iterate holds NaN or infinity",
        "timeout": f"short of the target after {rules.timeout:g} s",
    }[run.status]
    if text and posed.count > 1:
        rows = "problems" if posed.is_set else "points"
        text += f"; {solved:,} of {posed.count:,} {rows} solved"
    return text


def _arrays(run: TimedRun) -> dict[str, Array]:
    posed = run.posed
    found: dict[str, Any] = {"solution": run.picture}
    if run.picture is not None:
        found |= {"clean": posed.clean, "observed": posed.instance.observed}
    if posed.is_set:
        columns = list(zip(run.judge.metrics, run.values.T, strict=True))[1:]
        found |= {f"metric:{name}": each for name, each in columns if not np.isnan(each).all()}
    with np.errstate(all="ignore"):
        return {
            name: np.array(np.abs(array) if np.iscomplexobj(array) else array, np.float32)
            for name, array in found.items()
            if array is not None
        }
