"""Verdicts on a suite's claims, computed from the runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, isnan, nan
from statistics import geometric_mean

import pandas as pd

from lipbench.report.entries.schema import Claim
from lipbench.report.numbers.ranking import RESOLUTION
from lipbench.report.numbers.run_data import RunData, parameter, summarise
from lipbench.report.text import (
    LOOPED,
    MISSING,
    READS_MATRIX,
    SHORT,
    TIMES,
    amount,
    in_words,
    number,
)

_MARKS = {"products": ("reads_matrix", READS_MATRIX), "seconds": ("looped", LOOPED)}


@dataclass(frozen=True)
class Case:
    """Our figure, and the range it may lie in where runs were cut short."""

    ours: float
    low: float
    high: float
    published: tuple[float, float]
    name: str

    def accepted(self, claim: Claim) -> tuple[float, float]:
        """The range of figures for which the claim holds."""
        least, most = self.published
        least -= claim.tolerance * abs(least) + claim.absolute_tolerance
        most += claim.tolerance * abs(most) + claim.absolute_tolerance
        if claim.is_ratio and self.published[0] >= 1:
            least = max(least, 1)  # no tolerance turns being behind into a lead
        least = -inf if claim.expect == "at-most" else least
        most = inf if claim.expect == "at-least" else most
        return least, most

    def holds(self, claim: Claim) -> bool | None:
        least, most = self.accepted(claim)
        if least <= self.low and self.high <= most:
            return True
        return False if self.high < least or self.low > most else None


@dataclass(frozen=True)
class Finding:
    claim: Claim
    cases: list[Case]
    remark: str
    mark: str = ""  # of the footnotes that its figures need

    @property
    def verdict(self) -> str:
        outcomes = {case.holds(self.claim) for case in self.cases}
        if False in outcomes:
            return "holds in part" if True in outcomes else "does not hold"
        return "holds" if outcomes == {True} else "undecided"


def judge(data: RunData, claim: Claim) -> Finding:
    sides = [data.measure(part, claim.quantity, claim.statistic) for part in claim.parts()]
    if claim.capped:
        sides = [_at_face_value(side) for side in sides]
    if claim.against is not None:  # a count that understates its solver's work wins no comparison
        sides = [side.assign(bound=side.bound | _understates(claim, side)) for side in sides]
    runs, rivals = sides[0], sides[-1]
    if claim.against is not None:
        changed = claim.against.model_fields_set
        shared = {"seed": "", "problem": "where", "experiment": "experiment", "label": "solver"}
        keys = [column for column, key in shared.items() if key not in changed]
        rivals = rivals.assign(rival=rivals.label)[[*keys, "rival", "key", "value", "bound"]]
        runs = runs.merge(rivals, on=keys, suffixes=("", "_rival"))
    runs = _in_cases(claim, runs)
    if runs.empty:
        return Finding(claim, [], "no such runs")
    given = pd.concat(sides).drop_duplicates("key")
    counted = given[given.key.isin([*runs.key, *runs.get("key_rival", [])])]
    if claim.quantity.endswith("seconds") and counted.host.nunique() > 1:
        return Finding(claim, [], "timed on unlike machines")
    cases = list(_cases(claim, runs))
    remarks = [_remark(claim, cases), *_caveats(claim, counted)]
    if not _in_cases(claim, given).key.isin(counted.key).all():
        remarks.append("runs that only one side has are left out")
    return Finding(claim, cases, "; ".join(filter(None, remarks)), _marks(claim, counted))


def _in_cases(claim: Claim, runs: pd.DataFrame) -> pd.DataFrame:
    if isinstance(claim.published, dict):
        return runs[parameter(runs, str(claim.by)).isin(claim.published)]
    return runs


def _understates(claim: Claim, runs: pd.DataFrame) -> pd.Series:
    column = f"has_{claim.quantity.removeprefix('point-')}"
    return ~runs[column] if column in runs else pd.Series(False, runs.index)


def _at_face_value(runs: pd.DataFrame) -> pd.DataFrame:
    capped = runs.bound & (runs.status == "iteration_limit")
    return runs.assign(bound=runs.bound & ~capped, short=runs.short | capped)


def _caveats(claim: Claim, runs: pd.DataFrame) -> Iterator[str]:
    def names(some: pd.DataFrame) -> str:
        return in_words(list(some.label.unique()))

    if len(short := runs[runs.short]):
        target = f"{short.criterion.iloc[0]} {number(short.target.iloc[0])}"
        yield f"{names(short)} ended short of {target} in {len(short):,} of the runs"
    if claim.quantity.endswith("seconds") and len(late := runs[runs.is_contended]):
        yield f"the machine was loaded while timing {names(late)}"
    if claim.against is not None and len(uncounted := runs[_understates(claim, runs)]):
        yield f"{claim.quantity} understate the work of {names(uncounted)}"


def _marks(claim: Claim, runs: pd.DataFrame) -> str:
    column, mark = _MARKS.get(claim.quantity.removeprefix("point-"), ("", ""))
    marks = [mark] if mark and runs[column].any() else []
    if runs.short.any():
        marks.append(SHORT)
    return " ".join(marks)


def _cases(claim: Claim, runs: pd.DataFrame) -> Iterator[Case]:
    contestants = ["label", "rival"] if claim.against else ["label"]
    contests = runs.groupby(contestants, sort=False)
    for labels, contest in contests:
        prefix = [" against ".join(labels)] * (len(contests) > 1)
        names = parameter(contest, claim.by) if claim.by else pd.Series("", contest.index)
        published = claim.published
        if not isinstance(published, dict):
            published = dict.fromkeys(names, published)  # type: ignore[arg-type]
        for name, figure in published.items():
            span = (figure[0], figure[1]) if isinstance(figure, list) else (figure, figure)
            yield Case(
                *_ours(claim, contest[names == name]),
                span,
                ", ".join(filter(None, [*prefix, name])),
            )


def _ours(claim: Claim, runs: pd.DataFrame) -> tuple[float, float, float]:
    value = summarise(runs.value, claim.statistic)
    rival = summarise(runs.value_rival, claim.statistic) if claim.against else 0.0
    if isnan(value) or isnan(rival):
        return nan, nan, nan
    may_rise = bool(runs.bound.any())
    may_fall = claim.against is not None and bool(runs.bound_rival.any())
    if claim.is_ratio:
        value, may_rise, may_fall = rival / value if value else nan, may_fall, may_rise
    else:
        value -= rival
    return value, -inf if may_fall else value, inf if may_rise else value


def _remark(claim: Claim, cases: list[Case]) -> str:
    outcomes = [case.holds(claim) for case in cases]
    remarks = []
    if True in outcomes and not all(outcomes):
        remarks.append(f"in {outcomes.count(True)} of {len(cases)} cases")
    if None in outcomes:
        remarks.append("runs failed, are missing or give only a bound")
    elif claim.is_ratio and claim.expect == "at-least" and not all(outcomes):
        remarks.append(_lead(claim, cases))
    return "; ".join(remarks)


def _lead(claim: Claim, cases: list[Case]) -> str:
    """What is left of a lead that is less than claimed, from the same figures as the cases."""
    level = 1 + RESOLUTION.get(claim.quantity, 0.0)
    if all(case.low > level for case in cases):
        side = "still ahead"
    elif all(case.high < 1 / level for case in cases):
        side = "behind"
    else:
        side = "no consistent lead"
    ratios = [case.ours for case in cases]
    if len(cases) == 1 or min(ratios) <= 0:
        return side
    mean = f"{bound_mark(cases)} {claimed(claim, geometric_mean(ratios))}".lstrip()
    return f"{side}, with a geometric mean of {mean}"


def claimed(claim: Claim, value: float) -> str:
    """A figure of the kind that the claim is about, for reading."""
    if claim.is_ratio and not isnan(value):
        return number(value) + TIMES
    return amount(value, claim.quantity)


def claimed_range(claim: Claim, values: Iterable[float]) -> str:
    known = sorted(value for value in values if not isnan(value))
    ends = dict.fromkeys(claimed(claim, end) for end in known[:1] + known[-1:])
    return " to ".join(ends) or MISSING


def bound_mark(cases: list[Case]) -> str:
    """Which way our figures could still move, since runs were cut short."""
    may_rise, may_fall = any(c.high == inf for c in cases), any(c.low == -inf for c in cases)
    return "~" if may_rise and may_fall else "≥" * may_rise + "≤" * may_fall
