"""Check a suite's claims, figures and tables before anything runs."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from lipbench.core.errors import InputError, nearest, require, require_known
from lipbench.harness.suites.keys import at
from lipbench.report.entries.schema import (
    COSTS,
    PATH_AXES,
    PLACE,
    Claim,
    Entries,
    FigureEntry,
    Panel,
    Selection,
    Shown,
    TableEntry,
    matching,
)
from lipbench.report.text import literal

if TYPE_CHECKING:
    from lipbench.harness.suites.plan import Plan

_MODELS: dict[str, Any] = {
    "claim": Claim,
    "figure": FigureEntry,
    "table": TableEntry,
    "against": Selection,
    "panels": Panel,
}
_TRACED = {"error", *COSTS, *PATH_AXES, *(f"point-{cost}" for cost in COSTS)}
_FINAL = {"error", *COSTS, "success", "reference_cost", "reference_gap"}
_FORMS = {
    "size": "give [width, height] in inches, each from 1 to 40",
    **dict.fromkeys(["x_limits", "y_limits"], "give two numbers, as in [0, 1]"),
    "published": "give a number, a range [low, high], or a table with a number for each case",
    "at": 'give one column with a number, "min" or "max", as in { nmse = "min" }',
}


class RunNames(NamedTuple):
    """What an entry may call one run by, and ask of it."""

    experiment: str
    solver: set[str]
    parameters: Mapping[str, Any]
    metrics: Collection[str]

    @classmethod
    def of(cls, row: Mapping[Any, Any], metrics: Collection[str]) -> "RunNames":
        """From the columns of a run, planned or stored."""
        solver = {row["label"], row["solver"], row["variant_of"]} - {""}
        parameters = json.loads(row["problem_parameters"]) | {name: row[name] for name in PLACE}
        return cls(row["experiment"], solver, parameters, metrics)


def validate(plan: "Plan") -> None:
    """Refuse an entry that is malformed, or that names what the suite will not measure."""
    with at(plan.suite.place):
        entries = parse(plan.suite.declared)
        parse(plan.suite.parsed)  # inherited ones may name what this suite has removed
        planned = plan.runs if any(listed for _, listed in entries) else []
        runs = [RunNames.of(run.columns, [m.column for m in run.task.metrics]) for run in planned]
        for kind, listed in entries:
            for number, entry in enumerate(listed, 1):
                with at(f"{kind} {number}"):
                    check(entry, runs)


def check(entry: Claim | FigureEntry | TableEntry, runs: Sequence[RunNames]) -> None:
    for part in entry.parts():
        _check_part(part, runs)
    if isinstance(entry, Shown):
        names = {n for run in runs for n in (*run.solver, *run.parameters, *run.metrics)}
        _require_known("name in labels", entry.labels, names | _TRACED | _FINAL)


def _check_part(entry: Claim | FigureEntry | TableEntry, runs: Sequence[RunNames]) -> None:
    experiments = {run.experiment for run in runs}
    for pattern in entry.experiment:
        found = matching([pattern], experiments)
        require(found, f"there is no experiment {pattern!r}; {nearest(pattern, experiments)}")
    chosen = set(matching(entry.experiment, experiments)) or experiments
    runs = [run for run in runs if run.experiment in chosen]
    _require_known("solver", entry.solver, {name for run in runs for name in run.solver})

    values: dict[str, set[str]] = defaultdict(set)
    for run in runs:
        for name, value in run.parameters.items():
            values[name].add(literal(value))
    _require_known("problem parameter", [*entry.where, *entry.parameters()], values)
    for name, wanted in entry.where.items():
        _require_known(f"value of {name}", map(literal, wanted), values[name])
    if isinstance(entry, Claim) and isinstance(entry.published, dict):
        _require_known(f"value of {entry.by}", entry.published, values[str(entry.by)])

    metrics = {metric for run in runs for metric in run.metrics}
    traced, final = metrics | _TRACED, metrics | _FINAL
    from_traces = entry.at or (isinstance(entry, FigureEntry) and entry.kind == "curves")
    _require_known("quantity", entry.at, traced)
    _require_known("quantity", entry.quantities(), traced if from_traces else final)


def _require_known(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        require_known(what, name, known)


def parse(suite: Mapping[str, Any]) -> Entries:
    try:
        return Entries.model_validate(suite)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the first is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_explained(fault)) from None


def _explained(fault: Any) -> str:
    path = list(fault["loc"])
    if fault["type"] == "extra_forbidden":
        key, model = path.pop(), next(_MODELS[step] for step in path[::-1] if step in _MODELS)
        message = f"unknown key {key!r}; {nearest(key, model.model_fields)}"
    elif fault["type"] == "missing":
        message = f"the key {path.pop()} is missing"
    elif len(path) == 1:
        message = f"write each as [[{path[0]}]]"
    elif key := next((step for step in path if step in _FORMS), None):
        path, message = path[: path.index(key) + 1], _FORMS[key]
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r}"
    place = "".join(f" {step + 1}" if isinstance(step, int) else f", {step}" for step in path)
    return f"{place[2:]}: {message}"
