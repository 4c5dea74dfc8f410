"""Parquet, whose columns have types, and in which pandas records its index."""

from typing import Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.files.guards import require_possible
from lipbench.files.source import Column, Contents, Source
from lipbench.files.tables.columns import Table, choose, data_of


def read(source: Source) -> Contents:
    import pyarrow.parquet

    with source.path.open("rb") as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        require_possible(source.path, (file.metadata.num_rows, file.metadata.num_columns))
        stored = file.read(use_threads=False)
    require(stored.num_rows, f"{source.name} is empty")
    indexes = (stored.schema.pandas_metadata or {}).get("index_columns", [])
    every = [Column(number, name) for number, name in enumerate(stored.column_names, start=1)]
    columns, is_chosen = choose(source, every)
    labels = [  # a range is recorded by its ends alone, which may be those of a far longer table
        list(map(str, range(index["start"], index["stop"], index["step"])[: stored.num_rows + 1]))
        for index in indexes
        if isinstance(index, dict)
    ]
    numbers, wanted = {}, set(columns)
    for column in every:
        cells = stored.column(column.number - 1)
        if pyarrow.types.is_dictionary(cells.type):
            cells = cells.cast(cells.type.value_type)
        is_index = column.heading in indexes and "no-index" not in source.words
        is_wanted = column in wanted
        if _is_numeric(cells.type) and (not is_index or (is_chosen and is_wanted)):
            if is_wanted:
                numbers[column] = _numbers(cells, column, source)
            continue
        require(not (is_chosen and is_wanted), f"{source.name}: {column} holds {cells.type} values")
        labels.append(list(map(str, cells.to_pylist())))
        if not is_chosen:
            why = "an index" if is_index else f"which holds {cells.type} values"
            source.note(f"skipped {column}, {why}")
    columns = [column for column in columns if column in numbers]
    require(columns, f"{source.name} holds no column of numbers")
    values = np.column_stack([numbers[column] for column in columns])
    whole = [numbers[column].dtype.kind in "iu" for column in columns]
    labels = [label for label in labels if len(label) == len(values)]
    return data_of(Table(values.astype(float), columns, whole, labels, is_chosen), source)


def _is_numeric(kind: Any) -> bool:
    from pyarrow import types

    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    return any(test(kind) for test in tests)


def _numbers(cells: Any, column: Column, source: Source) -> Array:
    values = cells.to_numpy()
    values = values.astype(float) if values.dtype == object else values  # None becomes NaN
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        fault = "is missing" if np.isnan(values[bad[0]]) else "is infinite"
        raise InputError(f"{source.name}, row {bad[0] + 1}: the value in {column} {fault}")
    return values
