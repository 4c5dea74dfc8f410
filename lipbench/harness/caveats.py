"""What makes stored runs unfair to compare, in the same words for the terminal and the page."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

Row = Mapping[str, Any]  # as in runs.parquet

# A run is delayed if it waited for a core for more than this share of its time.
DELAYED_SHARE = 0.2
# Even a quiet machine holds up a short run now and then. So one solver's delayed runs in one
# experiment may together wait this many seconds, and this many more for each of its runs.
ALLOWANCE, ALLOWANCE_EACH = 0.02, 0.001
_MOST_NAMED = 4


def contended(rows: Iterable[Row]) -> list[Row]:
    """The runs whose times are too long because the machine was loaded."""
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[row["experiment"], row["label"]].append(row)
    found = []
    for own in groups.values():
        delayed = [row for row in own if _is_delayed(row)]
        if sum(row["waited_seconds"] for row in delayed) > ALLOWANCE + ALLOWANCE_EACH * len(own):
            found += delayed
    return found


def _is_delayed(row: Row) -> bool:
    waited = row.get("waited_seconds")  # which a run that failed, or an older one, lacks
    return waited is not None and waited > DELAYED_SHARE * row["seconds"]


def contention(rows: Iterable[Row]) -> list[str]:
    """The notice that is due, if any."""
    if not (late := contended(rows)):
        return []
    share = sum(row["waited_seconds"] for row in late) / sum(row["seconds"] for row in late)
    return [
        f"The machine was loaded during {len(late):,} of the runs "
        f"({_named(row['label'] for row in late)}), which spent {share:.0%} of their time waiting "
        "for a core. Those times are too long; counts are not affected. Measure again with "
        "--fresh, on a quiet machine or with fewer --jobs."
    ]


def unequal_tuning(rows: Iterable[Row]) -> list[str]:
    """The notice that is due, if on some problem of an experiment only some rivals are tuned.

    To count as the best of several variants is to be tuned, and on the measured runs.
    """
    problems: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if not row["is_baseline"] and row["status"] != "unsupported":
            problems[row["problem"]][row["variant_of"] or row["label"]].append(row)
    tuned, untuned = [], []
    for rivals in problems.values():
        chosen = [name for name, own in rivals.items() if _is_tuned(own)]
        if 0 < len(chosen) < len(rivals):
            tuned += chosen
            untuned += [name for name in rivals if name not in chosen]
    notice = (
        "Only some solvers are tuned, by a search or as the best of their variants: "
        f"{_named(tuned)}. These have default or fixed values: {_named(untuned)}."
    )
    return [notice] if tuned else []


def _is_tuned(rows: list[Row]) -> bool:
    has_variants = len({row["label"] for row in rows}) > 1
    return has_variants or rows[0]["parameter_source"] == "tuned"


def _named(labels: Iterable[str]) -> str:
    names = list(dict.fromkeys(labels))
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
