"""What the runs would have cost at a looser target, read from their traces and ladders."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lipbench.report.entries.schema import COSTS
from lipbench.report.numbers.columns import is_best_variant
from lipbench.report.numbers.run_data import RunData

_UNTRUSTED = ("unsupported", "error", "crashed")
METHOD = (
    "Short of the target, a run costs what it had spent when its trace first came that near; a "
    "one-shot solver costs its cheapest tolerance that did, or its only run."
)


def accuracies(data: RunData, runs: pd.DataFrame) -> list[float]:
    """Up to three levels, evenly spaced in digits, that end at the runs' target.

    A path's trace has no iterates. A set's holds the mean error and a ladder the worst, so the two
    cannot be compared. Such runs have only their target.
    """
    target = float(runs.target.max())
    sets = runs[runs["count"] > 1]
    if runs.on_path.any() or any(map(data.has_ladder, sets.itertuples())):
        return [target]
    digits = max(1, round(-math.log10(target) / 3))
    looser = (float(f"{target * 10.0 ** (digits * step):.6g}") for step in (2, 1))
    return [*(level for level in looser if level <= 0.1), target]


def at_accuracy(data: RunData, runs: pd.DataFrame, level: float) -> pd.DataFrame:
    """The runs as if `level` had been their target. Give every variant: the best may change."""
    if (runs.target != level).any():
        costs = np.array([_cost(data, run, level) for run in runs.itertuples()])
        reached = ~np.isnan(costs).all(axis=1)
        spent = np.where(reached[:, None], costs, runs[list(COSTS)])
        runs = runs.assign(finished=reached, **dict(zip(COSTS, spent.T, strict=True)))
    return runs[is_best_variant(runs)]


def _cost(data: RunData, run: Any, level: float) -> list[float]:
    """Each of `COSTS`; NaN if the run never came so near."""
    # A trace may dip below the target and rise again, or get there after the time limit.
    if level <= run.target and not run.finished:
        return [np.nan] * len(COSTS)
    near = np.flatnonzero(data.trace(run, run.criterion) <= level)
    if len(near) and level != run.target and not run.on_path and run.status not in _UNTRUSTED:
        row = near[data.trace(run, "seconds")[near].argmin()]
        return [data.trace(run, cost)[row] for cost in COSTS]
    met = run.finished and run.target <= level
    return [getattr(run, cost) if met else np.nan for cost in COSTS]
