"""The collection's targets, from a run: part of `race.py`.

A ratio is the fastest peer's time over ours. Where a limit cut a run off, only a bound is known.
"""

import json
from dataclasses import dataclass
from statistics import geometric_mean

import pandas as pd

NEGLIGIBLE = 2e-3  # seconds: on a problem that we solve this soon, being behind is no loss
MEAN_RATIO, LONGEST = 3, 30


@dataclass(frozen=True)
class Time:
    label: str
    seconds: float
    finished: bool  # otherwise the time is the limit that cut it off

    def __str__(self) -> str:
        return f"{'' if self.finished else 'over '}{self.seconds:.3g} s"


@dataclass(frozen=True)
class Race:
    problem: str
    ours: Time | None
    peer: Time | None

    @property
    def ratio(self) -> float | None:
        if self.ours and self.peer and (self.ours.finished or self.peer.finished):
            return self.peer.seconds / self.ours.seconds
        return None


def penalty_given(runs: pd.DataFrame) -> pd.Series:
    return runs.solver_parameters.map(lambda text: json.loads(text).get("penalty") == "given")


def show(runs: pd.DataFrame, ours: str) -> None:
    for name, part in runs.groupby("experiment", sort=False):
        skipped = part[(part.label == ours) & (part.status == "unsupported")].problem.unique()
        part = part[~part.problem.isin(skipped)]
        races, unaided = _races(part, ours), _races(part[~penalty_given(part)], ours)
        print(f"### {name}\n")
        _table(races, unaided, ours)
        print(f"\n- Geometric mean, with a target of {MEAN_RATIO}: {_mean(races)}.")
        print(f"- With no penalty given: {_mean(unaided)}.")
        _shortfalls(races)
        print(f"- Skipped: {_listed(list(skipped))}.\n" if len(skipped) else "")


def _races(runs: pd.DataFrame, ours: str) -> list[Race]:
    races = []
    for problem, part in runs.groupby("problem", sort=False):
        # Means over different seeds could not be compared.
        part = part[part.groupby("seed").label.transform("size") == part.label.nunique()]
        own, peers = part[part.label == ours], part[part.label != ours]
        races.append(Race(problem, _fastest(own), _fastest(peers)))
    return races


def _fastest(runs: pd.DataFrame) -> Time | None:
    """A solver that a limit cut off before any other finished might have been the fastest."""
    times = []
    for label, own in runs.groupby("label"):
        if own.status.isin(["solved", "timeout", "iteration_limit"]).all():
            solved = own.status == "solved"
            seconds = geometric_mean(own.seconds.mask(own.status == "timeout", own.timeout))
            times.append(Time(label, seconds, solved.all()))
    return min(times, key=lambda time: time.seconds, default=None)


def _table(races: list[Race], unaided: list[Race], ours: str) -> None:
    print(f"| Problem | `{ours}` | Fastest peer | Its time | Ratio | With no penalty given |")
    print("|---|---:|---|---:|---:|---:|")
    for race, without in zip(races, unaided, strict=True):
        peer = race.peer.label if race.peer and race.peer.finished else "none"
        cells = race.problem, race.ours or "not certified", peer, race.peer or ""
        cells += _ratio([race]), _ratio([without])
        print("| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |")


def _shortfalls(races: list[Race]) -> None:
    behind = [race for race in races if (race.ratio or 1) < 1 and race.ours.seconds > NEGLIGIBLE]
    losses = [f"{race.problem} ({_ratio([race])})" for race in behind if race.peer.finished]
    print(f"- Behind, of those that take over {1000 * NEGLIGIBLE:g} ms: {_listed(losses)}.")
    if undecided := [race.problem for race in behind if not race.peer.finished]:
        print(f"- Undecided, since every peer was cut off sooner: {_listed(undecided)}.")
    late = [
        r.problem for r in races if not (r.ours and r.ours.finished and r.ours.seconds < LONGEST)
    ]
    print(f"- Not certified within {LONGEST} s: {_listed(late)}.")


def _mean(races: list[Race]) -> str:
    known = [race for race in races if race.ratio]
    return f"{_ratio(known)}, over {len(known)} of {len(races)} problems" if known else "unknown"


def _ratio(races: list[Race]) -> str:
    """Their geometric mean, marked if it is only a bound."""
    if not all(race.ratio for race in races):
        return ""
    ours, peers = all(r.ours.finished for r in races), all(r.peer.finished for r in races)
    bound = ("" if peers else "at least ") if ours else ("at most " if peers else "roughly ")
    return f"{bound}{geometric_mean(race.ratio for race in races):.2f}"


def _listed(names: list[str]) -> str:
    return "; ".join(names) or "none"
