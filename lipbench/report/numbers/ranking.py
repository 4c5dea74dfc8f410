"""Who is first on some instances, by how much, and how surely."""

from functools import cached_property

import numpy as np
import pandas as pd

from lipbench.core.arrays import Array
from lipbench.report.numbers.run_data import MARKS, RunData, with_marks
from lipbench.report.numbers.statistics import (
    Ratio,
    charged_logs,
    paired_ratio,
    shifted_geometric_means,
)
from lipbench.report.text import MISSING, TIMES, counted, number

SHIFTS = {"seconds": 1e-3, "iterations": 1.0, "products": 1.0}
RESOLUTION = {"seconds": 0.05}  # a clock's bias, which no number of instances averages away
LEVEL = "no clear difference"


class Ranking:
    """Solvers, by their places in `labels`: by the problems that they finished, then by cost.

    A problem counts by the share of its seeds that were finished. A missing run is not finished,
    or leaving out a solver's worst runs would raise it; but a win must stand on runs that exist.
    `contenders` are those that can win, best first: not a baseline, nor a solver that supports
    none of the instances, nor one whose count means nothing. `order` has the others after them,
    and `places` says for each solver how many are ahead of it.
    """

    def __init__(self, title: str, runs: pd.DataFrame, quantity: str) -> None:
        self.title, self.runs, self.quantity = title, runs, quantity
        self._rows, _ = pd.factorize(runs.instance.to_numpy())
        self._columns, self.labels = pd.factorize(runs.label)
        self.finished = self._matrix(runs.finished) == 1
        self.supported = self._matrix(runs.status != "unsupported") == 1
        self.solved, self.tried = self.finished.sum(axis=0), self.supported.sum(axis=0)
        self.is_baseline = (self._matrix(runs.is_baseline) == 1).any(axis=0)
        self._spent = self._matrix(runs[quantity])

        problems = np.zeros(len(self.finished), int)  # that of each instance
        problems[self._rows] = pd.factorize(runs.problem)[0]
        self._shares = 1 / np.bincount(problems)[problems]
        was_run = ~np.isnan(self._matrix(runs.finished))
        entered = np.zeros((problems.max() + 1, len(self.labels)), bool)
        np.logical_or.at(entered, problems, was_run)
        self._spared = entered[problems] & ~was_run  # it ran other seeds of the problem

        # What a failure spent sets no charge here, or failing sooner would pay.
        successes = np.where(self.finished, self._spent, np.nan)
        self._logs = charged_logs(successes, self.finished, SHIFTS[quantity])
        contends = ~self.is_baseline & (self.tried > 0) & self.measures(quantity)
        done, cost = (self._shares @ self.finished).round(9), self._logs.mean(axis=0).round(9)
        scores = list(zip(~contends, -done, cost, strict=True))
        self.places = [int(sum(other < score for other in scores)) for score in scores]
        self.order = np.argsort(self.places, kind="stable").tolist()
        self.contenders = self.order[: contends.sum()]

    def _matrix(self, column: pd.Series) -> Array:
        matrix = np.full((self._rows.max() + 1, len(self.labels)), np.nan)
        matrix[self._rows, self._columns] = column.to_numpy(float)
        return matrix

    def runs_of(self, solver: int) -> pd.DataFrame:
        return self.runs[self._columns == solver]

    def name(self, solver: int) -> str:
        return self._names[solver]

    @cached_property
    def _names(self) -> list[str]:
        flags = np.array([(self._matrix(self.runs[flag]) == 1).any(axis=0) for flag in MARKS]).T
        shown = self.runs.shown.to_numpy()[np.unique(self._columns, return_index=True)[1]]
        return list(map(with_marks, shown, flags))

    def measures(self, quantity: str) -> Array:
        """For each solver, whether this quantity tells of its work."""
        if quantity == "seconds":
            return np.ones(len(self.labels), bool)
        return ~((self._matrix(self.runs[f"has_{quantity}"]) == 0) & self.supported).any(axis=0)

    def means(self, quantity: str) -> Array:
        """Each solver's, over the instances that it supports, with its failures charged."""
        return self._means(quantity, self.supported)

    @cached_property
    def takes(self) -> Array:
        """Each solver's mean over the instances that it finished."""
        return self._means(self.quantity, self.finished)

    def _means(self, quantity: str, among: Array) -> Array:
        """NaN where a mean would mean nothing."""
        spent = self._matrix(self.runs[quantity])
        means = shifted_geometric_means(spent, self.finished, SHIFTS[quantity], among)
        return np.where((self.solved > 0) & self.measures(quantity), means, np.nan)

    def costs(self, quantity: str) -> Array:
        """A row an instance and a column a solver; infinite for a failure, and for no run."""
        return np.where(self.finished, self._matrix(self.runs[quantity]), np.inf)

    def ratio(self, solver: int, base: int) -> Ratio:
        costs = np.where(self.finished & self.measures(self.quantity), self._spent, np.inf)
        return paired_ratio(costs[:, solver], costs[:, base])

    def sign(self, ratio: Ratio) -> int:
        return ratio.sign(RESOLUTION.get(self.quantity, 0.0))

    @cached_property
    def finishers(self) -> list[int]:
        return [solver for solver in self.contenders if self.solved[solver]]

    @property
    def winner(self) -> str | None:
        return self.labels[self.finishers[0]] if self.finishers else None

    @property
    def is_race(self) -> bool:
        return len(self.finishers) > 1

    @cached_property
    def runner_up(self) -> int:
        """In a race, the rival that comes nearest the first on the seeds that it was given."""

        def distance(rival: int) -> tuple[float, ...]:
            both = self.finished[:, rival] & self.finished[:, self.finishers[0]]
            if not both.any():
                return self._surplus(rival), np.inf
            gaps = self._logs[both, rival] - self._logs[both, self.finishers[0]]
            # Of two that are as near, the less steady one is less surely behind.
            return self._surplus(rival), gaps.mean().round(9), -gaps.std()

        return min(self.finishers[1:], key=distance)

    def _surplus(self, rival: int) -> float:
        """How many more problems the first finished. A seed that the rival lacks is no defeat."""
        more = self.finished[:, self.finishers[0]].astype(int) - self.finished[:, rival]
        return round(float(np.sum(self._shares * more, where=~self._spared[:, rival])), 9)

    @cached_property
    def margin(self) -> Ratio:
        """In a race, the runner-up's cost over the winner's."""
        return self.ratio(self.runner_up, self.finishers[0])

    @property
    def is_clear(self) -> bool:
        """Whether the winner of a race finished more than the runner-up, or was clearly faster."""
        if not self.is_race or self.is_disputed:
            return False
        return self._surplus(self.runner_up) > 0 or self.sign(self.margin) > 0

    def is_first(self, solver: int) -> bool:
        """Whether it leads a race, alone or in a tie."""
        return self.is_race and self.places[solver] == 0 and not self.is_disputed

    @cached_property
    def is_disputed(self) -> bool:
        """Whether a rival that lacks some seeds does better than the first on those that it has."""
        if not self.is_race or not self._spared[:, self.runner_up].any():
            return False
        surplus = self._surplus(self.runner_up)
        return surplus < 0 or (surplus == 0 and self.margin.value < 1)

    @property
    def cut_a_rival_short(self) -> bool:
        """Whether a rival met a limit sooner than the winner finished, so that it might win."""
        return bool(self.finishers and self.cut_short_of(self.finishers[0]))

    def cut_short_of(self, solver: int) -> list[int]:
        """The contenders that met a limit on some instance sooner than this solver finished it."""
        limited = self._matrix(self.runs.status.isin(["timeout", "iteration_limit"])) == 1
        sooner = (self._spent < self._spent[:, [solver]]) & self.finished[:, [solver]]
        return [rival for rival in self.contenders if (limited & sooner)[:, rival].any()]

    @property
    def may_owe_to_load(self) -> bool:
        """Whether a rival that waited for a core would have been as fast without that."""
        if self.quantity != "seconds" or not self.finishers or not self.runs.is_contended.any():
            return False
        waited = self._matrix(self.runs.waited_seconds.where(self.runs.is_contended, 0))
        could_finish = self.finished | (self._matrix(self.runs.status == "timeout") == 1)
        unloaded = np.where(could_finish, self._spent - waited, np.inf)
        needed = self.costs("seconds")[:, self.finishers[0]]
        return any(
            paired_ratio(unloaded[:, rival], needed).value < 1 + RESOLUTION["seconds"]
            for rival in self.contenders[1:]
            if (waited[:, rival] > 0).any()
        )

    @property
    def lead(self) -> str:
        """The winner's margin over the runner-up, in words."""
        if not self.finishers:
            return "no solver that can be ranked finished" if self.solved.any() else "none finished"
        if not self.is_race:
            return "no race: " + ("no rival finished" if self.contenders[1:] else "it has no rival")
        first, second, ratio = self.finishers[0], self.runner_up, self.margin
        rival = self.name(second)
        if self.is_disputed:
            return f"{rival} was run on fewer seeds, and did better on those"
        factor = f"{number(max(ratio.value, 1 / ratio.value))}{TIMES}"
        side = "ahead" if ratio.value >= 1 else "behind"
        if self._surplus(second) > 0:
            text = f"finished {self.solved[first]:,} of {counted(self.tried[first], 'instance')}, "
            text += f"and {rival} {self.solved[second]:,} of {self.tried[second]:,}"
            return text + f"; {factor} {side} where both finished" * bool(ratio.pairs)
        if not ratio.pairs:
            return f"no instance to compare with {rival} on"
        ahead = f"{factor} {side}{' of' * (side == 'ahead')} {rival}"
        if ratio.pairs == 1:
            return f"{ahead}, on one instance: too few to be sure"
        return f"{ahead} ({interval(ratio)})" if self.is_clear else f"{LEVEL} from {rival}"

    def split(self, column: str) -> list["Ranking"]:
        """A ranking for each value of the column, such as each problem."""
        parts = self.runs.groupby(column, sort=False)
        return [Ranking(str(name), runs, self.quantity) for name, runs in parts]


def ranked_by(data: RunData, runs: pd.DataFrame) -> str:
    """Seconds; or, where they cannot be compared, a count.

    Iterations of unlike methods say less than products, so they are the last resort.
    """
    if data.timed_alike(runs):
        return "seconds"
    if runs.has_products[runs.is_added].all() and Ranking("", runs, "products").is_race:
        return "products"
    counts = ("products", "iterations")
    return max(counts, key=lambda count: len(Ranking("", runs, count).finishers))


def rankings(data: RunData, experiment: str, runs: pd.DataFrame) -> list[Ranking]:
    """One by time; or, across unlike machines, one by a count and then one for each machine."""
    quantity = ranked_by(data, runs)
    if quantity == "seconds":
        return [Ranking(experiment, runs, quantity)]
    hosts = runs.groupby("host", sort=False) if runs.host.nunique() > 1 else []
    timed = [Ranking(f"{experiment}, on {host}", part, "seconds") for host, part in hosts]
    return [Ranking(f"{experiment}, by {quantity}", runs, quantity), *timed]


def interval(ratio: Ratio) -> str:
    return f"{number(ratio.low)} to {number(ratio.high)}" if ratio.pairs > 1 else MISSING
