"""Stored results, with the questions that a report asks of them."""

import json
from collections.abc import Iterable
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lipbench.core.arrays import Array
from lipbench.harness.storage.results import Results
from lipbench.report.entries.schema import COSTS, PLACE, Selection, Shown, matching
from lipbench.report.numbers import statistics
from lipbench.report.numbers.columns import derived_runs
from lipbench.report.style import Style, Styles
from lipbench.report.text import LOOPED, READS_MATRIX, listed, literal

BROKEN = ("unsupported", "error", "crashed", "diverged")  # what these runs spent bounds nothing
MARKS = {"is_baseline": "(baseline)", "reads_matrix": READS_MATRIX, "looped": LOOPED}
_parsed = cache(json.loads)
_WHY_OMITTED = {
    "iterations": "for solving in one step",
    "products": "for reading the matrix or making none",
    "seconds": "for runs that were not timed alike",
}


class RunData:
    """`runs` has the best variant of each solver, and `every_variant` all: see `derived_runs`."""

    def __init__(self, results: Results) -> None:
        self.info = results.info
        self.every_variant = every = derived_runs(results)
        self.runs = every[every.is_best]
        # Added solvers come last, so that the others keep their colours.
        named = pd.concat([every, by_variant(every)]).sort_values("is_added", kind="stable")
        self.styles = Styles(zip(named.solver, named.label, strict=True))
        self._traces = _Rows(results.traces.rename(columns={"iteration": "iterations"}))
        self._ladders = _Rows(results.ladders)
        self._arrays = {
            (row.experiment, row.problem, row.label, row.name): row
            for row in results.arrays.itertuples()
        }

    def settings(self, experiment: str) -> dict[str, Any]:
        return self.info.get("experiments", {}).get(experiment, {})

    def timed_alike(self, runs: pd.DataFrame) -> bool:
        return runs.host.nunique() <= 1 and not self.info.get("by_counts")

    def select(self, selection: Selection, *, every_variant: bool = False) -> pd.DataFrame:
        runs = self.every_variant
        if selection.experiment:
            runs = _rows_of(
                runs, "experiment", matching(selection.experiment, runs.experiment.unique())
            )
        # An added solver joins what compares solvers, and no claim that does not name it.
        shows = isinstance(selection, Shown)
        own, added = runs[~runs.is_added], runs[runs.is_added]
        parts = [_named(own, name) for name in selection.solver]
        parts = [
            part if len(part) else _named(added, name)
            for part, name in zip(parts, selection.solver, strict=True)
        ]
        runs = pd.concat(parts) if parts else runs if shows else own
        if shows and selection.solver and runs.label.nunique() > 1:
            runs = pd.concat([runs, added])
        runs = runs[
            (runs.is_best | every_variant) & ~runs.duplicated(["instance", "label", "variant"])
        ]
        if isinstance(selection, Shown):
            runs = runs.assign(shown=[selection.labels.get(label, label) for label in runs.label])
        for name, wanted in selection.where.items():
            runs = runs[parameter(runs, name).isin([literal(value) for value in wanted])]
        return runs

    def legend(self, runs: pd.DataFrame) -> list[tuple[str, Style]]:
        return [(marked(own), self.styles.of(own)) for _, own in runs.groupby("label", sort=False)]

    def trace(self, run: Any, column: str) -> Array:
        """A column of a run's trace, or of its ladder; NaN where it was not recorded."""
        if column == "relative-eps":
            eps = self.trace(run, "eps")
            return eps / eps[0] if len(eps) and eps[0] > 0 else eps
        if column.startswith("point-") and column[6:] in COSTS:
            return np.diff(self.trace(run, column[6:]), prepend=0)
        return (self._ladders if self.has_ladder(run) else self._traces).column(run, column)

    def has_ladder(self, run: Any) -> bool:
        """Whether a one-shot solver's runs at each tolerance stand in for its trace."""
        return not run.on_path and (run.experiment, run.key) in self._ladders.rows

    def comparable(self, runs: pd.DataFrame, *quantities: str) -> pd.DataFrame:
        """Without the counts that mean nothing, and with the times of one machine only."""
        for quantity in (name.removeprefix("point-") for name in quantities):
            if quantity == "products" and runs.label.nunique() == 1:  # it has no rival to wrong
                runs = runs[runs.has_products | (runs.products > 0)]
            elif quantity in ("iterations", "products"):
                runs = runs[runs[f"has_{quantity}"]]
            elif quantity == "seconds" and len(runs) and not self.timed_alike(runs):
                runs = runs if runs.is_added.all() else runs[~runs.is_added]
                runs = runs[runs.host == runs.host.mode().iloc[0]]
        return runs

    def omissions(self, runs: pd.DataFrame, quantities: Iterable[str]) -> list[str]:
        """What `comparable` leaves out, in sentences."""
        sentences = []
        for quantity in dict.fromkeys(name.removeprefix("point-") for name in quantities):
            kept = self.comparable(runs, quantity)
            if len(kept) < len(runs):
                names = listed(runs.label[~runs.key.isin(kept.key)].unique())
                sentences.append(f"Left out of {quantity}, {_WHY_OMITTED[quantity]}: {names}.")
        return sentences

    def array(self, run: Any, name: str) -> Array | None:
        """What was stored for the first seed of this run's problem and solver."""
        label = "" if name in ("clean", "observed") else run.variant
        row = self._arrays.get((run.experiment, run.problem, label, name))
        return None if row is None else np.reshape(row.values, tuple(row.shape))

    def measure(self, selection: Selection, quantity: str, statistic: str = "mean") -> pd.DataFrame:
        """The selected runs with a `value`.

        A cost is a lower `bound` if its run was cut short. It is `short` if the run stopped by its
        own rule before the target: that is all that it spent, but on a lesser accuracy.
        """
        runs = self.select(selection)
        values = runs[quantity] if quantity in runs else pd.Series(np.nan, runs.index)
        if selection.at or statistic in ("rate", "min", "max"):
            values = [
                self._read(run, value, quantity, selection, statistic)
                for run, value in zip(runs.itertuples(), values, strict=True)
            ]
        runs = runs.assign(value=np.asarray(values, dtype=float), bound=False, short=False)
        if quantity.removeprefix("point-") not in COSTS:
            return runs
        cut_short = ~(runs.finished | runs.stopped_short)
        return runs.assign(
            value=runs.value.mask(runs.status.isin(BROKEN)),
            bound=cut_short | self._never_reached(runs, selection),
            short=runs.stopped_short,
        )

    def _never_reached(self, runs: pd.DataFrame, selection: Selection) -> Array:
        """Whether `at` names an accuracy that the run did not have, even in its nearest row."""
        for column, wanted in selection.at.items():
            if column in ("error", "distance") and not isinstance(wanted, str):
                reached = [(self.trace(run, column) <= wanted).any() for run in runs.itertuples()]
                return ~np.array(reached, dtype=bool)
        return np.zeros(len(runs), dtype=bool)

    def _read(
        self, run: Any, final: float, quantity: str, selection: Selection, statistic: str
    ) -> float:
        if statistic == "rate":
            return statistics.rate(self.trace(run, "iterations"), self.trace(run, quantity))
        for column, wanted in selection.at.items():
            marks = self.trace(run, column)
            miss = marks if wanted == "min" else -marks if wanted == "max" else abs(marks - wanted)
            return np.nan if np.isnan(miss).all() else self.trace(run, quantity)[np.nanargmin(miss)]
        each = self.array(run, f"metric:{quantity}")
        if each is None:
            return final
        extreme = np.fmin if statistic == "min" else np.fmax
        return float(extreme.reduce(each, axis=None, initial=final))


