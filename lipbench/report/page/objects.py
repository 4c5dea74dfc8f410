"""The report as Python objects: Matplotlib figures and DataFrames."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import count
from typing import Any, Generic, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from lipbench.core.errors import nearest, require
from lipbench.harness.storage.results import Results, load_results
from lipbench.report.entries.validation import RunNames, check, parse
from lipbench.report.figures.chart import Chart, Panels, house_style
from lipbench.report.figures.declared import can_draw, declared_chart
from lipbench.report.numbers.run_data import by_variant
from lipbench.report.page.contents import Contents, Drawing, Item
from lipbench.report.tables.declared import declared_table
from lipbench.report.tables.table import Table

Made = TypeVar("Made")
_NOTHING = "these results hold nothing to show for these keys"


class Report:
    """The figures and tables of stored results, to restyle. It writes nothing and runs no solver.

    `results` is a folder that a run wrote, or its `Results`.
    """

    def __init__(self, results: Results | str | os.PathLike[str]) -> None:
        require(
            isinstance(results, Results | str | os.PathLike),
            f"a report is of a folder or of Results, not of a {type(results).__name__}",
        )
        self._contents = Contents(
            results if isinstance(results, Results) else load_results(results)
        )

    def __repr__(self) -> str:
        return f"<Report: {self.headline}>"

    @property
    def headline(self) -> str:
        return " ".join(self._contents.headline)

    @cached_property
    def figures(self) -> Mapping[str, Figure]:
        """The page's figures by title. Each is drawn when it is first looked up."""
        drawings = (item for item in self._items if isinstance(item, Drawing))
        return _ByTitle((item.title, partial(_figure, item.draw)) for item in drawings)

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The page's tables by title, with the columns of their CSV files."""
        return _ByTitle((item.title, item.frame) for item in self._items if isinstance(item, Table))

    def figure(self, **keys: Any) -> Figure:
        """A new figure, from the keys of a suite's `[[figure]]`."""
        data, entry = self._contents.data, self._entry("figure", keys)
        require(can_draw(data, entry), _NOTHING)
        return _figure(partial(declared_chart, data, entry))

    def table(self, **keys: Any) -> pd.DataFrame:
        """A new table, from the keys of a suite's `[[table]]`."""
        data, entry = self._contents.data, self._entry("table", keys)
        require(len(data.select(entry)), _NOTHING)
        return declared_table(data, entry).frame()

    @cached_property
    def _items(self) -> list[Item]:
        return self._contents.items()

    def _entry(self, kind: str, keys: dict[str, Any]) -> Any:
        (entry,) = getattr(parse({kind: [{"title": "", **_with_lists(keys)}]}), kind)
        rows = by_variant(self._contents.data.every_variant).to_dict("records")
        check(entry, [RunNames.of(row, self._contents.metrics) for row in rows])
        return entry


def _figure(draw: Callable[[], Chart]) -> Figure:
    with house_style():
        chart = draw()
    if isinstance(chart, Panels):  # so that it stays whole at another size, or with other labels
        chart.figure.set_layout_engine("constrained")
    return chart.figure


def _with_lists(value: Any) -> Any:
    """Python writes pairs as tuples, where a suite has lists."""
    if isinstance(value, dict):
        return {key: _with_lists(each) for key, each in value.items()}
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value


class _ByTitle(Mapping[str, Made], Generic[Made]):
    def __init__(self, makers: Iterator[tuple[str, Callable[[], Made]]]) -> None:
        self._makers: dict[str, Callable[[], Made]] = {}
        self._made: dict[str, Made] = {}
        for title, make in makers:
            titles = (title + f" ({n})" * (n > 1) for n in count(1))
            self._makers[next(free for free in titles if free not in self._makers)] = make

    def __getitem__(self, title: str) -> Made:
        if title not in self._makers:
            raise KeyError(f"nothing has the title {title!r}; {nearest(title, self._makers)}")
        if title not in self._made:
            self._made[title] = self._makers[title]()
        return self._made[title]

    def __contains__(self, title: object) -> bool:
        return title in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<by title: {', '.join(map(repr, self))}>"
