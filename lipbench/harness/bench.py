"""Measure tasks in this process. Workers run a `Bench`; so can a benchmark that needs no guard."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError
from lipbench.core.solver import OneShotSolver
from lipbench.harness.clock import Clock
from lipbench.harness.jobs import Case, Record, Reference, Task
from lipbench.harness.judge import Judge
from lipbench.harness.reference import find_reference
from lipbench.harness.subject import Subject
from lipbench.harness.trial import SOLVED, SPOILT, Course, Trial, failure
from lipbench.harness.workshop import Workshop
from lipbench.metrics.stacked import StackedMetric

TOLERANCES = [10.0**-power for power in range(1, 13)]  # a one-shot solver's ladder
# Seconds, judging included, within which a short run is repeated: at least, and for each repeat.
REPEAT_BUDGET, REPEAT_SHARE = 0.25, 0.05
LONGEST_WARM_UP = 10.0
_FINISHED = ("solved", "stopped", "iteration_limit")


class Bench:
    def __init__(
        self,
        workshop: Workshop,
        clock: Clock | None = None,
        journal: Callable[[dict[str, float] | None], None] = lambda row: None,
    ) -> None:
        self.workshop, self.clock, self.journal = workshop, clock or Clock(), journal
        self._subject: Subject | None = None
        self._warm: set[tuple[str, type, type]] = set()

    def subject(self, case: Case) -> Subject:
        """The instance. The last one is kept for the next task."""
        if self._subject is None or self._subject.key != case.instance_key:
            self._subject = None  # never hold two
            with _blamed("making the instance"):
                self._subject = Subject(case, self.workshop)
        return self._subject

    def reference(self, task: Task) -> Reference:
        seconds = task.rules.reference_timeout
        self.clock.reset(seconds, seconds)
        subject = self.subject(task.case)
        self.clock.reset(seconds, 1.1 * seconds + 1)  # time to stop by itself, with its best bounds
        with _blamed("finding the reference"), np.errstate(all="ignore"):
            return find_reference(subject, task.case, seconds)

    def measure(self, task: Task, reference: Reference) -> Record:
        self.clock.reset(task.rules.timeout, task.rules.reference_timeout)
        self.journal(None)
        try:
            subject = self.subject(task.case)
            metrics = {metric.column: self.workshop.build(metric) for metric in task.metrics}
            judge = Judge(subject, task.rules, metrics)
            record = self._record(Course(task, reference, judge, self.clock, self.journal))
        except (Exception, SystemExit) as error:
            self._subject = None
            return Record.failed(*failure(error))
        if not subject.intact():
            self._subject = None
            record.row |= {"status": "error", "message": SPOILT, "solved_count": 0}
        return record

    def _record(self, course: Course) -> Record:
        """Climb a one-shot solver's ladder until the target is met, then repeat a short run."""
        rules, solver = course.task.rules, self.workshop.build(course.task.solver)
        solver.unavailable()  # a wrapper imports its library here, off the clock
        one_shot = isinstance(solver, OneShotSolver) and solver.uses_tol
        for tol in TOLERANCES if one_shot and rules.stop == "target" else [rules.target]:
            trial, duration = self._trial(course, tol, recorded=True)
            if self._was_cold(trial):
                trial, duration = self._trial(course, tol, recorded=True)
            if trial.status not in ("stopped", "diverged"):
                break
        times, spent = [trial.seconds], duration
        while (
            trial.status in _FINISHED
            and len(times) < rules.repeats
            and not _agree(times)
            and spent + duration < max(REPEAT_BUDGET, REPEAT_SHARE * rules.repeats)
        ):
            again, duration = self._trial(course, tol, recorded=False)
            if _work(again) != _work(trial):  # it kept something from the last time
                break
            times.append(again.seconds)
            spent += duration
        record = _summary(trial, median(times))
        record.row |= {"repeats": len(times), "tolerance": tol if one_shot else None}
        return record

    def _trial(self, course: Course, tol: float, *, recorded: bool) -> tuple[Trial, float]:
        began, solver = perf_counter(), self.workshop.build(course.task.solver)
        return Trial(course, solver, tol, recorded=recorded).run(), perf_counter() - began

    def _was_cold(self, trial: Trial) -> bool:
        """Whether this first use may have paid for compilation that the clock cannot see."""
        problem = trial.subject.problem
        use = trial.course.task.solver.name, type(problem.cost), type(problem.operator)
        if use in self._warm or trial.status not in _FINISHED:
            return False
        self._warm.add(use)
        return trial.seconds < min(10 * trial.first_step, LONGEST_WARM_UP)


