"""An experiment's ranking, speed ratios and accuracies, and the summaries of all experiments."""

from collections import Counter
from itertools import combinations

import numpy as np

from lipbench.report.numbers import accuracy
from lipbench.report.numbers.ranking import LEVEL, SHIFTS, Ranking, interval
from lipbench.report.numbers.run_data import RunData
from lipbench.report.numbers.statistics import FAILURE_CHARGE, Ratio
from lipbench.report.tables.table import Cell, Heading, Table, figure_cell
from lipbench.report.text import MISSING, TIMES, amount, counted, listed, number

_MOST_PAIRED = 10
_NO_RATIO = Ratio(np.nan, np.nan, np.nan, 0)

Row = list[Cell | str]


def ranking_table(data: RunData, ranking: Ranking) -> Table:
    shown = list(SHIFTS)[ranking.quantity != "seconds" :]
    means = {name: ranking.means(name) for name in shown}
    longest = np.fmax.reduce(means[ranking.quantity], initial=1e-300)
    rows: list[Row] = []
    for solver in ranking.order:
        cells = {name: figure_cell(means[name][solver], name) for name in shown}
        if (mean := cells[ranking.quantity]).key is not None:
            cells[ranking.quantity] = Cell(mean.text, mean.key, bar=mean.key / longest)
        ratio = _against_first(ranking, solver)
        rows.append(
            [
                _name(data, ranking, solver),
                _finished(ranking, solver),
                *cells.values(),
                figure_cell(ranking.runs_of(solver).error.max()),
                _ratio_cell(ratio),
                _standing(ranking, solver, ratio),
            ]
        )
    header = ["Solver", "Finished", *map(str.capitalize, shown), "Worst error"]
    header += ["Against the first", "Reading"]
    return Table(f"{ranking.title}: ranking", header, rows, _method(ranking))


def _method(ranking: Ranking) -> str:
    text = (
        f"Shifted geometric means over {counted(len(ranking.finished), 'instance')}; a failure "
        f"counts as {FAILURE_CHARGE} times the most spent on its instance. Ratios are of "
        f"{ranking.quantity}, on the instances that both solvers finished, with 95% intervals."
    )
    if not ranking.supported[:, ranking.solved > 0].all():
        text += " Each mean is over the instances that its solver took on, so compare the ratios."
    return text


def _standing(ranking: Ranking, solver: int, ratio: Ratio) -> str:
    if not ranking.tried[solver]:
        return "unsupported"
    if ranking.is_baseline[solver]:
        return "not ranked"
    if solver not in ranking.contenders:
        return f"not ranked: its {ranking.quantity} mean nothing"
    return _reading(ranking, ratio, {1: "slower", -1: "faster where it finished"})


def pair_table(data: RunData, ranking: Ranking) -> Table:
    rows: list[Row] = []
    paired = [solver for solver in ranking.order if ranking.solved[solver]]
    for base, solver in combinations(paired[:_MOST_PAIRED], 2):
        if (ratio := ranking.ratio(solver, base)).pairs:
            names = _name(data, ranking, base), _name(data, ranking, solver)
            words = {1: "the first is faster", -1: "the second is faster"}
            reading = _reading(ranking, ratio, words)
            rows.append([*names, _ratio_cell(ratio), figure_cell(ratio.pairs), reading])
    header = ["First", "Second", "Second over first", "Instances", "Reading"]
    caption = f"Ratios of {ranking.quantity}, with 95% paired bootstrap intervals."
    if len(paired) > _MOST_PAIRED:
        caption += f" Only the best {_MOST_PAIRED} solvers are paired."
    return Table(f"{ranking.title}: speed ratios", header, rows, caption)


def accuracy_table(data: RunData, ranking: Ranking, levels: dict[float, Ranking]) -> Table:
    """The solvers of `ranking`, as they stand at each accuracy."""
    rows: list[Row] = [[_name(data, ranking, solver)] for solver in ranking.order]
    header, criterion = [Heading("Solver")], ranking.runs.criterion.iloc[0]
    for level, found in levels.items():
        names = ("finished", ranking.quantity, "against the first")
        header += [Heading(name, f"{criterion} ≤ {number(level)}") for name in names]
        means = found.means(found.quantity)
        for row, label in zip(rows, ranking.labels[ranking.order], strict=True):
            solver = found.labels.get_loc(label)
            tone = "best" * found.is_first(solver)
            ratio = _ratio_cell(_against_first(found, solver))
            row += [
                _finished(found, solver),
                figure_cell(means[solver], found.quantity, tone),
                ratio,
            ]
    caption = accuracy.METHOD
    if (ranking.runs["count"] > 1).any():
        caption += " A set's trace is the mean over its problems; at the target, each must meet it."
    return Table(f"{ranking.title}: ranking at each accuracy", header, rows, caption)


