"""Where the numbers are in a table, among titles, a header, an index and totals."""

import re
from collections import Counter
from itertools import takewhile

from lipbench.core.errors import require
from lipbench.files.cells import is_number, is_whole, is_word
from lipbench.files.lines import SPACES, Line, Source, sample, split

_INDEX_NAME = re.compile(
    r"|#|unnamed: 0|index|idx|id|row|rows?[ _]?(id|names?|number)|n[or]\.?", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?totals?:?|summe:?|sum:?", re.IGNORECASE)
# From this length on, 1, 2, 3, ... is unlikely to be data.
_TELLING = 4


class Layout:
    """The `body` lines hold numbers in `columns`, named by `header` if there is one."""

    def __init__(self, lines: list[Line], separator: str, source: Source, rows: int | None) -> None:
        self.separator, self.source = separator, source
        self.body = lines
        self.header: list[str] = []
        examples = [self.cells(line) for line in sample(lines)]
        examples = [row for row in examples if any(map(is_number, row))]
        require(examples, f"{source.name} holds no numbers")
        widths = Counter(map(len, examples))
        self.width = max(widths, key=lambda width: (widths[width], width))
        # Columns in front that are empty or hold labels.
        starts = Counter(
            next(i for i, cell in enumerate(row) if is_number(cell)) for row in examples
        )
        self.first = min(starts, key=lambda start: (-starts[start], start))
        self._drop_preamble(rows)
        self._drop_footer()
        self._drop_numbered_header(rows)
        self._require_no_hole(lines, rows)
        self.columns = self._without_index(self._without_labels())

    def cells(self, line: Line) -> list[str]:
        """The line's cells, up to the last that is not empty."""
        cells = split(line.text, self.separator)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _column(self, index: int, lines: list[Line]) -> list[str]:
        return ["".join(self.cells(line)[index : index + 1]) for line in lines]

    def _is_prose(self, line: Line) -> bool:
        cells = self.cells(line)
        if set(cells) <= {"", "-"}:  # units, where there are none
            return True
        full = len(cells) == self.width
        judged = cells[self.first :] if full else cells
        words, numbers = sum(map(is_word, judged)), sum(map(is_number, judged))
        if full or not words:
            return words > numbers
        return words >= numbers or (self.first == 0 and is_word(cells[0]))

    def _drop_preamble(self, rows: int | None) -> None:
        def may_be_prose(line: Line) -> bool:  # `Rows,20` is prose only if more prose follows
            return self._is_prose(line) or is_word(self._column(self.first, [line])[0])

        top = list(takewhile(may_be_prose, self.body))
        while top and not self._is_prose(top[-1]):
            top.pop()
        if top and rows == len(self.body) - len(top) + 1 and self._may_be_damaged(top[-1]):
            top.pop()  # a row is missing, and reading will say what is wrong with this one
        self.body = self.body[len(top) :]
        require(self.body, f"{self.source.name} holds no row of numbers")
        named = [line for line in top if len(self.cells(line)) >= max(self.width - 1, 1)]
        if self.width == 2:  # one word above two columns is as likely a title
            named = [line for line in named if len(self.cells(line)) > 1]
        if named:
            # Of several, the names are the fullest line that is not a row of units.
            best = max(reversed(named), key=lambda line: _wordiness(self.cells(line), self.width))
            self.header = self.cells(best)
        self.source.skipped("the title", [line for line in top if line not in named])
        self.source.skipped("the header", named)

    def _may_be_damaged(self, line: Line) -> bool:
        only_label = len(self.cells(line)) == self.first
        return only_label or re.search(r"\d[.,]\d", line.text) is not None

    def _drop_footer(self) -> None:
        def is_footer(line: Line) -> bool:
            cells = self.cells(line)
            remark = self.width > 2 and len(cells) == 1 and is_word(cells[0])
            return remark or any(_TOTAL.fullmatch(cell) for cell in cells[: self.first + 1])

        footer = list(takewhile(is_footer, reversed(self.body[1:])))
        self.body = self.body[: len(self.body) - len(footer)]
        self.source.skipped("the totals or remarks below the table", reversed(footer))

    def _drop_numbered_header(self, rows: int | None) -> None:
        chosen = self.source.choice("header", "no-header")
        if self.header or len(self.body) < 2 or chosen is False:
            return
        if chosen or self._starts_with_numbered_header(rows):
            self.header = self.cells(self.body[0])
            self.source.skipped("the header", self.body[:1])
            self.body = self.body[1:]

    def _starts_with_numbered_header(self, rows: int | None) -> bool:
        """Whether the first row numbers the columns, as pandas does."""
        line, rest = self.body[0], self.body[1:]
        cells = self.cells(line)
        if cells and not is_number(cells[0]):  # a corner, above an index
            index = self._column(0, rest)
            is_index = len(set(index)) == len(index) and not _mostly_fractions(index)
            start = _counts_from(cells[1:])
            if not is_index or start is None:
                return False
            if not cells[0] or is_whole(index[0]):
                return start in (0, 1) or len(cells) > _TELLING
            cells = cells[1:]
        start = _counts_from(cells)
        if start not in (0, 1):
            return False
        if rows in (len(rest), len(self.body)) and len(rest) > 1:
            return rows == len(rest) and (start == 0 or len(cells) > 1)
        if self._are_labels(cells, self._values(rest, self.first)):
            return True
        if start == 0 and len(cells) >= _TELLING:
            doubt = "0, 1, 2, ... is a header, or a row of data"
            raise self.source.ambiguity(line, doubt, "header", "no-header")
        if start == 0 and len(cells) > 1:
            self._kept(f"line {line.number}", "header")
        return False

    def _require_no_hole(self, lines: list[Line], rows: int | None) -> None:
        """In a single column, an empty cell is a blank line."""
        span = range(max(self.body[0].number - 1, 1), self.body[-1].number)
        holes = sorted(set(span) - {line.number for line in lines})
        if rows and self.width == 1 and 0 < rows - len(self.body) <= len(holes):
            message = f"an empty cell leaves {len(self.body)} values, where {rows} are needed"
            raise self.source.error(Line(holes[-1], ""), message)

    def _without_labels(self) -> list[int]:
        """The columns, less those that hold only words and those in front that hold nothing."""
        if len(self.header) == self.width - 1 > 1 and self._has_unnamed_index():
            self.header = ["", *self.header]  # R leaves out the corner
        width = self.width
        if len(self.header) > width and self.separator != SPACES:  # a column may have no values
            width = max(width, min(len(self.header), len(split(self.body[0].text, self.separator))))
        top, columns = [*self.cells(self.body[0]), *[""] * width], list[int]()
        for index in range(width):
            unnamed = not any(self.header[index : index + 1])
            if is_word(top[index]) and all(
                is_word(cell) or not cell for cell in self._column(index, self.body)
            ):
                self.source.note(f"skipped column {index + 1}, which holds text")
            elif index < self.first and unnamed and not any(self._column(index, self.body)):
                self.source.note(f"skipped column {index + 1}, which is empty")
            else:
                columns.append(index)
        require(columns, f"{self.source.name} holds no column of numbers")
        return columns

    def _has_unnamed_index(self) -> bool:
        return self.first > 0 or _counts_from(self._column(0, self.body)) is not None

    def _without_index(self, columns: list[int]) -> list[int]:
        chosen = self.source.choice("index", "no-index")
        if len(columns) < 2 or chosen is False or not (chosen or self._is_index(columns[0])):
            return columns
        self.source.note(
            f"skipped column {columns[0] + 1}, an index; {self.source.name}:no-index keeps it"
        )
        return columns[1:]

    def _is_index(self, index: int) -> bool:
        column = self._column(index, self.body)
        name = self.header[index : index + 1]
        if name and _INDEX_NAME.fullmatch(name[0]) and len(set(column)) == len(column):
            # pandas leaves the corner empty above any index, even one of times.
            return all(is_number(cell) for cell in column) and (
                not name[0] or all(is_whole(cell.removesuffix(".0")) for cell in column)
            )
        if not all(map(is_whole, column)):
            return False
        if len(column) < 2 or _counts_from(column) not in (0, 1):
            return False
        if self._are_labels(column, self._values(self.body, index + 1)):
            return True
        if len(column) >= _TELLING:
            doubt = f"column {index + 1} counts the rows, so it is an index, or it is data"
            raise self.source.ambiguity(self.body[0], doubt, "index", "no-index")
        if len(column) > 2:
            self._kept(f"column {index + 1}", "index")
        return False

    def _values(self, lines: list[Line], first: int) -> list[str]:
        return [cell for line in sample(lines) for cell in self.cells(line)[first : first + 50]]

    @staticmethod
    def _are_labels(counting: list[str], others: list[str]) -> bool:
        """Integers that count are labels where the other cells are not written as integers."""
        long_enough = len(counting) >= (2 if int(counting[0]) == 0 else _TELLING)
        return long_enough and _mostly_fractions(others)

    def _kept(self, what: str, option: str) -> None:
        self.source.note(f"read {what} as data; {self.source.name}:{option} skips it")


def _counts_from(cells: list[str]) -> int | None:
    """Where the cells start counting in steps of one, or None if they do not."""
    if not cells or not all(map(is_whole, cells)):
        return None
    start = int(cells[0])
    return start if all(int(cell) == start + i for i, cell in enumerate(cells)) else None


def _mostly_fractions(cells: list[str]) -> bool:
    return 2 * sum(is_number(cell) and not is_whole(cell) for cell in cells) > len(cells)


def _wordiness(cells: list[str], width: int) -> tuple[bool, int]:
    return len(cells) == width, len({cell for cell in cells if cell and cell[0] not in "[("})
