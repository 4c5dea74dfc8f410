"""The tables that a suite asks for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lipbench.report.entries.schema import COSTS, TableEntry
from lipbench.report.numbers.run_data import RunData, marked, parameter, summarise
from lipbench.report.tables.table import Cell, Heading, Table
from lipbench.report.text import MISSING, SHORT, amount, with_spread

_DEFAULT_SPREADS = {"mean": "std", "median": "range"}
_NOTES = {
    "std": "± is the standard deviation over the runs.",
    "min": "In brackets is the range over the runs.",
    "cut short": "≥ marks a figure in which some runs were cut short.",
}


def declared_table(data: RunData, entry: TableEntry) -> Table:
    """A row for each value of the `rows` parameters, and a column for each solver and value."""
    selected = data.select(entry)
    cells: dict[tuple[str, ...], dict[tuple[str, str], Cell]] = {}
    for quantity in entry.values:
        runs = data.measure(entry, quantity, entry.statistic)
        if quantity.endswith("seconds"):
            runs = data.comparable(runs, quantity)
        places = [parameter(runs, name).to_numpy() for name in entry.rows]
        for place, row in runs.groupby(places, sort=False):
            for label, cell in _compared(data, entry, quantity, row).items():
                cells.setdefault(place, {})[quantity, label] = cell
    names = {label: marked(runs) for label, runs in selected.groupby("label", sort=False)}
    filled = {column for row in cells.values() for column in row}
    columns = [(q, label) for q in entry.values for label in names if (q, label) in filled]
    header = [Heading(entry.labels.get(name, name)) for name in entry.rows] + [
        Heading(names[label], entry.labels.get(quantity, quantity)) for quantity, label in columns
    ]
    numeric = [all(map(_is_number, values)) for values in zip(*cells, strict=True)]
    rows = [
        [
            Cell(text, float(text) if is_number else None)
            for text, is_number in zip(place, numeric, strict=True)
        ]
        + [row.get(column, Cell(MISSING, np.nan)) for column in columns]
        for place, row in cells.items()
    ]
    extras = {key for row in rows for cell in row for key in cell.extra}
    timed = [quantity for quantity in entry.values if quantity.endswith("seconds")]
    table = Table(entry.title, header, rows, entry.caption, math=entry.math)
    table.notes += [note for key, note in _NOTES.items() if key in extras]
    table.notes += data.omissions(selected, timed)
    return table


def _compared(
    data: RunData, entry: TableEntry, quantity: str, runs: pd.DataFrame
) -> dict[str, Cell]:
    """A cell for each solver, with the least cost of a race marked."""
    cells = {label: _cell(entry, quantity, own) for label, own in runs.groupby("label", sort=False)}
    fair = data.comparable(runs[~runs.is_baseline & ~runs.short], quantity)
    unfair = set(runs.label.drop(fair.index))
    rivals = [label for label in cells if label not in unfair]
    costs = pd.Series({label: cells[label].value for label in rivals}, dtype=float).dropna()
    instances = runs.instance[runs.label.isin(costs.index)].nunique()
    if quantity in COSTS and len(costs) > 1:
        for label in costs.index[costs == costs.min()]:
            ran_all = (runs.label == label).sum() == instances
            if ran_all and "cut short" not in cells[label].extra:
                cells[label] = replace(cells[label], tone="best")
    return cells


def _cell(entry: TableEntry, quantity: str, runs: pd.DataFrame) -> Cell:
    value = summarise(runs.value, entry.statistic)
    text, extra = amount(value, quantity), {}
    if not np.isfinite(value):
        return Cell(text, value)
    spread = entry.spread or _DEFAULT_SPREADS.get(entry.statistic)
    if len(runs) > 1 and spread == "std":
        extra = {"std": runs.value.std()}
        text = with_spread(value, extra["std"], quantity)
    elif len(runs) > 1 and spread == "range":
        extra = {"min": runs.value.min(), "max": runs.value.max()}
        text += f" ({' to '.join(amount(end, quantity) for end in extra.values())})"
    if runs.bound.any():
        text, extra = f"≥ {text}", extra | {"cut short": runs.bound.sum()}
    if runs.short.any():
        text, extra = f"{text} {SHORT}", extra | {"stopped short": runs.short.sum()}
    return Cell(text, value, extra)


def _is_number(text: str) -> bool:
    return bool(np.isfinite(pd.to_numeric(text, errors="coerce")))
