"""Equal tuning: each solver gets the same trials, on seeds apart from the measured ones."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby, islice
from math import ceil, inf, isfinite, log
from statistics import fmean
from typing import Any, NamedTuple

from lipbench.core.errors import InputError, require
from lipbench.files.atomic import check_writable, write_text
from lipbench.harness.execute.pool import Pool, open_pool
from lipbench.harness.execute.schedule import Progress, dispatch
from lipbench.harness.jobs import Reference, Task
from lipbench.harness.storage.schema import FAULTS
from lipbench.harness.suites.plan import Plan, PlannedRun, require_room
from lipbench.harness.suites.tuned_values import TUNED_FORMAT, Place, TunedValues
from lipbench.harness.tuning.search import Search, Values, edges

FIRST_SEED = 1_000_000

Row = dict[str, Any]


class Score(NamedTuple):
    """Of one trial, as means over its seeds. Lower is better, field by field."""

    unsolved: float  # a share of the problems
    miss: float  # the logarithm of the error at which the unsolved runs ended
    work: float  # iterations plus products: counts, which no load on the machine changes

    @classmethod
    def of(cls, rows: Sequence[Row], criterion: str) -> "Score":
        if any(row["status"] in (*FAULTS, "unsupported") for row in rows):
            return cls(inf, inf, inf)
        misses = [row.get(criterion) for row in rows if row["status"] != "solved"]
        return cls(
            fmean(1 - (row.get("solved_count") or 0) / row["count"] for row in rows),
            fmean([log(miss) if miss and isfinite(miss) else inf for miss in misses] or [-inf]),
            fmean((row.get("iterations") or 0) + (row.get("products") or 0) for row in rows),
        )


@dataclass(frozen=True)
class Tried:
    values: Values
    score: Score
    rows: Sequence[Row]


class Tuner:
    """One solver on one problem."""

    def __init__(self, plan: Plan, run: PlannedRun, trials: int, seeds: Sequence[int]) -> None:
        self.plan, self.run, self.seeds = plan, run, seeds
        self.tried: list[Tried] = []
        self._search = Search(run.contender.ranges, trials, run.contender.item.parameters)
        self._proposals = iter(self._search)

    @property
    def best(self) -> Tried:
        return min(self.tried, key=lambda trial: trial.score)

    @property
    def faults(self) -> list[Row]:
        return [row for trial in self.tried for row in trial.rows if row["status"] in FAULTS]

    @property
    def failed(self) -> bool:
        """Whether it has only faults to show, and so no values."""
        return all(any(row["status"] in FAULTS for row in trial.rows) for trial in self.tried)

    def propose(self) -> tuple[Values, list[Task]] | None:
        for values in self._proposals:
            rules = {"stop": "target", "repeats": 1, "max_iterations": self._most_iterations()}
            try:
                tasks = [self.plan.vary(self.run, seed, values, **rules) for seed in self.seeds]
            except InputError as error:  # values that the solver refuses together
                self.learn(values, [{"status": "unsupported", "message": str(error)}])
                continue
            judged = tuple(m for m in self.run.task.metrics if m.column == self._criterion)
            return values, [replace(task, metrics=judged) for task in tasks]
        return None

    def learn(self, values: Values, rows: Sequence[Row]) -> None:
        self.tried.append(Tried(values, Score.of(rows, self._criterion), rows))
        if self.best is self.tried[-1]:
            self._search.improved(values)

    def entry(self) -> dict[str, Any]:
        """Its part of the record."""
        best, ranges = self.best, self.run.contender.ranges
        applies = isfinite(best.score.unsolved)
        return {
            "experiment": self.run.experiment,
            "problem": self.run.problem,
            "solver": self.run.label,
            "parameters": best.values,
            "ranges": {name: [span.low, span.high, span.scale] for name, span in ranges.items()},
            "code": self.run.contender.sweep.origin.code,
            "trials": len(self.tried),
            "seeds": list(self.seeds),
            "work": round(best.score.work, 2) if best.score.unsolved == 0 else None,
            "warnings": list(self._warnings()) if applies else [best.rows[0]["message"]],
        }

    def _warnings(self) -> Iterator[str]:
        best = self.best
        for name, end in edges(self.run.contender.ranges, best.values).items():
            value = best.values[name]
            yield f"the best {name}, {value:g}, lies at the {end} edge of its range; widen it"
        if best.score.unsolved:
            yield "no trial met the target on every seed, so this is the one that came nearest"
        if any(row["status"] == "timeout" for trial in self.tried for row in trial.rows):
            yield "a trial ran out of time, so another machine may choose other values"
        optima = [row["reference_cost"] for row in best.rows]
        if len(optima) > 1 and len(set(optima)) == 1:
            yield "every seed gives the same optimum, so the measured instance may not be held out"

    def _most_iterations(self) -> int:
        """A run that alone outlasts the best trial's whole work has lost, so it may end there."""
        limit = self.run.task.rules.max_iterations
        if not self.tried or self.best.score.unsolved:
            return limit
        # A set's work is a mean, which one slow problem need not spoil.
        problems = self.best.rows[0]["count"]
        return min(limit, max(1, ceil(self.best.score.work * len(self.seeds) * problems)))

    @property
    def _criterion(self) -> str:
        return self.run.task.rules.criterion