@contextmanager
def _blamed(step: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{step} failed: {failure(error)[1]}") from error


def _agree(times: list[float]) -> bool:
    """Noise only adds time, so a median that is near the least will not move much."""
    return len(times) >= 3 and median(times) <= 1.15 * min(times)


def _work(trial: Trial) -> tuple[str, int, int]:
    return trial.status, int(trial.iterations.sum()), trial.counter.products


def _summary(trial: Trial, seconds: float) -> Record:
    subject, reached = trial.subject, max(trial.reached, 1)
    sharers = reached if subject.is_set else 1
    names, values = list(trial.judge.metrics), trial.values[:reached]
    finals = dict(
        zip(names, _means(values) if subject.is_set else values[-1].tolist(), strict=True)
    )
    finals |= {name: value for name, value in trial.of_picture.items() if np.isnan(finals[name])}
    solved = int((trial.endings == SOLVED).sum())
    row = {
        **finals,
        "status": trial.status,
        "message": trial.fault[1] if trial.fault else _shortcoming(trial, solved),
        "seconds": seconds,
        "iterations": int(trial.iterations.sum()) / sharers,
        "products": trial.counter.products / sharers,
        "reads_matrix": trial.counter.reads_matrix,
        "error": float(values[:, 0].max()),
        "count": subject.count,
        "solved_count": solved,
        "note": str(subject.instance.note),
    }
    if trial.status == "unsupported":
        row |= dict.fromkeys(("seconds", "iterations", "products"))
    looped = [name for name in names if not isinstance(trial.judge.metrics[name], StackedMetric)]
    trace = trial.trace
    for point in trace:  # so that the trace ends at the time that the run is credited with
        point["seconds"] *= seconds / trial.seconds if trial.seconds else 1
        for name in looped if subject.is_set else ():
            point[name] = finals[name] if point is trace[-1] else np.nan
    keeps = trial.course.task.keep_arrays and not trial.fault
    return Record(row, trace, _arrays(trial) if keeps else {})


def _means(values: Array) -> list[float]:
    known = ~np.isnan(values)
    with np.errstate(all="ignore"):
        return (np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)).tolist()


def _shortcoming(trial: Trial, solved: int) -> str:
    rules, subject = trial.rules, trial.subject
    text = {
        "solved": "",
        "stopped": "the solver ended short of the target",
        "iteration_limit": f"short of the target after {rules.max_iterations:,} iterations",
        "diverged": "the iterate holds NaN or infinity",
        "timeout": f"short of the target after {rules.timeout:g} s",
    }[trial.status]
    if text and subject.count > 1:
        rows = "problems" if subject.is_set else "points"
        text += f"; {solved:,} of {subject.count:,} {rows} solved"
    return text


def _arrays(trial: Trial) -> dict[str, Array]:
    subject = trial.subject
    found: dict[str, Any] = {"solution": trial.picture}
    if trial.picture is not None:
        found |= {"clean": subject.clean, "observed": subject.instance.observed}
    if subject.is_set:
        columns = list(zip(trial.judge.metrics, trial.values.T, strict=True))[1:]
        found |= {f"metric:{name}": each for name, each in columns if not np.isnan(each).all()}
    with np.errstate(all="ignore"):
        return {
            name: np.array(np.abs(array) if np.iscomplexobj(array) else array, np.float32)
            for name, array in found.items()
            if array is not None
        }
