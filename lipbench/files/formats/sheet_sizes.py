"""Refuse a workbook with a vast sheet, on which its reader would abort the process.

The reader makes room for the rectangle around the cells that hold a value. The size that a sheet
declares is no guide to that: it counts formatted blank cells, and may be wrong or absent.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from lipbench.core.errors import require
from lipbench.files.guards import require_possible

_CELL_BYTES = 128  # that reading takes, at its peak
_ANY_SHEET = 5_000_000  # cells that are read however few are filled
_EMPTIEST = 100  # cells for each that is filled, in a larger sheet
_FILLED = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)["'][^<>]*+(?<!/)>\s*+<[^/]"""
)
_ROW_RECORD, _VALUE_RECORDS = 0, range(2, 12)  # of an .xlsb sheet

Cells = Iterator[tuple[int, int]]  # the row and column of each that is filled, from 1


def require_sheets_fit(path: Path) -> None:
    with ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith((".xml", ".bin")):
                with archive.open(name) as sheet:
                    cells = _xml_cells(sheet) if name.endswith(".xml") else _binary_cells(sheet)
                    _require_fits(path, cells)


def _require_fits(path: Path, cells: Cells) -> None:
    rows = columns = filled = 0
    for row, column in cells:
        rows, columns, filled = max(rows, row), max(columns, column), filled + 1
    require(
        rows * columns <= max(_ANY_SHEET, _EMPTIEST * filled),
        f"{path} has a sheet of an impossible size: its {filled} values reach row {rows} and "
        f"column {_letters(columns)}. Delete the stray cells far from the table.",
    )
    require_possible(path, (rows, columns), entry_bytes=_CELL_BYTES)


def _xml_cells(sheet: IO[bytes]) -> Cells:
    rest = b""
    while block := sheet.read(2**20):
        text, end = rest + block, 0
        for cell in _FILLED.finditer(text):
            end = cell.end()
            yield int(cell[2]), _column(cell[1])
        rest = text[end:][-1000:]  # a cell may straddle two blocks


def _binary_cells(sheet: IO[bytes]) -> Cells:
    """A record is its kind, its length and its body, which starts with its row or column."""
    row = 0
    while (kind := _varint(sheet)) is not None:
        place = int.from_bytes(sheet.read(_varint(sheet) or 0)[:4], "little") + 1
        if kind == _ROW_RECORD:
            row = place
        elif kind in _VALUE_RECORDS:
            yield row, place


def _varint(stream: IO[bytes]) -> int | None:
    """Seven bits a byte, the lowest first, while the eighth is set. None at the end."""
    number = 0
    for shift in range(0, 28, 7):
        if not (byte := stream.read(1)):
            return None
        number |= (byte[0] & 127) << shift
        if byte[0] < 128:
            break
    return number


@cache
def _column(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""
