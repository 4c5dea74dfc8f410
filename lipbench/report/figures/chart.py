"""A grid of panels in the report's style, and its PNG and PDF forms.

Unless a size is asked for, margins are fixed, and ticks are always few: layout engines and ticks
are most of Matplotlib's time.
"""

import io
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator
from PIL import Image

from lipbench.core.errors import ignoring
from lipbench.report.entries.schema import AS_IT_COMES, COSTS, PLAIN_AXES, AxisKeys, Layout
from lipbench.report.style import FAINT, INK, SOFT, Style
from lipbench.report.text import footnotes, is_mathematics, number, one_line

Size = tuple[float, float]  # width and height, in inches

DPI = 144
WIDTH = 10.5  # inches
LETTER = 0.008  # inches wide on average, for each point of the font's size
_AXIS_NAMES = {
    "relative-eps": "eps over the first eps",
    "point": "point of the path",
    **{f"point-{cost}": f"{cost} at this point" for cost in COSTS},
}
_NARROWEST_PANEL = 1.6  # inches, with its labels
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "Arial Unicode MS")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS = {
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#8a94a3",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
}


@contextmanager
def house_style(font_size: float = AS_IT_COMES.font_size) -> Iterator[None]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    settings: Any = ["default", {**_SETTINGS, "font.family": fonts, "font.size": font_size}]
    missing_glyph = "Glyph .* missing|Matplotlib currently does not support"
    with ignoring(message=missing_glyph), matplotlib.style.context(settings):
        yield


