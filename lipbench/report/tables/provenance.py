"""What was run, on what, with which parameters, and what went wrong."""

import json
from collections import defaultdict
from typing import Any

import pandas as pd

from lipbench.harness.caveats import contention, unequal_tuning
from lipbench.report.numbers.run_data import RunData, by_variant, marked
from lipbench.report.tables.table import Cell, Table, figure_cell
from lipbench.report.text import counted, listed, literal

_SOURCES = {"default": "the solver's defaults", "suite": "set by the suite", "tuned": "tuned"}


def _solver_cell(data: RunData, runs: pd.DataFrame) -> Cell:
    return Cell(marked(runs), colour=data.styles.of(runs).colour)


def _assignments(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {literal(value)}" for key, value in values.items() if value is not None
    )


def _tuning(data: RunData, runs: pd.DataFrame) -> list[dict[str, Any]]:
    """What `lipbench tune` recorded of the values that these runs use."""
    tuned = runs[runs.parameter_source == "tuned"]
    used = set(zip(tuned.experiment, tuned.problem, tuned.label, strict=True))
    entries = (data.info.get("tuning") or {}).get("values", [])
    return [e for e in entries if (e["experiment"], e["problem"], e["solver"]) in used]


def _how_chosen(data: RunData, runs: pd.DataFrame) -> str:
    source, measured = runs.parameter_source.iloc[0], set(runs.seed)
    spent = dict.fromkeys(
        f"{counted(entry['trials'], 'trial')} on {counted(len(entry['seeds']), 'seed')} "
        + ("also measured" if measured & {*entry["seeds"]} else "apart from the measured ones")
        for entry in _tuning(data, runs)
        if "trials" in entry
    )
    return f"tuned in {' or '.join(spent)}" if spent else _SOURCES.get(source, source)


def parameter_summary(data: RunData, runs: pd.DataFrame) -> str:
    """One sentence on how each solver's parameters were chosen."""
    labels: dict[str, list[str]] = defaultdict(list)
    for (label, _), part in runs.groupby(["label", "parameter_source"], sort=False):
        labels[_how_chosen(data, part)].append(label)
    text = "; ".join(f"{how} for {listed(names, 8)}" for how, names in labels.items())
    if warned := sum(bool(entry.get("warnings")) for entry in _tuning(data, runs)):
        text += f". Tuning gave a warning in {counted(warned, 'case')}: see the parameters below"
    return f"Parameters: {text}."


def parameter_table(data: RunData, experiment: str, runs: pd.DataFrame) -> Table:
    rows: list[list[Cell | str]] = []
    everywhere = runs.problem.nunique()
    choices = runs.groupby(["label", "parameter_source", "solver_parameters"], sort=False)
    for (*_, values), part in choices:
        problems, tuning = part.problem.unique(), _tuning(data, part)
        ranges = {name: span for entry in tuning for name, span in entry.get("ranges", {}).items()}
        warnings = dict.fromkeys(text for entry in tuning for text in entry.get("warnings", []))
        searched = [f"{name} from {low:g} to {high:g}" for name, (low, high, _) in ranges.items()]
        rows.append(
            [
                _solver_cell(data, part),
                part.solver.iloc[0],
                "all" if len(problems) == everywhere else listed(problems, 3),
                _assignments(json.loads(values)) or "none",
                "; ".join([_how_chosen(data, part), *searched]),
                Cell("; ".join(warnings), tone="mixed" * bool(warnings)),
            ]
        )
    header = ["Solver", "Registered as", "Problems", "Parameters", "How chosen", "Warnings"]
    return Table(f"{experiment}: parameters", header, rows)


