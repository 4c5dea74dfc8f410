"""A matrix and its measurement from files, read together since each bears on the other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import require
from lipbench.files.arrays import Name, Say, as_vector, read_contents, source_of
from lipbench.files.source import Column, Contents, Source

_RESPONSE = re.compile(r"y|target|response|label|outcome", re.IGNORECASE)
_SAME = 1e-4  # relative; a copy may have been saved with fewer digits

Labels = Sequence[Sequence[str]]


@dataclass(frozen=True)
class System:
    matrix: Any  # dense, or SciPy sparse
    measurement: Array
    say: Say
    names: Sequence[str] = ()  # of the unknowns, if the matrix has a header
    labels: Labels = ()  # of the rows, if either file names them
    signals: Sequence[str] = ()  # the headings of the measurement's columns

    def read_for_unknowns(self, name: Name) -> Array:
        """Weights, groups, bounds or a solution: a row for each unknown, in the matrix's order."""
        return self._read(name, self.matrix.shape[1], [self.names], "the matrix's columns")

    def read_for_rows(self, name: Name) -> Array:
        return self._read(name, self.matrix.shape[0], self.labels, "the matrix's rows")

    def read_for_signals(self, name: Name) -> Array:
        count = self.measurement[0].size
        return self._read(name, count if count > 1 else None, [self.signals], "the columns of x")

    def _read(self, name: Name, rows: int | None, wanted: Labels, of: str) -> Array:
        source = source_of(name, self.say, rows)
        contents = read_contents(source)
        values = as_vector(contents.values, source)
        is_row = values.ndim == 1 and len(contents.columns) > 1
        labels = [_headings(contents)] if is_row else contents.labels
        return _aligned(values, labels, wanted, source, of)


def read_system(matrix: Name, measurement: Name | None, say: Say) -> System:
    """A and x. The measurement may be left out if the matrix's file holds it, as LIBSVM does."""
    say = cache(say)  # one file may hold several parts, and each note is due once
    a_source = source_of(matrix, say, matrix=True)
    a = read_contents(a_source)
    shape = a.values.shape
    require(len(shape) == 2, f"{matrix} must hold a matrix, not an array of shape {shape}")
    if measurement is None:
        require(
            a.measurement is not None,
            f"give the measurement too: a file, or a part of this one, as in {a_source.path}:y",
        )
        return System(a.values, a.measurement, say)
    x_source = source_of(measurement, say, rows=shape[0])
    x = read_contents(x_source)
    values = as_vector(x.values, x_source)
    require(
        len(values) == shape[0],
        f"the shapes do not match: {measurement} has {len(values)} rows, but {matrix} has "
        f"{shape[0]} (its shape is {shape[0]} x {shape[1]})",
    )
    is_shared = a_source.path.samefile(x_source.path) and a_source.part == x_source.part
    if not is_shared:
        values = _aligned(values, x.labels, a.labels, x_source, f"the rows of {a_source.path}")
    a = _without_response(a, x, values, is_shared, a_source)
    return System(a.values, values, say, _headings(a), a.labels or x.labels, _headings(x))


def _headings(contents: Contents) -> list[str]:
    return [column.heading or "" for column in contents.columns]


def _aligned(values: Array, labels: Labels, wanted: Labels, source: Source, of: str) -> Array:
    """The rows in the order of the `wanted` labels, where both sides carry the same ones."""
    if "by-position" in source.words:
        return values
    pairs = [(own, other) for own in labels for other in wanted if len(own) == len(other)]
    pairs = [(own, other) for own, other in pairs if len(own) == len(values) and any(other)]
    matched = [(own, other) for own, other in pairs if sorted(own) == sorted(other)]
    if all(list(own) == list(other) for own, other in matched):
        if pairs and not matched:
            source.note(f"its labels are not those of {of}, so they are paired by position")
        return values
    orders = set()
    for own, other in matched:
        place = {label: row for row, label in enumerate(own)}
        if len(place) == len(own):
            orders.add(tuple(place[label] for label in other))
    as_they_are = f"{source.spelled('by-position')} pairs them as they stand"
    require(
        len(orders) == 1,
        f"{source.name} is labelled in another order than {of}, and the labels repeat or "
        f"disagree: sort both alike; {as_they_are}",
    )
    source.note(f"put its rows in the order of {of}, by their labels; {as_they_are}")
    return values[list(orders.pop())]


def _without_response(
    a: Contents, x: Contents, measurement: Array, is_shared: bool, source: Source
) -> Contents:
    """A column that is the measurement would explain it perfectly, and mean nothing."""
    if not isinstance(a.values, np.ndarray):
        return a
    columns = a.columns or [Column(number + 1) for number in range(a.values.shape[1])]
    copies, kept = _copies(a.values, measurement), []
    for place, column in enumerate(columns):
        sounds_so = _RESPONSE.fullmatch(column.heading or "")
        if is_shared:
            is_response = x.is_chosen and column in x.columns
        else:
            is_namesake = column.heading in _headings(x) and not str(column.heading).isdigit()
            is_response = place in copies and bool(sounds_so or (column.heading and is_namesake))
        if is_response and not a.is_chosen:
            source.note(f"left {column} out of the matrix, since it is the measurement")
            continue
        kept.append(place)
        advice = f"; {source.spelled(f'-{column.word}')} leaves it out" if a.columns else ""
        if place in copies and len(copies) < len(columns):
            source.note(f"{column} equals the measurement, and so explains it alone{advice}")
        elif sounds_so and not a.is_chosen:
            source.note(f"read {column} as part of the matrix, not as the measurement{advice}")
    if len(kept) == len(columns):
        return a
    require(kept, f"{source.name} has no column left for the matrix")
    return replace(a, values=a.values.take(kept, axis=1), columns=[columns[i] for i in kept])


def _copies(matrix: Array, measurement: Array) -> set[int]:
    """The matrix's columns that equal a column of the measurement."""
    copies: set[int] = set()
    for x in measurement.reshape(len(matrix), -1).T.astype(np.result_type(measurement, float)):
        row = np.abs(x).argmax()
        slack = _SAME * np.abs(x[row])
        if len(x) > 1 and 0 < slack < np.inf:
            near = np.flatnonzero(np.abs(matrix[row] - x[row]) <= slack)
            copies.update(int(j) for j in near if np.abs(matrix[:, j] - x).max() <= slack)
    return copies
