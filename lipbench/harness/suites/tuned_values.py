"""Parameter ranges, and the file in which `lipbench tune` leaves the values that it found.

    {"format": 1, "values": [{"experiment": "sparse", "problem": "sparse-recovery(rows=100)",
                              "solver": "cp", "parameters": {"step": 0.3}}]}

`problem` and `solver` are labels, and `code` is a digest of the solver's source. Other keys, at
either level, are kept for the report.
"""

import json
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

from lipbench.core.errors import InputError, require, require_known
from lipbench.files.text import read_text

TUNED_FORMAT = 1


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    scale: str  # log or linear
    whole: bool  # the parameter is an integer

    @classmethod
    def read(cls, table: Mapping[str, Any], whole: bool) -> "Range":
        for key in table:
            require_known("key", key, ("tune", "scale"))
        ends: Any = table.get("tune")
        require(
            isinstance(ends, list | tuple)
            and len(ends) == 2
            and all(_is_number(end) for end in ends)
            and ends[0] < ends[1],
            f"tune must be [low, high], two numbers in rising order, not {ends!r}",
        )
        scale = table.get("scale", "log" if ends[0] > 0 else "linear")
        require_known("scale", scale, ("log", "linear"))
        require(scale == "linear" or ends[0] > 0, "a log scale needs a low end above zero")
        return cls(float(ends[0]), float(ends[1]), scale, whole)

    def cast(self, value: float) -> float:
        return round(value) if self.whole else float(value)


Place = tuple[str, str, str]  # an experiment, and the labels of a problem and a solver


class TunedValues:
    def __init__(self, paths: Sequence[Path]) -> None:
        """The values in those files that exist. An earlier file wins."""
        self.entries: dict[Place, dict[str, Any]] = {}
        self._rest: dict[str, Any] = {}
        for path in filter(Path.exists, paths[::-1]):
            self._read(path)

    def _read(self, path: Path) -> None:
        text = read_text(path)
        try:
            self._rest |= (record := json.loads(text))
            newer = record["format"] > TUNED_FORMAT
            for entry in () if newer else record["values"]:
                self.entries[place_of(entry)] = entry | {"parameters": dict(entry["parameters"])}
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path.name} is damaged; delete it and run lipbench tune") from error
        require(not newer, f"{path.name} is in a newer format; upgrade lipbench")

    def record(self, places: Container[Place]) -> dict[str, Any] | None:
        """For the report."""
        used = [entry for place, entry in self.entries.items() if place in places]
        return self._rest | {"values": used} if used else None

    def predates(self, place: Place, code: str) -> bool:
        """Whether the values were found with other code. Some files do not say."""
        return self.entries.get(place, {}).get("code", code) != code

    def values(self, place: Place, ranges: Mapping[str, Range]) -> dict[str, float] | None:
        """None unless values were found for just these parameters, and lie within their ranges."""
        found = self.entries.get(place, {}).get("parameters", {})
        fits = found.keys() == ranges.keys() and all(
            _is_number(value) and ranges[name].low <= value <= ranges[name].high
            for name, value in found.items()
        )
        return {name: ranges[name].cast(found[name]) for name in ranges} if fits else None


def place_of(entry: Mapping[str, Any]) -> Place:
    return entry["experiment"], entry["problem"], entry["solver"]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)
