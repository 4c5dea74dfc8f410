"""A figure that is read in rows, like a table."""

from typing import Any

import numpy as np

from lipbench.report.figures.chart import LETTER, Chart
from lipbench.report.style import SOFT

FONT = 8  # points
LETTER_WIDTH = LETTER * FONT  # inches
MARGIN = 0.04  # inches, on the left


class Ruled(Chart):
    """Its axes fill the figure. x is in inches, and y counts rows down from `top` inches."""

    def __init__(
        self, title: str, caption: str, width: float, top: float, rows: int, notes: list[str]
    ) -> None:
        self.pitch = pitch = float(np.clip(6.0 / rows, 0.15, 0.27))  # inches a row
        height = top + pitch * rows + 0.08 + 0.16 * len(notes)
        super().__init__(title, caption, (width, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set(xlim=(0, width), ylim=((height - top) / pitch - 0.5, -top / pitch - 0.5))
        self.axes.set_axis_off()
        if notes:
            below = rows - 0.5 + 0.07 / pitch
            self.axes.text(MARGIN, below, "\n".join(notes), size=FONT - 0.5, va="top", color=SOFT)

    def write(self, x: float, y: float, text: str, **style: Any) -> None:
        """In a row, or else above the first."""
        style.setdefault("va", "center_baseline" if y >= 0 else "baseline")
        self.axes.text(x, y, text, size=FONT, **style)
