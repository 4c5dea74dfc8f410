"""Numbers from delimited text, as people and spreadsheets save it."""

import csv
import re
from cmath import inf, isfinite
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.files.source import Column, Contents, Source
from lipbench.files.tables.cells import decimal_mark, is_number, is_whole, is_word, parse
from lipbench.files.tables.columns import Table, choose, data_of
from lipbench.files.tables.layout import Layout
from lipbench.files.tables.lines import (
    SPACES,
    Line,
    ambiguity,
    content,
    error_at,
    find_separator,
    note_skipped,
    sample,
)


def read(source: Source) -> Contents:
    return read_table(source.text, source)


def write(file: IO[bytes], array: Array, separator: str) -> None:
    for row in array.reshape(len(array), -1).tolist():
        cells = (repr(value).strip("()") for value in row)
        file.write(f"{separator.join(cells)}\n".encode())


def read_table(text: str, source: Source, separator: str | None = None) -> Contents:
    """The table's numbers, in two dimensions."""
    lines = content(text, source)
    require(lines, f"{source.name} holds no numbers")
    try:
        if declared := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0].text, re.IGNORECASE):
            note_skipped(source, "the separator's declaration", lines[:1])
            separator, lines = declared[1], lines[1:]
        separator = separator or find_separator(lines, source)
        return data_of(_table(Layout(lines, separator, source)), source)
    except csv.Error as error:
        raise InputError(f"{source.name} is not a table of numbers: {error}") from error


def _table(layout: Layout) -> Table:
    source, header = layout.source, layout.header
    every = [
        Column(index + 1, header[index] if index < len(header) else None)
        for index in range(max(layout.span, len(header)))
    ]
    columns, is_chosen = choose(source, every)
    if not is_chosen:
        for index, what in layout.labels.items():
            source.note(f"skipped {every[index]}, {what}")
        held = set(range(layout.span)) - layout.labels.keys()
        columns = [column for column in columns if column.number - 1 in held]
    require(columns, f"{source.name} holds no column of numbers")
    longest = len(every) if is_chosen else layout.width
    places = [column.number - 1 for column in columns]
    mark = _mark(layout, places)
    values = np.array([_numbers(line, layout, places, mark, longest) for line in layout.body])
    examples = zip(*(_picked(line, layout, places) for line in sample(layout.body)), strict=True)
    whole = [all(map(is_whole, cells)) for cells in examples]
    labels = [layout.column(index, layout.body) for index in layout.labels]
    return Table(values, columns, whole, labels, is_chosen)


def _picked(line: Line, layout: Layout, columns: list[int], longest: float = inf) -> list[str]:
    cells = layout.cells(line)
    if len(cells) > longest or (len(cells) < layout.width and layout.separator == SPACES):
        fault = f"{len(cells)} cells, but other rows have {layout.width}"
        raise error_at(layout.source, line, fault)
    cells += [""] * (max(layout.width, len(layout.header)) - len(cells))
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
            raise ambiguity(source, line, doubt, "decimal-comma", "decimal-point")
    return usual


def _numbers(line: Line, layout: Layout, columns: list[int], mark: str, longest: int) -> Array:
    cells = _picked(line, layout, columns, longest)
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
            is_first = line is layout.body[0] and not layout.header
            if is_first and value is None and (column == 0 or is_word(cell)):
                header = layout.source.spelled("header")
                fault += f" (if this line is a header, say so with {header})"
            raise error_at(layout.source, line, fault)
    return np.array(values)


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "is an empty cell"
    if parse(cell, mark) is not None:
        return f"holds {cell!r}, but NaN and infinity are not allowed"
    if is_number(cell):
        return f"holds {cell!r}, but the decimal mark of the other cells is {mark!r}"
    return f"holds {cell[:40]!r}, which is not a number"
