"""Put the report together: the answer first, then the evidence."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from lipbench.harness.results import load
from lipbench.harness.schema import RUNS
from lipbench.report import record, tuning
from lipbench.report.chart import Chart, house_style
from lipbench.report.claims import TONES, judge, verdict_sheet
from lipbench.report.curves import convergence_chart
from lipbench.report.declared import declared_chart, declared_sheet
from lipbench.report.entries import Entries
from lipbench.report.exports import Exhibit, Exports
from lipbench.report.pictures import picture_chart
from lipbench.report.profiles import profile_chart
from lipbench.report.ranking import Ranking, answer_sheet, headline, rankings
from lipbench.report.sheet import Sheet
from lipbench.report.study import Study
from lipbench.report.text import counted
from lipbench.report.validation import parse

# Drawing is the report's main cost, so a suite's experiments share a budget of figure rows.
_ROWS_IN_ALL, _ROWS_EACH = 18, 6
_MOST_TABLE_ROWS = 300


@dataclass(frozen=True)
class Section:
    title: str
    anchor: str
    paragraphs: list[str]
    notes: list[str]
    shown: list[Exhibit]
    folded: list[Exhibit]


def write_report(folder: Path) -> Path:
    results = load(folder)
    study = Study(results)
    metrics = [column for column in results.runs if column not in RUNS]
    entries = parse(study.info.get("suite", {}))
    exports = Exports(folder.parent if folder.name == "runs.parquet" else folder)
    experiments = dict(iter(study.runs.groupby("experiment", sort=False)))
    anchors = {name: f"experiment-{place}" for place, name in enumerate(experiments, 1)}
    ranked = {name: rankings(study, name, runs) for name, runs in experiments.items()}
    findings = [judge(study, claim) for claim in entries.claim]
    verdicts = Counter(finding.verdict for finding in findings)
    most_rows = min(max(_ROWS_IN_ALL // max(len(experiments), 1), 1), _ROWS_EACH)

    with house_style():
        declared, absent = _declared(study, entries, exports)
        sections = [
            _section(study, exports, name, anchors[name], runs, ranked[name], metrics, most_rows)
            for name, runs in experiments.items()
        ]
    environment = Environment(
        loader=PackageLoader("lipbench.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html.j2").render(
        name=study.info.get("name") or "lipbench report",
        description=study.info.get("suite", {}).get("description", ""),
        extent=_extent(study.runs),
        headline=headline([found[0] for found in ranked.values()]),
        notices=record.notices(study),
        answer=_exhibits(
            exports, [answer_sheet({anchors[n]: found for n, found in ranked.items()})]
        ),
        tally=[(verdict, tone, verdicts[verdict]) for verdict, tone in TONES.items()],
        claims=_exhibits(exports, [verdict_sheet(findings)]),
        declared=declared,
        absent=absent,
        sections=sections,
        failures=_exhibits(exports, [record.failure_sheet(study)]),
        setup=_exhibits(exports, [record.setup_sheet(study)]),
        suite_text=study.info.get("text", ""),
        most_rows=_MOST_TABLE_ROWS,
    )
    return exports.finish(page)


def _extent(runs: pd.DataFrame) -> str:
    counts = {
        "run": len(runs),
        "experiment": runs.experiment.nunique(),
        "solver": runs.solver.nunique(),
    }
    return " · ".join(counted(count, noun) for noun, count in counts.items())


def _exhibits(exports: Exports, items: Iterable[Chart | Sheet | None]) -> list[Exhibit]:
    return [
        exports.figure(item) if isinstance(item, Chart) else exports.table(item)
        for item in items
        if isinstance(item, Chart) or (item is not None and item.rows)
    ]


def _declared(study: Study, entries: Entries, exports: Exports) -> tuple[list[Exhibit], list[str]]:
    """What the suite asks for, and the titles of what these results cannot give."""
    shown, absent = [], []
    figures = ((figure.title, declared_chart(study, figure)) for figure in entries.figure)
    tables = ((table.title, declared_sheet(study, table)) for table in entries.table)
    for title, made in chain(figures, tables):
        exhibits = _exhibits(exports, [made])
        shown += exhibits
        absent += [] if exhibits else [title]
    return shown, absent


def _section(
    study: Study,
    exports: Exports,
    name: str,
    anchor: str,
    runs: pd.DataFrame,
    ranked: list[Ranking],
    metrics: list[str],
    most_rows: int,
) -> Section:
    shown = [
        *(ranking.sheet() for ranking in ranked),
        convergence_chart(study, name, runs, most_rows),
        profile_chart(ranked[0]),
        picture_chart(study, f"{name}: reconstructions", "", runs, min(most_rows, 2)),
    ]
    folded = [
        *(ranking.pair_sheet() for ranking in ranked),
        record.problem_sheet(name, runs, metrics),
        record.parameter_sheet(study, name, runs),
        tuning.sheet(study, name, runs),
    ]
    paragraphs = [study.settings(name).get("description", ""), record.conditions(study, name, runs)]
    notes = [note for note in runs.note.unique() if note] + tuning.notes(study, name, runs)
    return Section(
        name, anchor, paragraphs, notes, _exhibits(exports, shown), _exhibits(exports, folded)
    )