class JournalFigure(Figure):
    """Embeds TrueType fonts wherever it is saved: journals refuse Matplotlib's default, Type 3."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)


class Chart:
    """A figure, and the caption that the page puts under it."""

    photographs = False  # rather than lines and text

    def __init__(self, title: str, caption: str, size: Size, layout: Layout = AS_IT_COMES) -> None:
        self.title, self.caption, self.layout = title, caption.strip(), layout
        self.figure = JournalFigure(size, dpi=DPI)

    def text(self, text: str, letters: int = 200) -> str:
        """For Matplotlib, which takes what is between dollar signs for a formula."""
        if self._is_formula(text):
            return one_line(text)
        return fitted(text, letters).replace("$", r"\$")

    def _is_formula(self, text: str) -> bool:
        return self.layout.math and is_mathematics(one_line(text))

    def wrapped(self, text: str, letters: int) -> str:
        """On two lines at most."""
        if self._is_formula(text):
            return self.text(text)
        tries = (textwrap.wrap(fitted(text, n), letters) for n in range(2 * letters, 0, -2))
        return "\n".join(map(self.text, next(lines for lines in tries if len(lines) <= 2)))

    def axis_name(self, name: str) -> str:
        return self.layout.labels.get(name) or _AXIS_NAMES.get(name, name)

    def pdf(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
        return buffer.getvalue()

    def rasters(self) -> tuple[bytes, bytes]:
        """A PNG, and a smaller WebP for the page."""
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        png, webp = io.BytesIO(), io.BytesIO()
        image.save(png, "png", compress_level=3, dpi=(DPI, DPI))
        if self.photographs:
            image.save(webp, "webp", quality=70, method=0)
        else:  # lossy compression washes the colour out of thin lines
            indexed = image.quantize(method=Image.Quantize.FASTOCTREE)
            # Quantising greys the white a little, which would show against the page.
            indexed.putpalette(
                [255 if level > 252 else level for level in indexed.getpalette() or []]
            )
            indexed.save(webp, "webp", lossless=True, quality=30, method=2)
        return png.getvalue(), webp.getvalue()


class Panels(Chart):
    """`count` pairs of axes under one legend, and over the footnotes of `legend` and `names`."""

    def __init__(
        self,
        title: str,
        caption: str,
        count: int,
        columns: int,
        layout: Layout = AS_IT_COMES,
        *,
        legend: Sequence[tuple[str, Style]] = (),
        names: Iterable[str] = (),
        photographs: bool = False,
        right: float = 0.18,
    ) -> None:
        if layout.size and not photographs:
            columns = min(columns, max(1, int(layout.size[0] / _NARROWEST_PANEL)))
        columns = layout.columns or columns
        rows = math.ceil(count / columns)
        if photographs:
            cell = min(WIDTH / columns, 2.2)
            left, right, bottom, top, tall = 0.04, 0.04, 0.06, 0.42, cell - 0.08
        else:
            cell = min(WIDTH / columns, 6.0)
            left, bottom, top, tall = 0.72, 0.52, 0.42, min(max(0.56 * cell, 1.8), 2.8)
        width = layout.size[0] if layout.size else cell * columns
        letter = LETTER * layout.font_size
        keys = [name for name, _ in legend]
        longest = min(max((len(re.sub(r"\\\w+|\$", "", key)) for key in keys), default=0), 60)
        across = max(1, int(width / (letter * (longest + 7))))
        across = math.ceil(len(keys) / math.ceil(len(keys) / across)) if keys else 1
        notes = textwrap.wrap("  ".join(footnotes([*keys, *names])), int(width / (0.85 * letter)))
        above, below = 0.21 * math.ceil(len(keys) / across) + 0.08, 0.15 * len(notes)
        below += 0.012 * rows * (tall + top) * bool(notes)  # Matplotlib lifts them by a hundredth
        height = layout.size[1] if layout.size else rows * (bottom + tall + top) + above + below
        super().__init__(title, caption, (width, height), layout)
        self.photographs = photographs
        self._letters = max(8, int((width / columns - 0.2) / letter) - (0 if photographs else 7))
        self._letters_up = int(min(tall, height / rows) / letter) + 6

        grid = self.figure.add_gridspec(rows, columns)
        if layout.size or layout.font_size != AS_IT_COMES.font_size:
            self.figure.set_layout_engine("constrained")
        else:
            self.figure.subplots_adjust(
                left=left / width,
                right=1 - right / width,
                bottom=(bottom + below) / height,
                top=1 - (top + above) / height,
                wspace=(left + right) / (cell - left - right),
                hspace=(bottom + top) / tall,
            )
        self.panels = [self.figure.add_subplot(grid[index]) for index in range(count)]
        if legend:
            handles = [Line2D([], [], **style.line()) for _, style in legend]
            blank = [" "] * len(keys)  # Matplotlib drops a name that starts with an underscore
            key = self.figure.legend(
                handles,
                blank,
                loc="outside upper center",
                ncols=across,
                handlelength=2.6,
                columnspacing=1.4,
            )
            for text, name in zip(key.get_texts(), keys, strict=True):
                text.set_text(self.text(name, 60))
        if notes:
            self.figure.supxlabel(
                "\n".join(notes), x=0.06 / width, ha="left", size="small", color=SOFT
            )

    def describe(
        self, axes: Axes, title: str, x: str = "", y: str = "", keys: AxisKeys = PLAIN_AXES
    ) -> None:
        """Call it once the panel is drawn, since it sets the limits that `keys` ask for."""
        axes.set_title(self.wrapped(title, self._letters))
        for axis, name, given, letters in (
            (axes.xaxis, x, keys.x_label, self._letters),
            (axes.yaxis, y, keys.y_label, self._letters_up),
        ):
            label = self.text(self.axis_name(name), letters) if given is None else self.text(given)
            axis.set_label_text(label)
        if keys.x_limits:
            axes.set_xlim(*keys.x_limits)
        if keys.y_limits:
            axes.set_ylim(*keys.y_limits)


def columns_for(count: int) -> int:
    return count if count <= 4 else 4 if count % 4 == 0 and count % 3 else 3


def fitted(text: str, letters: int) -> str:
    """Shortened in the middle, since swept names differ at their ends."""
    text, half = one_line(text), letters // 2
    return text if len(text) <= letters else f"{text[: letters - half - 1]}…{text[-half:]}"


def scale(axes: Axes, which: str, log: bool) -> None:
    axis: Axis = getattr(axes, f"{which}axis")
    if log:
        getattr(axes, f"set_{which}scale")("log")
    axis.set_major_locator(_Decades() if log else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_Ticks())
    # Ticks are made when they are drawn, perhaps in another style: these settings outlast that.
    axis.set_tick_params(
        length=0, grid_color=FAINT, labelsize=0.85 * matplotlib.rcParams["font.size"]
    )


class _Ticks(Formatter):
    """Powers of ten all along an axis that needs any, and plain numbers otherwise."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, 4)

    def format_ticks(self, values: list[float]) -> list[str]:
        powers = [math.log10(value) if value > 0 else 0.5 for value in values]
        if any(abs(power - round(power)) > 1e-9 for power in powers) or all(
            -3.5 < power < 3.5 for power in powers
        ):
            return list(map(self, values))
        return ["10" + str(round(power)).translate(_SUPERSCRIPTS) for power in powers]


class _Decades(Locator):
    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        span = math.log10(high / low)
        if span < 0.6:
            return MaxNLocator(4).tick_values(low, high)
        stride = math.ceil(span / 5.5)
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        multiples = [1, 2, 5] if span < 1.4 else [1, 3] if span < 2.2 else [1]
        ticks = np.outer(10.0 ** powers[powers % stride == 0], multiples).ravel()
        return ticks[(low <= ticks) & (ticks <= high)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not (0 < v0 < math.inf and 0 < v1 < math.inf):
            return 1.0, 10.0
        return (v0 / 2, v1 * 2) if math.isclose(v0, v1) else (min(v0, v1), max(v0, v1))


def say_empty(axes: Axes, why: str = "nothing recorded") -> None:
    axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", va="center", color=SOFT)
    axes.set(xticks=[], yticks=[])
