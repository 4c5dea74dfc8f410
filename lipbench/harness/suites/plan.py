"""From a suite to its runs: problems x solvers x seeds, all checked before any of them starts."""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from lipbench.core.errors import InputError, nearest, require
from lipbench.core.model.box import as_bounds
from lipbench.files.guards import total_memory
from lipbench.harness.jobs import Case, Item, Rules, Task, digest
from lipbench.harness.machine import size_text
from lipbench.harness.measure.reference import accuracy_for
from lipbench.harness.storage import schema
from lipbench.harness.suites.annotations import parameter_types
from lipbench.harness.suites.by_problem import Facts, as_text, conditions, depends, holds, listed
from lipbench.harness.suites.entries import SWAPS, Sweep, read_entry, read_items, require_few
from lipbench.harness.suites.items import ItemMaker, shown
from lipbench.harness.suites.keys import Experiment, at
from lipbench.harness.suites.suite import Suite
from lipbench.harness.suites.tuned_values import Place, Range, TunedValues
from lipbench.registry.offers import describe

LEAST_MEMORY = 10**7


@dataclass(frozen=True, eq=False)
class Contender:
    """A solver as one experiment enters it."""

    label: str
    sweep: Sweep
    arguments: dict[str, Any]  # those that are fixed
    item: Item  # with the defaults for those that are to be tuned

    @property
    def ranges(self) -> dict[str, Range]:
        return self.sweep.ranges


@dataclass(frozen=True, eq=False)
class PlannedRun:
    """A task, and the row that it fills."""

    experiment: str
    problem: str
    facts: Facts
    contender: Contender
    parameter_source: str
    task: Task
    memory: int  # that the instance is said to need

    @property
    def label(self) -> str:
        return self.contender.label

    @property
    def seed(self) -> int:
        return self.task.case.seed

    @property
    def place(self) -> Place:
        return self.experiment, self.problem, self.label

    @property
    def key(self) -> str:
        return digest(self.task.key, *self.place)

    @property
    def columns(self) -> dict[str, Any]:
        problem, cost, rules = self.task.case.problem, self.task.case.cost, self.task.rules
        swapped: dict[str, Any] = {"cost": cost.shown} if cost else {}
        swapped |= {"bounds": self.task.case.bounds} if self.task.case.bounds else {}
        return {
            "key": self.key,
            "experiment": self.experiment,
            "problem": self.problem,
            "problem_name": problem.name,
            "problem_parameters": json.dumps(problem.parameters | swapped),
            "solver": self.task.solver.name,
            "solver_parameters": json.dumps(self.task.solver.parameters),
            "label": self.label,
            "parameter_source": self.parameter_source,
            "seed": self.seed,
            "criterion": rules.criterion,
            "target": rules.target,
            "threads": rules.threads,
            "timeout": rules.timeout,
            "max_iterations": rules.max_iterations,
            "is_baseline": self.contender.sweep.marks.baseline,
            "is_added": self.contender.sweep.is_added,
            "variant_of": self.contender.sweep.marks.variant_of,
        }


@dataclass(eq=False)
class Plan:
    suite: Suite
    maker: ItemMaker
    tuned: TunedValues
    runs: list[PlannedRun] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)  # notices of cases that no problem has

    def select(
        self, experiments: Collection[str] = (), solvers: Collection[str] = ()
    ) -> list[PlannedRun]:
        """The runs of these experiments and solvers (by name or label); no names means all."""
        aliases = {each.name: {**each.aliases, each.name: {}} for each in self.suite.experiments}
        known = {name for names in aliases.values() for name in names}
        for name in experiments:
            require(name in known, f"there is no experiment {name!r}; {nearest(name, known)}")

        def is_chosen(run: PlannedRun) -> bool:
            facts, own = {**run.facts, "solver": run.task.solver.name}, aliases[run.experiment]
            return any(holds(own[name], facts) for name in experiments if name in own)

        runs = list(filter(is_chosen, self.runs) if experiments else self.runs)
        known = {name for run in runs for name in _names(run)}
        for name in solvers:
            require(name in known, f"there is no solver {name!r} to run; {nearest(name, known)}")
        return [run for run in runs if not solvers or not _names(run).isdisjoint(solvers)]

    def vary(self, run: PlannedRun, seed: int, values: Mapping[str, Any], **rules: Any) -> Task:
        """The run's task on another seed, with these solver parameters and changes to `Rules`."""
        contender, task = run.contender, run.task
        solver, _ = self.maker.item(contender.sweep.origin, {**contender.arguments, **values})
        case = replace(task.case, seed=seed)
        return Task(case, solver, task.metrics, replace(task.rules, **rules), keep_arrays=False)

    @property
    def notices(self) -> list[str]:
        experiments: dict[tuple[str, str], dict[str, None]] = {}
        for run in (run for run in self.runs if run.contender.ranges):
            if run.parameter_source != "tuned":
                state = "has a range but no tuned values, so it runs with its defaults"
            elif self.tuned.predates(run.place, run.contender.sweep.origin.code):
                state = "has tuned values that predate its code"
            else:
                continue
            advice = ", with any --with that you gave" * run.contender.sweep.is_added
            state += f"; run lipbench tune{advice}"
            experiments.setdefault((run.label, state), {})[run.experiment] = None
        notices = [
            f"{who} in {', '.join(where)} {what}" for (who, what), where in experiments.items()
        ]
        return [*self.suite.notices, *self.unmatched, *notices]


