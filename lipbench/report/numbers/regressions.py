"""Pair the runs of two results, and tell what changed. docs/tracking.md gives the rules."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lipbench.core.errors import require
from lipbench.harness.storage.results import Results
from lipbench.report.numbers.columns import is_contended
from lipbench.report.numbers.statistics import Ratio, paired_ratio

# A whole run of a suite can be this much slower or faster than the last with nothing changed, which
# no interval over its seeds can see. Short runs suffer more.
DRIFT, JITTER_SECONDS = 1.3, 0.005
# With too few seeds for a narrow interval, every seed must clear the noise by this factor.
MARGIN = 1.5


@dataclass(frozen=True)
class Change:
    """One solver on one problem, over the seeds that both results have. Ratios are after/before."""

    experiment: str
    problem: str
    label: str
    lost: list[str]  # what each lost solve became
    gained: int
    products: Ratio
    seconds: Ratio
    extra_products: float
    slower: bool
    faster: bool

    @property
    def regressions(self) -> list[str]:
        lost = f"lost {len(self.lost)} solve(s): now {', '.join(dict.fromkeys(self.lost))}"
        found = {lost: self.lost, "more products": self.extra_products > 0, "slower": self.slower}
        return [text for text, holds in found.items() if holds]

    @property
    def improvements(self) -> list[str]:
        gained = f"gained {self.gained} solve(s)"
        found = {gained: self.gained, "fewer products": self.extra_products < 0}
        return [text for text, holds in (found | {"faster": self.faster}).items() if holds]


@dataclass(frozen=True)
class Comparison:
    pairs: int
    changes: list[Change]  # the unchanged too
    products: Ratio
    seconds: Ratio
    notices: list[str]


def compare(before: Results, after: Results) -> Comparison:
    sides = (each.runs.assign(is_contended=is_contended(each.runs)) for each in (before, after))
    pairs, dropped, added = _pair(*sides)
    require(len(pairs), "the two results share no run of one experiment, problem, solver and seed")
    notices = [*_unpaired(dropped, "before"), *_unpaired(added, "after")]
    if not _on_like_machines(_finished(pairs)).all():
        notices.append("times from unlike machines or thread counts are not compared")
    for side in ("before", "after"):
        if count := pairs[f"is_contended_{side}"].sum():
            notices.append(
                f"the machine was loaded during {count:,} run(s) {side}, so their times are not "
                "compared, and a timeout among them may be its doing"
            )
    if not (_same(pairs, "target") & _same(pairs, "criterion")).all():
        notices.append("some pairs differ in their target or criterion")
    if not _same(_finished(pairs), "reads_matrix").all():
        notices.append("products are not compared where only one side reads the matrix")
    groups = pairs.groupby(["experiment", "problem", "label_before", "label_after"], sort=False)
    changes = [_change(names, group) for names, group in groups]
    finished = _finished(pairs)
    seconds = _ratio(finished[_timed_alike(finished)], "seconds")
    products = _ratio(finished[_same(finished, "reads_matrix")], "products")
    return Comparison(len(pairs), changes, products, seconds, notices)


def _pair(before: pd.DataFrame, after: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
    """By label; then by solver, since a change of parameters changes the label."""
    found = []
    for name in ("label", "solver"):
        keys = ["experiment", "problem", "seed", "match"]
        sides = [
            runs.assign(match=runs[name], row=runs.index).drop_duplicates(keys, keep=False)
            for runs in (before, after)
        ]
        found.append(pairs := sides[0].merge(sides[1], on=keys, suffixes=("_before", "_after")))
        before, after = before.drop(pairs["row_before"]), after.drop(pairs["row_after"])
    return pd.concat(found, ignore_index=True), before, after


def _unpaired(runs: pd.DataFrame, side: str) -> Iterator[str]:
    for experiment, group in runs.groupby("experiment", sort=False):
        labels = ", ".join(group["label"].unique())
        yield f"{len(group)} run(s) of {experiment} exist only {side}, and are left out: {labels}"


def _change(names: tuple[str, ...], pairs: pd.DataFrame) -> Change:
    experiment, problem, old, new = names
    was, now = pairs["status_before"] == "solved", pairs["status_after"] == "solved"
    finished = _finished(pairs)
    timed = finished[_timed_alike(finished)]
    seconds = _ratio(timed, "seconds")
    ratios = timed["seconds_after"] / timed["seconds_before"]
    shortest = timed[["seconds_before", "seconds_after"]].min(axis=1).median()
    noise = DRIFT + JITTER_SECONDS / max(shortest, 1e-9)
    counted = finished[_same(finished, "reads_matrix")]
    extra = (counted["products_after"] - counted["products_before"]).sum()
    return Change(
        experiment,
        problem,
        label=new if old == new else f"{old} -> {new}",
        lost=list(pairs["status_after"][was & ~now]),
        gained=int((now & ~was).sum()),
        products=_ratio(counted, "products"),
        seconds=seconds,
        extra_products=round(float(extra), 6),
        slower=bool(np.fmax(seconds.low, ratios.min() / MARGIN) > noise),
        faster=bool(np.fmin(seconds.high, ratios.max() * MARGIN) < 1 / noise),
    )


def _finished(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs whose work can be compared: both solved, or both took the same iterations."""
    limited = (pairs["status_after"] == "iteration_limit") & _same(pairs, "iterations")
    return pairs[_same(pairs, "status") & ((pairs["status_after"] == "solved") | limited)]


def _timed_alike(pairs: pd.DataFrame) -> pd.Series:
    return _on_like_machines(pairs) & ~pairs["is_contended_before"] & ~pairs["is_contended_after"]


def _on_like_machines(pairs: pd.DataFrame) -> pd.Series:
    return _same(pairs, "machine") & _same(pairs, "threads")


def _same(pairs: pd.DataFrame, column: str) -> pd.Series:
    return pairs[f"{column}_before"] == pairs[f"{column}_after"]


def _ratio(pairs: pd.DataFrame, column: str) -> Ratio:
    return paired_ratio(
        *(pairs[f"{column}_{side}"].to_numpy(float) for side in ("after", "before"))
    )