def problem_table(experiment: str, runs: pd.DataFrame, metrics: list[str]) -> Table:
    """Medians over the seeds that finished. Unlike machines get a row each."""
    runs = runs[runs.status != "unsupported"]
    quantities = ["seconds", "iterations", "products", "error"]
    optional = [*metrics, "cpu_seconds", "waited_seconds"]
    quantities += [name for name in optional if name not in quantities and runs[name].notna().any()]
    keys = ["problem", "label", *["host"] * (runs.host.nunique() > 1)]
    figures = runs[quantities].where(runs.finished | runs.stopped_short)
    groups = figures.groupby([runs[key] for key in keys], sort=False)
    finished = runs.groupby(keys, sort=False).finished.agg(["sum", "size"])
    names = {label: marked(own) for label, own in runs.groupby("label")}
    rows = [
        [
            problem,
            names[label],
            *host,
            Cell(f"{done} of {total}", done, {"of": total}),
            *map(figure_cell, medians, quantities),
        ]
        for ((problem, label, *host), done, total), medians in zip(
            finished.itertuples(), groups.median().to_numpy(), strict=True
        )
    ]
    header = [*["Problem", "Solver", "Machine"][: len(keys)], "Finished", *quantities]
    caption = "Medians over the seeds that finished"
    if runs.stopped_short.any():
        caption += ", and those that stopped by their own rule short of the target"
    return Table(f"{experiment}: by problem", header, rows, f"{caption}.")


def failure_table(data: RunData, *, unsupported: bool) -> Table:
    """The runs that failed, or else those that their solver declined."""
    runs = by_variant(data.every_variant)
    failed = runs[~runs.finished & ((runs.status == "unsupported") == unsupported)]
    groups = failed.groupby(["experiment", "label", "status", "message"], sort=False)
    rows: list[list[Cell | str]] = [
        [
            experiment,
            _solver_cell(data, part),
            status,
            figure_cell(len(part)),
            listed(part.problem.unique(), 2),
            Cell(message, tone="code"),
        ]
        for (experiment, _, status, message), part in groups
    ]
    header = ["Experiment", "Solver", "Status", "Runs", "Problems", "Message"]
    return Table("Unsupported" if unsupported else "Failures", header, rows)


def setup_table(data: RunData) -> Table:
    rows = []
    for name, description in data.info.get("machines", {}).items():
        text = _assignments(description) if isinstance(description, dict) else literal(description)
        rows.append([f"machine {name}", text])
    rows.append(["threads", listed(map(str, data.runs.threads.unique()))])
    rows += [[name, literal(version)] for name, version in data.info.get("versions", {}).items()]
    return Table("Machines and versions", ["Item", "Value"], rows)


def notices(data: RunData) -> list[str]:
    """What a reader must know before trusting any figure."""
    found = list(data.info.get("notices", []))
    if not data.info.get("complete", True):
        found.append("These results are incomplete: not every run of the suite is here.")
    if len(machines := set(data.runs.machine) - {""}) > 1:
        found = [notice for notice in found if "unlike machines" not in notice]
        found.append(
            f"The runs were made on {len(machines)} unlike machines. "
            "Times are compared only within one; across them, solvers are ranked by counts."
        )
    found += contention(by_variant(data.every_variant).to_dict("records"))
    experiments = data.every_variant.groupby("experiment", sort=False)
    if unequal := [name for name, runs in experiments if tuning_notices(runs)]:
        found.append(f"Only some of the solvers are tuned in: {listed(unequal, 8)}.")
    return found


def tuning_notices(runs: pd.DataFrame) -> list[str]:
    """Of one experiment's runs, with every variant."""
    return unequal_tuning(by_variant(runs).to_dict("records"))


def conditions(data: RunData, experiment: str, runs: pd.DataFrame) -> str:
    run = runs.iloc[0]
    sizes = [counted(runs[column].nunique(), column) for column in ("problem", "seed")]
    text = f"{', '.join(sizes)}; the target is {run.criterion} at most {run.target:g}."
    if data.settings(experiment).get("stop") == "solver":
        text += " Each solver stops by its own rule, so their costs buy different accuracies."
        text += " Only a run that ended within the target counts as finished."
    for label, own in runs.groupby("label", sort=False):
        if (variants := own.variant.nunique()) > 1:
            text += f" On each problem, {label} is the best of its {variants} variants."
    return f"{text} {parameter_summary(data, by_variant(runs))}"