def make_plan(suite: Suite, *, tuned: bool = True) -> Plan:
    """With `tuned=False`, the files of tuned values are not read."""
    with at(suite.place):
        maker = ItemMaker(suite.plugins, suite.folder)
        plan = Plan(suite, maker, TunedValues(suite.tuned_paths if tuned else []))
        total, entries = 0, []
        for experiment in suite.experiments:  # count first: too large a suite is never expanded
            with at(f"experiment {experiment.name!r}"):
                problems = [read_entry(maker, "problem", each) for each in experiment.problems]
                solvers = [read_entry(maker, "solver", each) for each in experiment.solvers]
                for problem, solver in product(problems, solvers):
                    seeds = (dict(experiment) | problem.limits | solver.limits)["seeds"]
                    total += problem.size * solver.size * _fewest(experiment, seeds)
                require_few(total)
                entries.append((experiment, problems, solvers))
        for experiment, problems, solvers in entries:
            with at(f"experiment {experiment.name!r}"):
                _add_runs(plan, experiment, problems, solvers)
    if not suite.is_extended:  # which may have removed the problems in question
        plan.unmatched = list(dict.fromkeys(_unmatched(plan, entries)))
    return plan


def require_room(runs: Sequence[PlannedRun], *, here: bool = True) -> None:
    """Refuse an instance that is too large for its limit or, if it runs `here`, this machine."""
    total = total_memory() if here else float("inf")
    for run in runs:
        limit = run.task.rules.memory_limit or total
        if run.memory > min(limit, total):
            room = "memory_limit is" if limit < total else "this machine has"
            raise InputError(
                f"experiment {run.experiment!r}: {run.problem} needs about "
                f"{size_text(run.memory)} of memory, and {room} {size_text(min(limit, total))}"
            )


def _add_runs(
    plan: Plan, experiment: Experiment, problems: list[Sweep], solvers: list[Sweep]
) -> None:
    metrics, needs_optimum = _metrics(plan.maker, experiment)
    posed = [(sweep, *each) for sweep in problems for each in _problems(plan.maker, sweep)]
    _require_distinct("problem", [label for _, label, *_ in posed])
    varies = any(sweep.varying or sweep.marks.where for sweep in solvers)
    contenders = [] if varies else _contenders(plan.maker, solvers)
    for sweep, label, problem, cost, bounds, memory in posed:
        facts = {**({"cost": cost.shown} if cost else {}), **problem.parameters}
        facts |= {"problem": label, "problem_name": problem.name}
        with at(label):
            shared = experiment.on(facts, sweep.limits)
            if varies:
                present = [each.on(facts) for each in solvers if holds(each.marks.where, facts)]
                require_few(sum(each.size for each in present))
                contenders = _contenders(plan.maker, present)
        accuracy = accuracy_for(_rules(shared, shared), needs_optimum)
        by_seed: dict[int, list[tuple[Contender, Item, str, Rules]]] = {}
        count = len(plan.runs)
        for contender in contenders:
            own = shared.on(facts, contender.sweep.limits)
            require_few(count := count + len(own.seed_values))
            settled = _settle(plan, (experiment.name, label, contender.label), contender)
            entered = contender, *settled, _rules(own, shared)
            for seed in own.seed_values:
                by_seed.setdefault(seed, []).append(entered)
        first_seed = min(by_seed, default=0)
        for seed, rivals in by_seed.items():
            case = Case(problem, cost, seed, accuracy, needs_optimum, bounds)
            for contender, solver, source, rules in rivals:
                task = Task(case, solver, metrics, rules, experiment.arrays and seed == first_seed)
                plan.runs.append(
                    PlannedRun(experiment.name, label, facts, contender, source, task, memory)
                )


def _fewest(experiment: Experiment, seeds: Any) -> int:
    return 1 if depends(seeds) else len(experiment.model_copy(update={"seeds": seeds}).seed_values)


