"""Excel workbooks. A sheet has titles, headers and totals as text has, and is read as text is."""

import csv
from io import StringIO
from typing import Any

from lipbench.core.errors import InputError, require
from lipbench.files.formats.sheet_sizes import require_sheets_fit
from lipbench.files.source import Contents, Source
from lipbench.files.tables.cells import is_number
from lipbench.files.tables.delimited import read_table


def read(source: Source) -> Contents:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError as error:
        advice = "pip install 'lipbench[excel]', or save it as CSV"
        raise InputError(f"{source.path} is an Excel workbook: {advice}") from error

    require_sheets_fit(source.path)
    with source.path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheet = book.get_sheet_by_name(_sheet_name(source, book))
    text = StringIO()
    rows = sheet.to_python(skip_empty_area=False)  # so that a line's number is its row's
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    try:
        return read_table(text.getvalue(), source, separator="\t")
    except InputError as error:  # the reader gives all of these as empty
        lost = "is an empty cell, an error such as #DIV/0!, or a formula that was never calculated"
        raise InputError(str(error).replace("is an empty cell", lost)) from None


def _sheet_name(source: Source, book: Any) -> str:
    """A sheet's name comes first in the selector. It may be left out if only one holds numbers."""
    selector = source.selector or ""
    for name in sorted(book.sheet_names, key=len, reverse=True):
        if f"{selector},".startswith(f"{name},"):
            source.selector = selector[len(name) + 1 :] or None
            source.part = name
            return name
    filled = _with_numbers(book)
    require(filled, f"{source.path} holds no numbers")
    listed, example = ", ".join(map(repr, filled)), f"{source.path}:{filled[0]}"
    require(len(filled) == 1, f"{source.path} has the sheets {listed}: name one, as in {example}")
    source.part = filled[0]
    if len(book.sheet_names) > 1:
        source.note("read the only sheet that holds numbers")
    return filled[0]


def _with_numbers(book: Any) -> list[str]:
    from python_calamine import SheetTypeEnum

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if len(names) == 1:
        return names
    sheets = map(book.get_sheet_by_name, names)
    return [
        sheet.name
        for sheet in sheets
        if any(is_number(_cell(value)) for row in sheet.to_python() for value in row)
    ]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")  # Excel has no integers of its own
    return " ".join(str(value).split())
