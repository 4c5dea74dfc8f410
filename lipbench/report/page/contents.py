"""Which figures and tables a report has, and where. Each is made only when it is asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from lipbench.harness.storage.results import Results
from lipbench.harness.storage.schema import RUNS
from lipbench.report.entries.schema import FigureEntry, TableEntry
from lipbench.report.entries.validation import parse
from lipbench.report.figures.chart import Chart
from lipbench.report.figures.claim_plot import claim_plot
from lipbench.report.figures.curves import convergence_chart, has_traces
from lipbench.report.figures.declared import can_draw, declared_chart
from lipbench.report.figures.pictures import has_pictures, picture_chart
from lipbench.report.figures.profiles import profile_chart
from lipbench.report.figures.race_map import race_map
from lipbench.report.numbers.accuracy import accuracies, at_accuracy
from lipbench.report.numbers.claims import judge
from lipbench.report.numbers.headline import headline
from lipbench.report.numbers.ranking import Ranking, rankings
from lipbench.report.numbers.run_data import RunData, by_variant
from lipbench.report.tables import provenance
from lipbench.report.tables import rankings as tables
from lipbench.report.tables.declared import declared_table
from lipbench.report.tables.table import Table
from lipbench.report.tables.verdicts import case_table, verdict_table

# Drawing is the report's main cost, so a suite's experiments share a budget of figure rows.
_ROWS_IN_ALL, _ROWS_EACH = 18, 6


@dataclass(frozen=True)
class Drawing:
    title: str
    draw: Callable[[], Chart]


Item = Drawing | Table


@dataclass(frozen=True)
class Section:
    title: str
    anchor: str
    paragraphs: list[str]
    notes: list[str]
    shown: list[Item]
    folded: list[Item]


class Contents:
    """The answer first, then the evidence."""

    def __init__(self, results: Results) -> None:
        self.data = data = RunData(results)
        self.metrics = [
            column for column in results.runs.select_dtypes(float) if column not in RUNS
        ]
        self.entries = parse(data.info.get("suite", {}))
        self.findings = [judge(data, claim) for claim in self.entries.claim]
        experiments = data.runs.groupby("experiment", sort=False)
        self.ranked = {name: rankings(data, name, runs) for name, runs in experiments}
        self.anchors = {name: f"experiment-{n}" for n, name in enumerate(self.ranked, 1)}
        self.overall = [found[0] for found in self.ranked.values()]
        self.races = [race for ranking in self.overall for race in ranking.split("problem")]
        self.headline = headline(self.overall, self.races, self.findings)

    def parts(self) -> dict[str, list[Item]]:
        """What stands outside the experiments' own sections, by its place on the page."""
        data = self.data
        by_link = dict(zip(self.anchors.values(), self.overall, strict=True))
        parts: dict[str, list[Item]] = {
            "picture": [],
            "claims": [verdict_table(self.findings)],
            "cases": [case_table(self.findings)],
            "declared": list(self._declared()),
            "summary": [tables.summary_table(data, by_link)],
            "races": [tables.race_table(data, self.races)],
            "failures": [provenance.failure_table(data, unsupported=False)],
            "unsupported": [provenance.failure_table(data, unsupported=True)],
            "setup": [provenance.setup_table(data)],
        }
        # The first screen has one picture. Whoever added a solver asks about the races.
        pictures = {}
        if self.findings:
            title = "Published against measured"
            pictures["claims"] = Drawing(title, partial(claim_plot, title, self.findings))
        if contests := [ranking for ranking in self.overall if len(ranking.labels) > 1]:
            title = "Problems by solvers"
            races = [race for race in self.races if len(race.labels) > 1]
            pictures["summary"] = Drawing(title, partial(race_map, title, contests, races))
        first = next(iter(reversed(pictures) if data.runs.is_added.any() else pictures), None)
        for place, picture in pictures.items():
            parts["picture" if place == first else place].insert(0, picture)
        return {place: _filled(items) for place, items in parts.items()}

    def absent(self) -> list[str]:
        """The titles of what the suite asks for and these results cannot give."""
        entries: list[FigureEntry | TableEntry] = [*self.entries.figure, *self.entries.table]
        return [entry.title for entry in entries if not self._can_show(entry)]

    def sections(self) -> list[Section]:
        return [self._section(name, ranked) for name, ranked in self.ranked.items()]

    def items(self) -> list[Item]:
        own = [item for section in self.sections() for item in section.shown + section.folded]
        return [item for items in self.parts().values() for item in items] + own

    def _declared(self) -> Iterator[Item]:
        for figure in filter(self._can_show, self.entries.figure):
            yield Drawing(figure.title, partial(declared_chart, self.data, figure))
        for table in filter(self._can_show, self.entries.table):
            yield declared_table(self.data, table)

    def _can_show(self, entry: FigureEntry | TableEntry) -> bool:
        if isinstance(entry, FigureEntry):
            return can_draw(self.data, entry)
        return not self.data.select(entry).empty

    def _section(self, name: str, ranked: list[Ranking]) -> Section:
        data, overall = self.data, ranked[0]
        every = data.every_variant[data.every_variant.experiment == name]
        shown: list[Item] = [tables.ranking_table(data, ranking) for ranking in ranked]
        if len(overall.contenders) > 1 and len(levels := accuracies(data, every)) > 1:
            at_each = {
                level: Ranking(name, at_accuracy(data, every, level), overall.quantity)
                for level in levels
            }
            shown.append(tables.accuracy_table(data, overall, at_each))
        shown += self._drawings(name, overall, every)
        folded: list[Item] = [
            *(tables.pair_table(data, ranking) for ranking in ranked),
            provenance.problem_table(name, by_variant(every), self.metrics),
            provenance.parameter_table(data, name, by_variant(every)),
        ]
        paragraphs = [
            data.settings(name).get("description", ""),
            provenance.conditions(data, name, every),
        ]
        notes = [*provenance.tuning_notices(every), *filter(None, every.note.unique())]
        return Section(name, self.anchors[name], paragraphs, notes, shown, _filled(folded))

    def _drawings(self, name: str, ranking: Ranking, every: pd.DataFrame) -> Iterator[Drawing]:
        """The figures that every experiment gets, if its runs can give them."""
        data, runs = self.data, ranking.runs
        rows = min(max(_ROWS_IN_ALL // len(self.ranked), 1), _ROWS_EACH)
        if has_traces(data, runs[runs.status != "unsupported"]):
            title = f"{name}: convergence"
            yield Drawing(title, partial(convergence_chart, data, title, ranking, rows))
        if len(ranking.contenders) > 1 and ranking.finishers:
            title = f"{name}: profiles"
            yield Drawing(title, partial(profile_chart, data, title, every, ranking.quantity))
        if has_pictures(data, runs):
            title = f"{name}: reconstructions"
            yield Drawing(title, partial(picture_chart, data, title, "", runs, min(rows, 2)))


def _filled(items: list[Item]) -> list[Item]:
    return [item for item in items if isinstance(item, Drawing) or item.rows]
