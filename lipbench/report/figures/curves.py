"""One column of the traces against another: the median over runs, with their spread.

A one-shot solver's trace is its ladder of tolerances, so its line is a work-precision curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lipbench.core.arrays import Array
from lipbench.report.entries.schema import (
    AS_IT_COMES,
    COSTS,
    PATH_AXES,
    PLAIN_AXES,
    AxisKeys,
    FigureEntry,
    Layout,
)
from lipbench.report.figures.chart import Chart, Panels, columns_for, say_empty, scale
from lipbench.report.numbers.ranking import Ranking
from lipbench.report.numbers.run_data import RunData, marked
from lipbench.report.style import SOFT, Style

VANISHING = ("error", "gap", "distance", "suboptimality", "truth-distance", "step-size")
_MOST_DECLARED, _MOST_PANELS = 12, 48  # problems with a panel each
_GRID = 80
_LOG_RANGE = (1e-16, 1e16)


@dataclass(frozen=True)
class Plot:
    title: str
    runs: pd.DataFrame
    x: str
    y: str
    keys: AxisKeys = PLAIN_AXES


def declared_curves(data: RunData, figure: FigureEntry) -> Chart:
    scenes = [
        (part.title if figure.panels else "", data.select(part), part) for part in figure.parts()
    ]
    caption = figure.caption
    if not figure.panels and figure.lines == "solver":
        problems = scenes[0][1].groupby("problem", sort=False)
        scenes = [(name, runs, figure) for name, runs in problems][:_MOST_DECLARED]
        if len(scenes) == 1 and figure.size:  # a journal's caption says what the problem is
            scenes = [("", *scenes[0][1:])]
        if len(problems) > _MOST_DECLARED:
            caption += f" Shown: the first {_MOST_DECLARED} of {len(problems):,} problems."
    plots = [
        Plot(title, runs, part.x or "iterations", (part.y or ["error"])[row], part)
        for row in range(max(len(part.y) or 1 for _, _, part in scenes))
        for title, runs, part in scenes
        if row < (len(part.y) or 1)
    ]
    columns = columns_for(len(scenes) if len(scenes) > 1 else len(plots))
    lines = "label" if figure.lines == "solver" else "problem"
    return _chart(
        data, figure.title, caption, plots, columns, figure, lines=lines, mark=figure.mark
    )


def has_traces(data: RunData, runs: pd.DataFrame) -> bool:
    return any(len(data.trace(run, "error")) for run in runs.itertuples())


def convergence_chart(data: RunData, title: str, ranking: Ranking, most_rows: int) -> Chart:
    """A row for each problem; if they are too many, one for them all, or else a panel each."""
    runs = ranking.runs[ranking.runs.status != "unsupported"]
    problems = dict(iter(runs.groupby("problem", sort=False)))
    caption = "The line is the median over seeds, and the band their range."
    costs = [cost for cost in COSTS if len(data.comparable(runs, cost))]
    if ranking.quantity != "seconds" and len(costs) > 1:
        costs.remove("seconds")
    columns = len(costs)
    if len(problems) > most_rows:
        kinds = {(frozenset(own.label), own.on_path.any()) for own in problems.values()}
        if len(kinds) == 1:
            problems = {f"all {len(problems):,} problems": runs}
            caption = "The line is the median over problems and seeds, the band their middle half."
        else:  # medians over unlike sets of problems could not be compared
            if len(problems) > _MOST_PANELS:
                caption += f" Shown: the first {_MOST_PANELS} of {len(problems):,} problems."
            problems = dict(list(problems.items())[:_MOST_PANELS])
            costs, columns = [ranking.quantity], min(len(problems), 4)
    plots = [
        Plot(
            problem, own, *(("point", cost) if own.on_path.any() else (cost, own.criterion.iloc[0]))
        )
        for problem, own in problems.items()
        for cost in costs
    ]
    return _chart(data, title, caption, plots, columns)


def _chart(
    data: RunData,
    title: str,
    caption: str,
    plots: list[Plot],
    columns: int,
    layout: Layout = AS_IT_COMES,
    *,
    lines: str = "label",
    mark: str | None = None,
) -> Chart:
    """A line in each plot for each value of the column `lines`."""
    given = pd.concat(plot.runs for plot in plots)
    axes_names = {(plot.x, plot.y) for plot in plots}
    usable = {names: data.comparable(given, *names).key for names in axes_names}
    kept = [_usable_runs(plot, usable[plot.x, plot.y], lines) for plot in plots]
    drawn = pd.concat(kept)
    names = list(drawn[lines].unique())
    legend = data.legend(drawn)
    if lines != "label":
        legend = [(name, Style.shaded(index, len(names))) for index, name in enumerate(names)]
        plots = [replace(plot, title=_with_solver(plot)) for plot in plots]
    styles = {name: style for name, (_, style) in zip(names, legend, strict=True)}
    notes = [caption]
    if any(plot.y in VANISHING and plot.x in COSTS for plot in plots):
        notes.append("A dotted line is the target; values are clipped at a thousandth of it.")
    if any(map(data.has_ladder, drawn.itertuples())):
        notes.append("A hollow marker is a run of its own, at one of a solver's tolerances.")
    notes += data.omissions(given, (name for plot in plots for name in (plot.x, plot.y)))
    titles = [plot.title for plot in plots]
    chart = Panels(title, " ".join(notes), len(plots), columns, layout, legend=legend, names=titles)
    for axes, plot, runs in zip(chart.panels, plots, kept, strict=True):
        on_path = plot.x in PATH_AXES
        log_y = plot.keys.is_log("y", plot.y in VANISHING or plot.y.removeprefix("point-") in COSTS)
        scale(axes, "x", plot.keys.is_log("x", plot.x in COSTS))
        scale(axes, "y", log_y)
        for name, own in runs.groupby(lines, sort=False):
            if traces := _traces(data, own, plot, log_y):
                ladder = any(map(data.has_ladder, own.itertuples()))
                _draw(axes, traces, styles[name], plot, log_y, mark, ladder=ladder)
        if not axes.lines:
            say_empty(axes, "nothing recorded" if len(runs) or plot.runs.empty else "left out")
        elif on_path and plot.x != "point":
            axes.invert_xaxis()  # a path runs from large values to small ones
        elif plot.y == runs.criterion.iloc[0]:
            axes.axhline(runs.target.iloc[0], color=SOFT, lw=0.8, ls=(0, (2, 2)), zorder=1)
        y_name = f"cumulative {plot.y}" if on_path and plot.y in COSTS else plot.y
        chart.describe(axes, plot.title, plot.x, layout.labels.get(plot.y, y_name), plot.keys)
    return chart


def _usable_runs(plot: Plot, keys: pd.Series, lines: str) -> pd.DataFrame:
    """A line of products has all of its runs or none: a median over some would flatter it."""
    usable = plot.runs.key.isin(keys)
    if "products" in (plot.x, plot.y):
        usable = usable.groupby(plot.runs[lines].to_numpy()).transform("all")
    return plot.runs[usable]


def _with_solver(plot: Plot) -> str:
    """Where the lines are problems, the title carries the solver's marks."""
    if plot.runs.empty:
        return plot.title
    return marked(plot.runs.assign(shown=plot.title or plot.runs.shown))