def summary_table(data: RunData, by_link: dict[str, Ranking]) -> Table:
    has_baseline = any(ranking.is_baseline.any() for ranking in by_link.values())
    rows: list[Row] = [
        [
            Cell(ranking.title, link=link),
            *_first(data, ranking),
            ranking.lead,
            *[_baselines(ranking)] * has_baseline,
            _failures(ranking),
        ]
        for link, ranking in by_link.items()
    ]
    caption = (
        "The fastest of the solvers that finished most instances, with its shifted geometric mean "
        "over those. In brackets is the 95% interval of its lead."
    )
    header = ["Experiment", "First", "Takes", "By how much", *["Baseline"] * has_baseline, "Failed"]
    return Table("Summary", header, rows, caption)


def race_table(data: RunData, races: list[Ranking]) -> Table:
    """The numbers behind the map of problems by solvers."""
    rows: list[Row] = [
        [
            race.runs.experiment.iloc[0],
            race.title,
            _name(data, race, solver),
            _finished(race, solver),
            race.quantity,
            figure_cell(mean, race.quantity, "best" * race.is_first(solver)),
            _ratio_cell(_against_first(race, solver)),
        ]
        for race in races
        for solver, mean in zip(race.order, race.takes[race.order], strict=True)
        if race.tried[solver]
    ]
    header = ["Experiment", "Problem", "Solver", "Finished", "Ranked by", "Takes"]
    caption = "Each solver against the first on each problem, with 95% paired bootstrap intervals."
    caption += " What it takes is a shifted geometric mean over the seeds that it finished."
    return Table("Each problem", [*header, "Against the first"], rows, caption)


def _first(data: RunData, ranking: Ranking) -> Row:
    if not ranking.finishers:
        return [MISSING, figure_cell(np.nan)]
    best, quantity = ranking.finishers[0], ranking.quantity
    mean = ranking.takes[best]
    if quantity == "seconds":
        return [_name(data, ranking, best), figure_cell(mean, quantity)]
    # The column holds seconds, so a count gets a column of its own in the data.
    return [
        _name(data, ranking, best),
        Cell(f"{number(mean)} {quantity}", np.nan, {quantity: mean}),
    ]


def _baselines(ranking: Ranking) -> str:
    texts = []
    for solver in np.flatnonzero(ranking.is_baseline & (ranking.solved > 0)).tolist():
        ratio, mean = _against_first(ranking, solver), ranking.takes[solver]
        takes = (
            f"{number(ratio.value)}{TIMES} that" if ratio.pairs else amount(mean, ranking.quantity)
        )
        texts.append(f"{ranking.name(solver).replace(' (baseline)', '')}: {takes}")
    return "; ".join(texts)


def _failures(ranking: Ranking) -> Cell:
    failed = ranking.runs[~ranking.runs.finished & (ranking.runs.status != "unsupported")]
    counts = Counter(zip(failed.label, failed.status, strict=True))
    failures = [
        f"{label} ({status.replace('_', ' ')}: {count:,})"
        for (label, status), count in counts.items()
    ]
    return Cell(listed(failures), tone="bad") if failures else Cell("none", tone="quiet")


def _name(data: RunData, ranking: Ranking, solver: int) -> Cell:
    return Cell(ranking.name(solver), colour=data.styles.of(ranking.runs_of(solver)).colour)


def _finished(ranking: Ranking, solver: int) -> Cell:
    done, given = ranking.solved[solver], ranking.tried[solver]
    text = f"{done:,} of {given:,}" if given else MISSING
    return Cell(text, done, {"of": given}, tone="bad" * bool(done < given))


def _against_first(ranking: Ranking, solver: int) -> Ratio:
    is_rival = ranking.finishers and solver != ranking.finishers[0]
    return ranking.ratio(solver, ranking.finishers[0]) if is_rival else _NO_RATIO


def _reading(ranking: Ranking, ratio: Ratio, words: dict[int, str]) -> str:
    if ratio.pairs < 2:
        return "too few instances to tell" if ratio.pairs else MISSING
    return words.get(ranking.sign(ratio), LEVEL)


def _ratio_cell(ratio: Ratio) -> Cell:
    text = number(ratio.value) + TIMES * bool(ratio.pairs)
    text += f" ({interval(ratio)})" * (ratio.pairs > 1)
    return Cell(text, ratio.value, {"95% low": ratio.low, "95% high": ratio.high})