class _Rows:
    """A table with several rows for each run."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.rows = table.groupby(["experiment", "key"]).indices
        self._columns = {name: column.to_numpy() for name, column in table.items()}

    def column(self, run: Any, name: str) -> Array:
        rows, values = self.rows.get((run.experiment, run.key), []), self._columns.get(name)
        return np.full(len(rows), np.nan) if values is None else values[rows].astype(float)


def marked(runs: pd.DataFrame) -> str:
    """The name of these runs' solver, with what a reader must know to compare it."""
    return with_marks(runs.shown.iloc[0], (runs[flag].any() for flag in MARKS))


def with_marks(name: str, flags: Iterable[bool]) -> str:
    return " ".join([name, *compress(MARKS.values(), flags)])


def by_variant(runs: pd.DataFrame) -> pd.DataFrame:
    """With each variant as a solver of its own."""
    return runs.assign(label=runs.variant, shown=runs.variant, is_best=True)


def _named(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """The runs with this label; or else of this variant; or else of this registered solver."""
    if (runs.label == name).any():
        return runs[runs.label == name]
    if (runs.variant == name).any():
        return by_variant(runs[runs.variant == name])
    return _rows_of(runs, "label", runs.label[runs.solver == name])


def summarise(values: pd.Series, statistic: str) -> float:
    """Over runs. A rate is as good as its worst run; a missing value spoils the whole."""
    return float(getattr(values, "max" if statistic == "rate" else statistic)(skipna=False))


def parameter(runs: pd.DataFrame, name: str) -> pd.Series:
    """A problem parameter of each run, as text; or one of the columns of `PLACE`."""
    if name in PLACE:
        return runs[name].astype(str)
    return runs.problem_parameters.map(lambda text: literal(_parsed(text).get(name, "")))


def _rows_of(runs: pd.DataFrame, column: str, names: Iterable[str]) -> pd.DataFrame:
    """The rows with these names, in the order of the names."""
    order = {name: place for place, name in enumerate(dict.fromkeys(names))}
    chosen = runs[runs[column].isin(order)]
    return chosen.sort_values(column, key=lambda values: values.map(order), kind="stable")
