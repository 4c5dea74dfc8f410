"""Who is fastest in an experiment, by how much, and how surely."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd

from lipbench.core.arrays import Array
from lipbench.report.sheet import Cell, Sheet, figure_cell
from lipbench.report.statistics import FAILURE_CHARGE, Ratio, paired_ratio, shifted_geometric_means
from lipbench.report.study import Study
from lipbench.report.text import MISSING, TIMES, amount, counted, listed, number

SHIFTS = {"seconds": 1e-3, "iterations": 1.0, "products": 1.0}
RESOLUTION = {"seconds": 0.05}  # a clock's bias, which no number of instances averages away
_MOST_PAIRED = 10
_LEVEL = "no clear difference"


class Ranking:
    """The solvers of one experiment, best first, on the instances that they all ran."""

    def __init__(self, study: Study, title: str, runs: pd.DataFrame, quantity: str) -> None:
        self.study, self.title, self.quantity = study, title, quantity
        common = runs.groupby(["problem", "seed"]).label.transform("size") == runs.label.nunique()
        self.left_out = int((~common).sum()) if common.any() else 0
        self.runs = runs[common] if common.any() else runs
        self.by_label = dict(iter(self.runs.groupby("label", sort=False)))
        self._rows = self.runs.groupby(["problem", "seed"], sort=False).ngroup().to_numpy()
        self._columns, self.labels = pd.factorize(self.runs.label)
        self.finished = self._matrix("finished") == 1
        self.means = {
            name: shifted_geometric_means(self._matrix(name), self.finished, shift)
            for name, shift in SHIFTS.items()
        }
        self.order = np.lexsort((self.means[quantity], -self.finished.sum(axis=0))).tolist()

    def _matrix(self, column: str) -> Array:
        matrix = np.full((self._rows.max() + 1, len(self.labels)), np.nan)
        matrix[self._rows, self._columns] = self.runs[column].to_numpy(float)
        return matrix

    def costs(self, quantity: str) -> Array:
        """A row an instance and a column a solver; infinite where the run failed."""
        return np.where(self.finished, self._matrix(quantity), np.inf)

    def ratio(self, solver: int, base: int) -> Ratio:
        costs = self.costs(self.quantity)
        return paired_ratio(costs[:, solver], costs[:, base])

    def name(self, solver: int) -> Cell:
        runs = self.by_label[self.labels[solver]]
        mark = " †" if self.quantity != "seconds" and runs.reads_matrix.any() else ""
        return Cell(self.labels[solver] + mark, colour=self.study.styles.of(runs).colour)

    @property
    def winner(self) -> str:
        return self.labels[self.order[0]]

    @property
    def is_clear(self) -> bool:
        """Whether the winner finished more than its nearest rival, or was clearly faster."""
        if len(self.order) < 2:
            return False
        first, second = self.order[:2]
        solved = self.finished.sum(axis=0)
        return solved[first] > solved[second] or self._sign(self.ratio(second, first)) > 0

    @property
    def lead(self) -> str:
        """The winner's margin over the runner-up, in words."""
        first, second = self.order[0], self.order[1:2]
        solved = self.finished.sum(axis=0)
        if not solved[first]:
            return "no solver finished"
        if not second or not solved[second[0]]:
            return "the only solver to finish" if second else "the only solver"
        ratio, rival = self.ratio(second[0], first), self.labels[second[0]]
        if solved[first] > solved[second[0]]:
            return (
                f"finished {counted(solved[first], 'instance')}, and {rival} {solved[second[0]]:,}"
            )
        ahead = f"{number(ratio.value)}{TIMES} ahead of {rival}"
        if ratio.pairs == 1:
            return f"{ahead}, on one instance: too few to be sure"
        if not self.is_clear:
            return f"{_LEVEL} from {rival}"
        return f"{ahead} ({_interval(ratio)})"

    def _sign(self, ratio: Ratio) -> int:
        return ratio.sign(RESOLUTION.get(self.quantity, 0.0))

    def _reading(self, ratio: Ratio, words: dict[int, str]) -> str:
        if ratio.pairs < 2:
            return "too few instances to tell" if ratio.pairs else MISSING
        return words.get(self._sign(ratio), _LEVEL)

    def sheet(self) -> Sheet:
        shown = list(SHIFTS)[self.quantity != "seconds" :]
        solved, best = self.finished.sum(axis=0), self.order[0]
        longest = self.means[self.quantity][solved > 0].max(initial=1e-300)
        rows = []
        for solver in self.order:
            runs = self.by_label[self.labels[solver]]
            means = {name: self.means[name][solver] if solved[solver] else np.nan for name in shown}
            cells = {name: figure_cell(value, name) for name, value in means.items()}
            if solved[solver]:
                mean = means[self.quantity]
                cells[self.quantity] = Cell(amount(mean, self.quantity), mean, bar=mean / longest)
            if solved[solver] and runs.reads_matrix.any():
                cells["products"] = Cell(f"{cells['products'].text} †", order=means["products"])
            ratio = self.ratio(solver, best) if solver != best else Ratio(np.nan, np.nan, np.nan, 0)
            tone = "" if solved[solver] == len(runs) else "bad"
            rows.append(
                [
                    self.name(solver),
                    Cell(f"{solved[solver]:,} of {len(runs):,}", order=solved[solver], tone=tone),
                    *cells.values(),
                    figure_cell(runs.error.max()),
                    *_ratio_cells(ratio),
                    Cell(self._reading(ratio, {1: "slower", -1: "faster where it finished"})),
                ]
            )
        header = ["Solver", "Finished", *map(str.capitalize, shown), "Worst error"]
        header += ["Against the first", "95% interval", "Reading"]
        return Sheet(f"{self.title}: ranking", header, rows, self._method())

    def _method(self) -> str:
        text = (
            f"Shifted geometric means over {counted(len(self.finished), 'instance')}; a failure "
            f"counts as {FAILURE_CHARGE} times the most spent on its instance. Ratios are of "
            f"{self.quantity}, on the instances that both solvers finished."
        )
        if self.runs.reads_matrix.any():
            text += " † Reads the matrix itself, so its products understate its work."
        if self.left_out:
            text += f" Left out, as not every solver has run them: {counted(self.left_out, 'run')}."
        return text

    def pair_sheet(self) -> Sheet:
        rows = []
        for base, solver in combinations(self.order[:_MOST_PAIRED], 2):
            if (ratio := self.ratio(solver, base)).pairs:
                words = {1: "the first is faster", -1: "the second is faster"}
                cells = [
                    *_ratio_cells(ratio),
                    figure_cell(ratio.pairs),
                    Cell(self._reading(ratio, words)),
                ]
                rows.append([self.name(base), self.name(solver), *cells])
        header = ["First", "Second", "Second over first", "95% interval", "Instances", "Reading"]
        caption = f"Ratios of {self.quantity}, with paired bootstrap intervals."
        if len(self.order) > _MOST_PAIRED:
            caption += f" Only the best {_MOST_PAIRED} solvers are paired."
        return Sheet(f"{self.title}: speed ratios", header, rows, caption)


