"""A table ready to show, and its DataFrame, CSV, Markdown and LaTeX forms."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from lipbench.report.text import amount, footnotes, for_latex, for_markdown, for_spreadsheet

_LONGEST_UNWRAPPED = 45  # letters, in a column of a LaTeX table


@dataclass(frozen=True)
class Cell:
    """Text for a reader. Data gets `value` in its place, and a further column for each `extra`."""

    text: str
    value: float | None = None
    extra: Mapping[str, float] = field(default_factory=dict)
    tone: str = ""  # best, good, mixed, bad, quiet or code
    colour: str = ""  # of the solver that the cell names
    bar: float | None = None  # a share of the cell to fill
    link: str = ""

    @property
    def key(self) -> float | None:
        """What the page sorts by."""
        return None if self.value is None or math.isnan(self.value) else self.value


def figure_cell(value: float, quantity: str = "", tone: str = "") -> Cell:
    return Cell(amount(value, quantity), float(value), tone=tone)


class Heading(NamedTuple):
    name: str
    group: str = ""  # neighbours with the same group share a heading above their own

    def __str__(self) -> str:
        return f"{self.name}: {self.group}" if self.group else self.name


class Table:
    def __init__(
        self,
        title: str,
        header: Sequence[Heading | str],
        rows: Sequence[Sequence[Cell | str]],
        caption: str = "",
        *,
        math: bool = False,
    ) -> None:
        self.title, self.caption, self.math = title, caption, math
        self.header = [h if isinstance(h, Heading) else Heading(h) for h in header]
        self.rows = [[c if isinstance(c, Cell) else Cell(c) for c in row] for row in rows]
        self._columns = [[row[index] for row in self.rows] for index in range(len(header))]
        self.numeric = [any(cell.value is not None for cell in cells) for cells in self._columns]
        texts = [cell.text for row in self.rows for cell in row]
        self.notes = footnotes([*(heading.name for heading in self.header), *texts])

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper row of the header, as names and their spans; empty if there is none."""
        spans = [(name, len(list(run))) for name, run in groupby(h.group for h in self.header)]
        return spans if any(name for name, _ in spans) else []

    def frame(self) -> pd.DataFrame:
        """Each column is all text or all numbers, in full precision; times are in seconds."""
        columns = []
        for heading, cells, numeric in zip(self.header, self._columns, self.numeric, strict=True):
            values = [cell.value if numeric else cell.text for cell in cells]
            columns.append(pd.Series(values, name=str(heading), dtype=float if numeric else None))
            columns += [
                pd.Series([c.extra.get(key) for c in cells], name=f"{heading} ({key})", dtype=float)
                for key in dict.fromkeys(key for cell in cells for key in cell.extra)
            ]
        frame = pd.concat(columns, axis=1)
        frame.attrs = {"caption": self.caption, "notes": self.notes}
        return frame

    def csv(self) -> str:
        frame, buffer = self.frame(), io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerows(map(_field, row) for row in [frame.columns, *frame.to_numpy(object)])
        return buffer.getvalue()

    def markdown(self) -> str:
        header = [for_markdown(str(heading)) for heading in self.header]
        rule = ["---:" if numeric else "---" for numeric in self.numeric]
        rows = [header, rule, *self._body(lambda cell: for_markdown(cell.text), "**{}**")]
        lines = [f"| {' | '.join(row)} |\n" for row in rows]
        return "".join([*lines, *(f"\n{note}\n" for note in self.notes)])

    def latex(self) -> str:
        """A tabular, for the reader's own table environment."""
        kinds = [
            "r" if numeric else "p{6cm}" if _is_prose(cells) else "l"
            for cells, numeric in zip(self._columns, self.numeric, strict=True)
        ]
        header = [for_latex(heading.name, math=self.math) for heading in self.header]
        note = rf"\multicolumn{{{len(kinds)}}}{{l}}{{\footnotesize %s}} \\"
        lines = [
            r"% Needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{{''.join(kinds)}}}",
            r"\toprule",
            *self._latex_groups(),
            _latex_row(header),
            r"\midrule",
            *map(_latex_row, self._body(self._latex_cell, r"{{\bfseries\boldmath {}}}")),
            r"\bottomrule",
            *(note % for_latex(text) for text in self.notes),
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def _latex_groups(self) -> list[str]:
        names, rules, last = [], "", 0
        for name, span in self.groups:
            names.append(rf"\multicolumn{{{span}}}{{c}}{{{for_latex(name, math=self.math)}}}")
            rules += rf"\cmidrule(lr){{{last + 1}-{last + span}}}" if name else ""
            last += span
        return [_latex_row(names), rules] if names else []

    def _latex_cell(self, cell: Cell) -> str:
        text = for_latex(cell.text, math=self.math)
        if cell.value is None:
            return text
        return re.sub(r"(?<=\d)e(?:\$(-)\$)?(\d+)", r"${}\\times 10^{\1\2}$", text)

    def _body(self, escaped: Callable[[Cell], str], bold: str) -> list[list[str]]:
        return [
            [(bold if cell.tone == "best" else "{}").format(escaped(cell)) for cell in row]
            for row in self.rows
        ]


def _latex_row(cells: list[str]) -> str:
    row = " & ".join(cells) + r" \\"
    return "{}" + row if row.startswith("(") else row  # or a rule above takes it for its option


def _is_prose(cells: list[Cell]) -> bool:
    return any(len(cell.text) > _LONGEST_UNWRAPPED for cell in cells)


def _field(value: str | float) -> str | float:
    if isinstance(value, str):
        return for_spreadsheet(value)
    if math.isnan(value):
        return ""
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
