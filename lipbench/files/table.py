"""Numbers from delimited text, as people and spreadsheets save it."""

import csv
import re
from cmath import isfinite
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, nearest, require
from lipbench.files.cells import decimal_mark, is_number, parse
from lipbench.files.layout import Layout
from lipbench.files.lines import SPACES, Line, Source, content, find_separator

OPTIONS = frozenset({"header", "no-header", "index", "no-index", "decimal-comma", "decimal-point"})


def read_table(
    text: str,
    name: str,
    selector: str | None,
    say: Callable[[str], None],
    rows: int | None = None,
    matrix: bool = False,
) -> Array:
    """The table's numbers, in two dimensions.

    `selector` lists `OPTIONS` and the names of the columns to keep. `rows` and `matrix` are what
    the caller expects, and only settle what the text leaves open.
    """
    words = [word.strip() for word in selector.split(",")] if selector else []
    source = Source(name, OPTIONS.intersection(words), say)
    lines = content(text, source)
    require(lines, f"{name} holds no numbers")
    try:
        if declared := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0].text, re.IGNORECASE):
            source.skipped("the separator's declaration", lines[:1])
            separator, lines = declared[1], lines[1:]
        else:
            separator = find_separator(lines, source, matrix)
        layout = Layout(lines, separator, source, rows)
        columns = _columns(layout, [word for word in words if word not in OPTIONS])
        mark = _mark(layout, columns)
        return np.array([_numbers(line, layout, columns, mark) for line in layout.body])
    except csv.Error as error:
        raise InputError(f"{name} is not a table of numbers: {error}") from error


def _columns(layout: Layout, names: list[str]) -> list[int]:
    for name in names:
        count = layout.header.count(name)
        known = nearest(name, OPTIONS.union(filter(None, layout.header)))
        require(count > 0, f"{layout.source.name} has no column {name!r}; {known}")
        require(count == 1, f"{layout.source.name} has {count} columns named {name!r}")
    return [layout.header.index(name) for name in names] or layout.columns


def _picked(line: Line, layout: Layout, columns: list[int]) -> list[str]:
    cells = layout.cells(line)
    most = max(layout.width, len(layout.header))
    too_long = len(cells) > layout.width and (columns is layout.columns or len(cells) > most)
    if too_long or (len(cells) < layout.width and layout.separator == SPACES):
        raise layout.source.error(line, f"{len(cells)} cells, but other rows have {layout.width}")
    cells += [""] * (most - len(cells))
    return [cells[column] for column in columns]


def _mark(layout: Layout, columns: list[int]) -> str:
    """The decimal mark."""
    source = layout.source
    if (comma := source.choice("decimal-comma", "decimal-point")) is not None:
        return "," if comma else "."
    # A semicolon is the separator of those who write 1.234 for a thousand and more.
    usual, suspect = (",", ".") if layout.separator == ";" else (".", ",")
    hidden = '"' if layout.separator == "," else suspect  # only quotes keep a comma in a cell
    if not any(hidden in line.text for line in layout.body):
        return usual

    def cells() -> Iterator[tuple[Line, str]]:
        return ((line, cell) for line in layout.body for cell in _picked(line, layout, columns))

    if mark := decimal_mark(cell for _, cell in cells()):
        return mark
    for line, cell in cells():
        if suspect in cell and is_number(cell):
            doubt = f"{cell!r} is {parse(cell, ',')} or {parse(cell, '.')}"
            raise source.ambiguity(line, doubt, "decimal-comma", "decimal-point")
    return usual


def _numbers(line: Line, layout: Layout, columns: list[int], mark: str) -> Array:
    cells = _picked(line, layout, columns)
    joined = "\n".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        with suppress(ValueError):  # most rows need no closer look
            row = np.array(joined.replace(mark, ".").split("\n"), dtype=float)
            if np.isfinite(row).all():
                return row
    values = [parse(cell, mark) for cell in cells]
    for column, cell, value in zip(columns, cells, values, strict=True):
        if value is None or not isfinite(value):
            fault = f"column {column + 1} {_fault(cell, mark)}"
            if line is layout.body[0] and not layout.header and value is None and column == 0:
                fault += f" (if this line is a header, say so with {layout.source.name}:header)"
            raise layout.source.error(line, fault)
    return np.array(values)


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "is an empty cell"
    if parse(cell, mark) is not None:
        return f"holds {cell!r}, but NaN and infinity are not allowed"
    if is_number(cell):
        return f"holds {cell!r}, but the decimal mark of the other cells is {mark!r}"
    return f"holds {cell[:40]!r}, which is not a number"