def rankings(study: Study, experiment: str, runs: pd.DataFrame) -> list[Ranking]:
    """One by time; or, across unlike machines, one by products and then one for each machine."""
    if runs.host.nunique() == 1:
        return [Ranking(study, experiment, runs, "seconds")]
    timed = [
        Ranking(study, f"{experiment}, on {host}", part, "seconds")
        for host, part in runs.groupby("host", sort=False)
    ]
    return [Ranking(study, f"{experiment}, by products", runs, "products"), *timed]


def headline(ranked: list[Ranking]) -> str:
    """The whole report in a sentence."""
    contests = [ranking for ranking in ranked if ranking.finished.any()]
    if not contests:
        return "No run finished." if ranked else "These results hold no runs."
    if len(ranked) == 1:
        only = ranked[0]
        if only.lead.startswith(_LEVEL):
            return f"There is {_LEVEL} between {only.winner} and {only.labels[only.order[1]]}."
        return f"{only.winner} comes first: {only.lead}."
    wins = Counter(ranking.winner for ranking in contests if ranking.is_clear)
    parts = [f"{label} is clearly first in {count}" for label, count in wins.most_common(1)]
    parts += [f"{label} in {count}" for label, count in wins.most_common()[1:]]
    if rest := len(ranked) - wins.total():
        parts.append(f"there is no clear winner in {rest}")
    return f"Of {len(ranked)} experiments, {'; '.join(parts)}."


def answer_sheet(by_link: dict[str, list[Ranking]]) -> Sheet:
    rows = [_answer_row(ranking, link) for link, ranked in by_link.items() for ranking in ranked]
    caption = (
        "The fastest of the solvers that finished most instances, with its shifted geometric mean. "
        "In brackets is the 95% interval of its lead."
    )
    return Sheet(
        "Summary", ["Experiment", "Fastest", "Takes", "By how much", "Failed"], rows, caption
    )


def _answer_row(ranking: Ranking, link: str) -> list[Cell | str]:
    best = ranking.order[0]
    won = ranking.finished[:, best].any()
    failed = ranking.runs[~ranking.runs.finished]
    counts = Counter(zip(failed.label, failed.status, strict=True))
    failures = [
        f"{label} ({status.replace('_', ' ')}: {count:,})"
        for (label, status), count in counts.items()
    ]
    mean = ranking.means[ranking.quantity][best] if won else np.nan
    unit = " products" if won and ranking.quantity == "products" else ""
    return [
        Cell(ranking.title, link=link),
        ranking.name(best) if won else MISSING,
        Cell(amount(mean, ranking.quantity) + unit, mean),
        ranking.lead,
        Cell(listed(failures), tone="bad") if failures else Cell("none", tone="quiet"),
    ]


def _interval(ratio: Ratio) -> str:
    return f"{number(ratio.low)} to {number(ratio.high)}" if ratio.pairs > 1 else MISSING


def _ratio_cells(ratio: Ratio) -> list[Cell]:
    text = number(ratio.value) + TIMES * bool(ratio.pairs)
    return [Cell(text, ratio.value), Cell(_interval(ratio), order=ratio.low)]