def due(
    plan: Plan, chosen: Sequence[PlannedRun], *, added_only: bool, fresh: bool
) -> list[PlannedRun]:
    """The runs with a range, but for those that inherit values found with today's code."""
    runs = list(_with_ranges(chosen).values())
    runs = [run for run in runs if run.contender.sweep.is_added or not added_only]
    example = "step = { tune = [0.01, 100] }"
    example = f"--with '{{ name = \"NAME\", {example} }}'" if added_only else example
    require(runs, f"nothing to tune: give a solver a range, such as {example}")
    inherited = TunedValues([] if fresh or added_only else plan.suite.tuned_paths[1:])
    runs = [
        run
        for run in runs
        if not inherited.values(run.place, run.contender.ranges)
        or inherited.predates(run.place, run.contender.sweep.origin.code)
    ]
    require(runs, "nothing to tune: all the values are inherited; --fresh tunes them again")
    return runs


def tune(
    plan: Plan,
    chosen: Sequence[PlannedRun],
    *,
    trials: int,
    seeds: int,
    keep_others: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
) -> Iterator[Tuner]:
    """Tune the chosen runs' solvers. Each problem's values are written once they are known."""
    path, runs = plan.suite.tuned_paths[0], _with_ranges(chosen)
    require_room(list(runs.values()), here=scheduler is None)
    check_writable(path)
    measured = {run.seed for run in plan.runs}
    unseen = list(islice((seed for seed in count(FIRST_SEED) if seed not in measured), seeds))
    entries = TunedValues([path]).entries
    # The values of other solvers that `--with` added on other days are kept too.
    places = [*_with_ranges(plan.runs), *(entries if keep_others else ())]

    done = 0
    with open_pool(plan, list(runs.values()), jobs, scheduler) as pool:
        for _, rivals in groupby(runs.values(), lambda run: (run.experiment, run.problem)):
            tuners = [Tuner(plan, run, trials, unseen) for run in rivals]
            references: dict[str, Reference] = {}
            while tried := _try_each(tuners, pool, references):
                done += tried
                progress(done * seeds, len(runs) * trials * seeds)
            entries |= {tuner.run.place: tuner.entry() for tuner in tuners if not tuner.failed}
            write_text(path, _as_json([entries[p] for p in dict.fromkeys(places) if p in entries]))
            yield from tuners


def _try_each(tuners: Sequence[Tuner], pool: Pool, known: dict[str, Reference]) -> int:
    """One more trial for each tuner that has any left. Returns how many had."""
    asked = [(tuner, *proposal) for tuner in tuners if (proposal := tuner.propose())]
    tasks_due = [task for *_, tasks in asked for task in tasks]
    ended = dispatch(
        tasks_due, pool, known.get, lambda task, found: known.update({task.case.key: found})
    )
    rows = {task: record.row for task, record in ended}
    for tuner, values, tasks in asked:
        tuner.learn(values, [rows[task] for task in tasks])
    return len(asked)


def _with_ranges(runs: Sequence[PlannedRun]) -> dict[Place, PlannedRun]:
    return {run.place: run for run in runs if run.contender.ranges}


def _as_json(entries: Sequence[dict[str, Any]]) -> str:
    """An entry a line, so that a new tuning reads well as a diff."""
    lines = ",\n".join(json.dumps(entry, ensure_ascii=False) for entry in entries)
    return f'{{"format": {TUNED_FORMAT}, "values": [\n{lines}\n]}}\n'