def _unmatched(
    plan: Plan, entries: Sequence[tuple[Experiment, list[Sweep], list[Sweep]]]
) -> Iterator[str]:
    """A misspelt case would otherwise take the default, or leave a solver out, in silence."""
    problems = {(run.experiment, run.problem): run.facts for run in plan.runs}.values()
    for experiment, posed, solvers in entries:
        tables = [dict(experiment), *(sweep.limits | sweep.varying for sweep in posed + solvers)]
        named = [pair for table in tables for value in table.values() for pair in conditions(value)]
        for sweep in solvers:
            named += [(k, each) for k, v in sweep.marks.where.items() for each in listed(v)]
        for name, value in named:
            if not any(holds({name: [value]}, facts) for facts in problems):
                yield f"no problem that is run has {name} = {as_text(value)}; is it misspelt?"


def _rules(experiment: Experiment, shared: Experiment) -> Rules:
    """`shared` holds for the problem, whichever solver is the first to need its reference."""
    limit = experiment.memory_limit
    require(
        limit is None or limit >= LEAST_MEMORY,
        f'memory_limit: {limit} bytes is too little; give a unit, as in "2 GB"',
    )
    given = {name: getattr(experiment, name) for name in Rules.__dataclass_fields__}
    given["memory_limit"] = limit and int(limit)
    given["reference_timeout"] = experiment.reference_timeout or max(60, 10 * shared.timeout)
    return Rules(**given)


def _metrics(maker: ItemMaker, experiment: Experiment) -> tuple[tuple[Item, ...], bool]:
    """The metrics, with the criterion among them; and whether any may need the optimum itself."""
    entries = [*experiment.metrics, experiment.criterion]
    items: dict[str, Item] = {}
    needs_optimum = False
    for entry in entries:
        for item, metric in read_items(maker, "metric", entry):
            name = (entry.get("label") if isinstance(entry, Mapping) else None) or item.name
            is_column = name in schema.RUNS or name in schema.TRACES
            require(
                name == item.name == "error" or not is_column,
                f"the metric {name!r} has the name of a column; give it a label",
            )
            held = items.setdefault(name, replace(item, column=name))
            require(held.key == item.key, f"two metrics are called {name!r}; give each a label")
            needs_optimum |= getattr(metric, "needs_optimum", True)
    items.pop("error", None)  # it is always measured
    return tuple(items.values()), needs_optimum


def _problems(maker: ItemMaker, sweep: Sweep) -> Iterator[tuple[str, Item, Item | None, Any, int]]:
    own = parameter_types(sweep.origin.cls)
    for arguments in sweep:
        label = _label(sweep, arguments)
        cost, bounds = (None if key in own else arguments.pop(key, None) for key in SWAPS)
        with at(f"problem {sweep.origin.name!r}"):
            as_bounds(bounds, (1,))
            item, family = maker.item(sweep.origin, arguments)
            try:
                memory = int(family.memory())
            except Exception as error:
                raise InputError(f"memory: {describe(error)}") from error
        yield label, item, cost, bounds, memory


def _contenders(maker: ItemMaker, sweeps: list[Sweep]) -> list[Contender]:
    contenders = []
    for sweep in sweeps:
        with at(f"solver {sweep.origin.name!r}"):
            for arguments in sweep:
                for name, span in sweep.ranges.items():
                    for end in (span.low, span.high):
                        maker.item(sweep.origin, {**arguments, name: span.cast(end)})
                item, _ = maker.item(sweep.origin, arguments)
                contenders.append(Contender(_label(sweep, arguments), sweep, arguments, item))
    uses = Counter(contender.label for contender in contenders)
    for index, each in enumerate(contenders):
        if each.ranges and uses[each.label] > 1 and not each.sweep.label:
            named = {**each.arguments, **dict.fromkeys(each.ranges, "tuned")}
            contenders[index] = replace(each, label=_label(each.sweep, named))
    _require_distinct("solver", [contender.label for contender in contenders])
    return contenders


def _settle(plan: Plan, place: Place, contender: Contender) -> tuple[Item, str]:
    """The solver for this problem, and where its parameters come from."""
    origin, ranges = contender.sweep.origin, contender.ranges
    if ranges and (values := plan.tuned.values(place, ranges)):
        return plan.maker.item(origin, {**contender.arguments, **values})[0], "tuned"
    is_set = contender.arguments or origin.set_fields
    return contender.item, "suite" if is_set and not ranges else "default"


def _label(sweep: Sweep, arguments: Mapping[str, Any]) -> str:
    """The name with all that the suite sets; or the user's label with only what is swept."""
    if sweep.label:
        named = {name: arguments[name] for name, all_ in sweep.choices.items() if len(all_) > 1}
    else:
        named = {**sweep.origin.set_fields, **arguments}
    return as_text({"name": sweep.label or sweep.origin.name, **shown(named)})


def _require_distinct(kind: str, labels: list[str]) -> None:
    for label, uses in Counter(labels).most_common(1):
        require(uses == 1, f"the {kind} {label!r} is listed twice; drop one, or give each a label")


def _names(run: PlannedRun) -> set[str]:
    return {run.label, run.task.solver.name, run.contender.sweep.label or run.label}
