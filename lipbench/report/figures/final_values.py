"""Figures of one value a run: against a problem parameter, over two, or as a histogram."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from lipbench.report.entries.schema import COSTS, FigureEntry
from lipbench.report.figures.chart import Chart, Panels, columns_for, say_empty, scale
from lipbench.report.figures.curves import VANISHING
from lipbench.report.numbers.run_data import RunData, marked, parameter
from lipbench.report.style import INK
from lipbench.report.text import listed, number


def _positions(values: pd.Series) -> tuple[pd.Series, list[str]]:
    """Where each value of a parameter lies along an axis, and the names along it if not numbers."""
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if np.isfinite(numbers).all():
        return numbers, []
    codes, names = pd.factorize(values)
    return pd.Series(codes, values.index, dtype=float), list(names)


def sweep_chart(data: RunData, figure: FigureEntry) -> Chart:
    parts = figure.parts()
    rows = max(len(part.y) for part in parts)
    plots = [(part, part.y[row]) for row in range(rows) for part in parts if row < len(part.y)]
    given, kept = pd.concat(map(data.select, parts)), []
    for part, y in plots:
        runs = data.measure(part, y)
        # A run that broke has no cost, but makes the marker of its point hollow.
        runs = runs[runs.value.notna() | (runs.bound & (runs.status != "unsupported"))]
        kept.append(runs[runs.key.isin(data.comparable(given, y).key)])
    drawn = pd.concat(kept)
    notes = [figure.caption]
    if (drawn.bound | drawn.short).any():
        notes.append("A hollow marker is no cost of reaching the target: some runs fell short.")
    notes += data.omissions(given, (y for _, y in plots))
    columns = columns_for(len(parts) if len(parts) > 1 else len(plots))
    chart = Panels(
        figure.title, " ".join(notes), len(plots), columns, figure, legend=data.legend(drawn)
    )
    sharing: dict[str, Axes] = {}
    for axes, (part, y), runs in zip(chart.panels, plots, kept, strict=True):
        if runs.value.isna().all():
            say_empty(axes)
        else:
            _draw_sweep(data, chart, axes, part, y, runs)
            scaled = f"{y} {axes.get_yscale()} {part.y_limits}"
            if sharing.setdefault(scaled, axes) is not axes:
                axes.sharey(sharing[scaled])
                axes.autoscale(axis="y")
        chart.describe(axes, part.title if figure.panels else "", str(part.x), y, part)
    return chart


def _draw_sweep(
    data: RunData, chart: Chart, axes: Axes, part: FigureEntry, y: str, runs: pd.DataFrame
) -> None:
    x, names = _positions(parameter(runs, str(part.x)))
    scale(axes, "x", not names and part.is_log("x", x.max() >= 4 * x.min() > 0))
    scale(axes, "y", part.is_log("y", y in (*COSTS, *VANISHING) and runs.value.min() > 0))
    for _, own in runs.assign(x=x, short=runs.bound | runs.short).groupby("label", sort=False):
        means = own.groupby("x").agg(value=("value", "mean"), short=("short", "any"))
        axes.plot(means.index, means.value, **data.styles.of(own).line())
        axes.plot(means.value[means.short], **data.styles.of(own).hollow())
    if names or x.nunique() <= 8:
        axes.set_xticks(
            ticks := np.unique(x), [chart.text(n, 14) for n in names] or map(number, ticks)
        )


def _by_solver(
    data: RunData, figure: FigureEntry, quantity: Callable[[FigureEntry], str]
) -> list[tuple[str, FigureEntry, pd.DataFrame]]:
    """A title, the part and the runs, for each solver of each part; NaN for a value left out."""
    scenes = []
    for part in figure.parts():
        runs = data.measure(part, quantity(part))
        kept = runs.key.isin(data.comparable(runs, quantity(part)).key)
        prefix = f"{part.title}: " if figure.panels and part.title else ""
        solvers = runs.assign(value=runs.value.where(kept), kept=kept).groupby("label", sort=False)
        scenes += [(prefix + marked(own), part, own) for _, own in solvers]
    return scenes


def _caption(figure: FigureEntry, scenes: list[tuple[str, FigureEntry, pd.DataFrame]]) -> str:
    runs = pd.concat(runs for _, _, runs in scenes)
    short = runs[(runs.bound | runs.short) & runs.value.notna()]
    if short.empty:
        return figure.caption
    names = listed(short.shown.unique())
    return f"{figure.caption} Some costs are of runs that fell short of the target: {names}."


def map_chart(data: RunData, figure: FigureEntry) -> Chart:
    scenes = _by_solver(data, figure, lambda part: part.value)
    titles, columns = [title for title, _, _ in scenes], min(len(scenes), 2)
    caption = _caption(figure, scenes)
    chart = Panels(figure.title, caption, len(scenes), columns, figure, names=titles, right=1.1)
    is_share = figure.below is not None or figure.value == "success"
    values = pd.concat(runs.value for _, _, runs in scenes).replace([np.inf, -np.inf], np.nan)
    low, high = (0, 1) if is_share or values.isna().all() else (values.min(), values.max())
    name = chart.axis_name(figure.value)
    name += "" if figure.below is None else f" below {number(figure.below)}"
    for axes, (title, part, runs) in zip(chart.panels, scenes, strict=True):
        (x, x_names), (y, y_names) = (
            _positions(parameter(runs, str(n))) for n in (part.x, part.y[0])
        )
        value = runs.value if figure.below is None else (runs.value < figure.below).astype(float)
        grid = value.where(runs.kept).groupby([y.to_numpy(), x.to_numpy()]).mean().unstack()
        logs = [
            not names and at.min() > 0 and part.is_log(axis, False)
            for axis, at, names in (("x", x, x_names), ("y", y, y_names))
        ]
        scale(axes, "x", logs[0])
        scale(axes, "y", logs[1])
        edges = _edges(grid.columns, logs[0]), _edges(grid.index, logs[1])
        mesh = axes.pcolormesh(*edges, grid.to_numpy(), cmap="cividis", vmin=low, vmax=high)
        bar = chart.figure.colorbar(
            mesh, axes.inset_axes((1.03, 0, 0.035, 1)), label=chart.text(name, 36)
        )
        bar.formatter = PercentFormatter(1) if is_share else FuncFormatter(lambda v, _: number(v))
        if figure.curve:
            curve = np.transpose(figure.curve)
            axes.plot(*curve, color="white", linewidth=3.4)
            line = axes.plot(*curve, color="#D55E00", linewidth=1.8)
            if figure.curve_label:
                key = axes.legend(line, [" "], loc="upper left", frameon=True)
                key.get_texts()[0].set_text(chart.text(figure.curve_label, 44))
        for axis, names in ((axes.xaxis, x_names), (axes.yaxis, y_names)):
            if names:
                axis.set_ticks(range(len(names)), [chart.text(name, 14) for name in names])
        axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        axes.grid(False)
        chart.describe(axes, title, str(part.x), part.y[0], part)
    return chart


def _edges(centres: pd.Index, log: bool) -> np.ndarray:
    at = np.log(centres.to_numpy(float)) if log else centres.to_numpy(float)
    gaps = np.diff(at) if len(at) > 1 else np.array([abs(at[0]) or 1.0])
    edges = np.r_[at[0] - gaps[0] / 2, (at[:-1] + at[1:]) / 2, at[-1] + gaps[-1] / 2]
    return np.exp(edges) if log else edges


def histogram_chart(data: RunData, figure: FigureEntry) -> Chart:
    scenes = _by_solver(data, figure, lambda part: str(part.x))
    titles, columns = [title for title, _, _ in scenes], columns_for(len(scenes))
    caption = _caption(figure, scenes)
    chart = Panels(figure.title, caption, len(scenes), columns, figure, names=titles)
    for axes, (title, part, runs) in zip(chart.panels, scenes, strict=True):
        first = runs.drop_duplicates(["experiment", "problem"]).itertuples()
        sets = [a for run in first if (a := data.array(run, f"metric:{part.x}")) is not None]
        values = np.concatenate(sets, axis=None) if sets else runs.value.to_numpy()
        log = part.is_log("x", by_default=False)
        values = values[np.isfinite(values) & ((values > 0) | (not log))].astype(float)
        if len(values):
            scale(axes, "x", log)
            scale(axes, "y", part.is_log("y", by_default=False))
            counts, edges = _binned(np.log(values) if log else values)
            colour = data.styles.of(runs).colour
            axes.stairs(counts, np.exp(edges) if log else edges, fill=True, color=colour)
            ends = " to ".join(number(end, 4) for end in (values.min(), values.max()))
            title += f": {len(values):,} values, from {ends}"
            if figure.line is not None:
                axes.axvline(figure.line, color=INK, linewidth=1, linestyle=(0, (4, 2)))
        else:
            say_empty(axes)
        chart.describe(axes, title, str(part.x), "problems" if sets else "runs", part)
    return chart


def _binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bins = int(np.clip(2 * np.sqrt(len(values)), 5, 60))
    differ = np.ptp(values) > 1e-9 * abs(values).max()
    return np.histogram(values if differ else np.full_like(values, values[0]), bins)