def _traces(
    data: RunData, runs: pd.DataFrame, plot: Plot, log_y: bool
) -> list[tuple[Array, Array]]:
    traces = []
    for run in runs[["experiment", "key", "target", "on_path"]].itertuples():
        x, y = data.trace(run, plot.x), data.trace(run, plot.y)
        known = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (plot.x not in COSTS))
        if log_y:  # an exact answer would squash every other curve
            is_count = plot.y.removeprefix("point-") in ("iterations", "products")
            floor = run.target / 1000 if plot.y in VANISHING else 0.5 if is_count else 1e-7
            floor = min([floor, *(plot.keys.y_limits or [])])
            y = np.log(np.clip(y, max(floor, _LOG_RANGE[0]), _LOG_RANGE[1]))
        if known.any():
            traces.append((x[known], y[known]))
    return traces


def _draw(
    axes: Axes,
    traces: list[tuple[Array, Array]],
    style: Style,
    plot: Plot,
    log_y: bool,
    mark: str | None,
    *,
    ladder: bool,
) -> None:
    share = 0.0 if plot.runs.problem.nunique() == 1 or len(traces) < 5 else 0.25
    ends = np.quantile([x[-1] for x, _ in traces], [share, 1 - share])
    x, ys = (_by_rung if ladder else _aligned if plot.x in COSTS else _by_index)(traces)
    spread = np.quantile(ys, [share, 0.5, 1 - share], axis=0)
    low, middle, high = np.exp(spread) if log_y else spread
    if len(traces) > 1 and not ladder:
        axes.fill_between(x, low, high, color=style.colour, alpha=0.14, linewidth=0)
    if len(traces) > 1 and plot.x in COSTS:
        axes.plot(ends, middle[[-1, -1]], color=style.colour, linewidth=0.7)
    marked_row = int(getattr(middle, f"arg{mark}")()) if mark else len(x) - 1
    axes.plot(x, middle, markevery=[marked_row], **style.line())
    if ladder:
        axes.plot(x[:-1], middle[:-1], **style.hollow())


def _aligned(traces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """On one grid, from the median start to the median end. A run keeps its last value."""
    first, last = np.median([x[[0, -1]] for x, _ in traces], axis=0)
    grid = np.unique(np.concatenate([[first, last], *(x for x, _ in traces)]))
    grid = grid[(first <= grid) & (grid <= last)]
    if len(grid) > _GRID and len(traces) > 1:
        grid = np.geomspace(first, last, _GRID)
    return grid, np.array([np.interp(np.log(grid), np.log(x), y) for x, y in traces])


def _by_index(traces: Sequence[Any]) -> tuple[Array, Array]:
    length = min(len(x) for x, _ in traces)
    xs, ys = np.array([(x[:length], y[:length]) for x, y in traces]).swapaxes(0, 1)
    return np.median(xs, axis=0), ys


def _by_rung(traces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A run that met the target on an earlier rung stays there."""
    length = max(len(x) for x, _ in traces)
    return _by_index(
        [np.pad(trace, [(0, 0), (0, length - len(trace[0]))], "edge") for trace in traces]
    )
