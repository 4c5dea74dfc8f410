"""How `lipbench tune` chose the parameters that the runs used."""

from typing import Any

import pandas as pd

from lipbench.report.sheet import Cell, Sheet, figure_cell
from lipbench.report.study import Study
from lipbench.report.text import counted, listed


def sheet(study: Study, experiment: str, runs: pd.DataFrame) -> Sheet | None:
    rows: list[list[Cell | str]] = [
        [
            entry["solver"],
            entry["problem"],
            "; ".join(_choice(entry, name) for name in entry["parameters"]),
            figure_cell(entry["trials"]),
            listed(map(str, entry["seeds"])),
            "; ".join(entry["warnings"]),
        ]
        for entry in _entries(study, experiment, runs)
    ]
    header = ["Solver", "Problem", "Chosen", "Trials", "Seeds", "Warnings"]
    caption = "Each trial is judged by the iterations and products that reach the target."
    return Sheet(f"{experiment}: tuning", header, rows, caption) if rows else None


def notes(study: Study, experiment: str, runs: pd.DataFrame) -> list[str]:
    entries = _entries(study, experiment, runs)
    if not entries:
        return []
    budgets = dict.fromkeys(
        f"{counted(entry['trials'], 'trial')} on {counted(len(entry['seeds']), 'seed')}"
        for entry in entries
    )
    shared = not set(runs.seed).isdisjoint(seed for entry in entries for seed in entry["seeds"])
    text = f"Each tuned solver had, for each problem, {' or '.join(budgets)}"
    text += ", some of them measured here too." if shared else " apart from the measured ones."
    if warned := dict.fromkeys(entry["solver"] for entry in entries if entry["warnings"]):
        text += f" The tuning table has warnings for {listed(warned)}."
    return [text]


def _entries(study: Study, experiment: str, runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Those that were used. One that was written by hand has no search to show."""
    tuned = runs[runs.parameter_source == "tuned"]
    used = {(experiment, run.problem, run.label) for run in tuned.itertuples()}
    return [
        entry
        for entry in (study.info.get("tuning") or {}).get("values", ())
        if (entry["experiment"], entry["problem"], entry["solver"]) in used
        and entry.keys() >= {"ranges", "trials", "seeds", "warnings"}
    ]


def _choice(entry: dict[str, Any], name: str) -> str:
    low, high, scale = entry["ranges"][name]
    return f"{name} = {entry['parameters'][name]:g} ({low:g} to {high:g}, {scale})"
