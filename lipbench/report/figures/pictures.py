"""Reconstructions beside the truth and the measurement, for the first seed."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lipbench.core.arrays import Array
from lipbench.report.entries.schema import AS_IT_COMES, Layout
from lipbench.report.figures.chart import Chart, Panels, say_empty, scale
from lipbench.report.numbers.run_data import RunData, marked
from lipbench.report.style import INK
from lipbench.report.text import number

_GIVEN = {"clean": "truth", "observed": "measurement"}
_MOST_COLUMNS = 7
_MOST_SAMPLES = 2000
_MOST_PIXELS = 512

Tile = tuple[str, Array, str]  # title, picture and colour


def has_pictures(data: RunData, runs: pd.DataFrame) -> bool:
    return bool(_pictured(data, runs))


def _pictured(data: RunData, runs: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    first = runs[runs.seed == runs.groupby("experiment").seed.transform("min")]
    return [
        (problem, part)
        for (_, problem), part in first.groupby(["experiment", "problem"], sort=False)
        if any(data.array(run, "solution") is not None for run in part.itertuples())
    ]


def picture_chart(
    data: RunData,
    title: str,
    caption: str,
    runs: pd.DataFrame,
    most: int,
    layout: Layout = AS_IT_COMES,
) -> Chart:
    """The problems that have pictures, or `most` of them, evenly spaced."""
    pictured = _pictured(data, runs)
    chosen = np.unique(np.linspace(0, len(pictured) - 1, most).round().astype(int))
    rows = [_tiles(data, *pictured[index]) for index in chosen]
    if len(rows) < len(pictured):
        caption += f" Shown: {len(rows)} of {len(pictured):,} problems."
    images = all(tile[1].ndim > 1 for row in rows for tile in row)
    columns = layout.columns or min(max(map(len, rows)), _MOST_COLUMNS if images else 5)
    slots = [slot for row in rows for slot in [*row, *[None] * (-len(row) % columns)]]
    limits = [_limits(row[0][1]) for row in rows for _ in range(len(row) + -len(row) % columns)]
    titles = [tile[0] for row in rows for tile in row]
    layout = layout.model_copy(update={"columns": columns})
    chart = Panels(title, caption, len(slots), columns, layout, names=titles, photographs=images)
    for axes, tile, limit in zip(chart.panels, slots, limits, strict=True):
        if tile is None:
            axes.remove()
        else:
            chart.describe(axes, tile[0])
            _show(axes, tile[1], tile[2], limit)
    return chart


def _tiles(data: RunData, problem: str, runs: pd.DataFrame) -> list[Tile]:
    run = next(runs.itertuples())
    found = [(title, data.array(run, name), INK) for name, title in _GIVEN.items()]
    for index, run in enumerate(runs.itertuples()):
        psnr = getattr(run, "psnr", np.nan)
        title = marked(runs[index : index + 1]) + f", {number(psnr)} dB" * bool(np.isfinite(psnr))
        title += f", {run.status.replace('_', ' ')}" * (not run.finished)
        found.append((title, data.array(run, "solution"), data.styles.of(runs[index:]).colour))
    tiles = [
        (title, np.atleast_1d(a.squeeze()), colour) for title, a, colour in found if a is not None
    ]
    return [(f"{tiles[0][0]}: {problem}", *tiles[0][1:]), *tiles[1:]]


def _limits(picture: Array) -> tuple[float, float]:
    """One grey scale for a row, so that its pictures can be compared."""
    finite = picture[np.isfinite(picture)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)


def _show(axes: Axes, picture: Array, colour: str, limits: tuple[float, float]) -> None:
    if not np.isfinite(picture).any():
        say_empty(axes, "not finite")
    elif picture.ndim == 1:
        scale(axes, "x", log=False)
        scale(axes, "y", log=False)
        axes.plot(*_outline(picture), color=colour, linewidth=0.7)
    else:
        if picture.ndim == 3 and picture.shape[2] == 3:
            picture = np.nan_to_num((picture - limits[0]) / (limits[1] - limits[0] or 1)).clip(0, 1)
        else:
            picture = picture.reshape(len(picture), -1)
        squarish = max(picture.shape[:2]) <= 3 * min(picture.shape[:2])
        axes.imshow(
            picture,
            cmap="gray",
            vmin=limits[0],
            vmax=limits[1],
            aspect="equal" if squarish else "auto",
            interpolation="none" if max(picture.shape) <= _MOST_PIXELS // 2 else "antialiased",
        )
        axes.set_axis_off()


def _outline(signal: Array) -> tuple[Array, Array]:
    """A long signal as the extremes of its stretches, which keeps every spike."""
    if len(signal) <= _MOST_SAMPLES:
        return np.arange(len(signal)), signal
    starts = np.linspace(0, len(signal), _MOST_SAMPLES // 2, endpoint=False).astype(int)
    extremes = [np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)]
    return starts.repeat(2), np.column_stack(extremes).ravel()
