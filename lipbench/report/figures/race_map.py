"""A map of problems by solvers: who is first on each problem, and how far behind the others are."""

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_rgb

from lipbench.report.figures.chart import WIDTH, Chart
from lipbench.report.figures.ruled import LETTER_WIDTH, MARGIN, Ruled
from lipbench.report.numbers.ranking import Ranking
from lipbench.report.numbers.run_data import marked
from lipbench.report.style import INK, SOFT
from lipbench.report.text import TIMES, amount, footnotes, number

_MOST_ROWS = 64
_BEHIND = LinearSegmentedColormap.from_list("behind", ["#7db7de", "#bcd9ee", "#dfecf6"])
_FIRST, _FAILED, _UNRANKED = "#0b5c94", "#fbe0d0", "#e9ebee"
_CAPTION = (
    "A dark cell is first in its row, and shows what it takes. The others show their cost over "
    "that one, paler the further behind. Orange did not finish, or only on the share of instances "
    "shown; grey is not ranked; a dot is unsupported."
)


class _Cell(NamedTuple):
    text: str
    fill: str | tuple[float, float, float] = "white"
    ink: str = INK


def race_map(title: str, experiments: list[Ranking], races: list[Ranking]) -> Chart:
    rows = _rows(experiments, races)
    solvers, letter = _solvers(rows), LETTER_WIDTH
    groups = [row.runs.experiment.iloc[0] for row in rows] if len(experiments) > 1 else []
    group_letters = min(max(map(len, groups), default=-2), 24) + 2
    titles = [row.title + f", in {row.quantity}" * (row.quantity != "seconds") for row in rows]
    letters = min(max(map(len, titles)), 56 - group_letters // 2)
    left = letter * (group_letters + letters + 2)
    cell = float(np.clip((WIDTH - left - 0.1) / len(solvers), 0.56, 1.25))
    across = int(cell / letter)
    is_slanted = any(
        len(word) > across + 1 for name in solvers.values() for word in re.split("[ -]", name)
    )
    slants = letter * np.minimum(list(map(len, solvers.values())), 30) * is_slanted  # inches long
    top = max(0.36, 0.2 + 0.58 * slants.max())
    ends = cell * (np.arange(len(solvers)) + 0.5) + 0.82 * slants
    width = left + max(cell * len(solvers), ends.max()) + 0.1
    chart = Ruled(title, _CAPTION, width, top, len(rows), footnotes(solvers.values()))
    axes = chart.axes

    cells = [[_cell(row, label, across) for label in solvers] for row in rows]
    edges = left + cell * np.arange(len(solvers) + 1)
    fills = [[to_rgb(each.fill) for each in row] for row in cells]
    axes.pcolormesh(edges, np.arange(len(rows) + 1) - 0.5, fills, edgecolor="white", linewidth=0.8)
    for x, name in zip(edges + cell / 2, solvers.values(), strict=False):
        if is_slanted:
            chart.write(x, -0.8, chart.text(name, 30), rotation=35, rotation_mode="anchor")
        else:
            chart.write(x, -0.7, chart.wrapped(name, across + 1), ha="center", va="bottom")
    for y, drawn in enumerate(cells):
        if groups and (y == 0 or groups[y] != groups[y - 1]):
            chart.write(MARGIN, y, chart.text(groups[y], 24), color=SOFT)
            axes.plot([MARGIN, edges[-1]], [y - 0.5] * 2, color="#b8c0cb", linewidth=0.6)
        chart.write(MARGIN + letter * group_letters, y, chart.text(titles[y], letters))
        for x, each in zip(edges + cell / 2, drawn, strict=False):
            if each.text:
                chart.write(x, y, each.text, ha="center", color=each.ink)
    return chart


def _rows(experiments: list[Ranking], races: list[Ranking]) -> list[Ranking]:
    """A row for each problem; or, if they are too many, for each family of them."""
    if len(races) <= _MOST_ROWS:
        return races
    return [family for ranking in experiments for family in ranking.split("problem_name")]


def _solvers(rows: list[Ranking]) -> dict[str, str]:
    """Names by label: added solvers first, then by the rows won and finished, baselines last."""
    runs = dict(iter(pd.concat(row.runs for row in rows).groupby("label", sort=False)))
    wins = Counter(row.winner for row in rows if row.is_race)

    def place(label: str) -> tuple[float, ...]:
        own = runs[label]
        return own.is_baseline.all(), not own.is_added.any(), -wins[label], -own.finished.sum()

    return {label: marked(runs[label]) for label in sorted(runs, key=place)}


def _cell(row: Ranking, label: str, letters: int) -> _Cell:
    if label not in row.labels:
        return _Cell("")
    solver = row.labels.get_loc(label)
    done, given = row.solved[solver], row.tried[solver]
    if not given:
        return _Cell("\N{MIDDLE DOT}", ink=SOFT)
    if not done:
        return _Cell(_failure(row.runs_of(solver), row.quantity), _FAILED, "#8f3600")
    if not row.measures(row.quantity)[solver]:
        return _Cell("no count", _UNRANKED, SOFT)
    ratio = row.ratio(solver, row.finishers[0]).value if row.winner not in (None, label) else np.nan
    if math.isnan(ratio):
        text = amount(row.takes[solver], row.quantity)
    else:
        text = number(ratio, 2) + TIMES
    if done < given:
        share = f"{done}/{given}"
        fits = not math.isnan(ratio) and len(text + share) + 3 <= letters
        return _Cell(f"{text} ({share})" if fits else share, _FAILED, "#8f3600")
    if row.is_baseline[solver] or not row.is_race:
        return _Cell(text, _UNRANKED)
    if row.is_first(solver):
        return _Cell(text, _FIRST, "white")
    return _Cell(text, _BEHIND(math.log10(max(ratio, 1)) / 2)[:3] if ratio > 0 else _UNRANKED)


def _failure(runs: pd.DataFrame, quantity: str) -> str:
    """Solvers' time limits may differ, so a timeout shows its own."""
    status = runs.status[runs.status != "unsupported"].mode().iloc[0]
    limit = runs.timeout[runs.status == status].min()
    if status == "timeout" and quantity == "seconds" and np.isfinite(limit):
        return f"> {amount(limit, quantity)}"
    return "limit" if status == "iteration_limit" else status
