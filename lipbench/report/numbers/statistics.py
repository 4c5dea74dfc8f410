"""The arithmetic of comparisons. A cost matrix has a row an instance and a column a solver."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from lipbench.core.arrays import Array

CONFIDENCE = 0.95
RESAMPLES = 2000
FAILURE_CHARGE = 10  # times the most that any run spent on the instance


@dataclass(frozen=True)
class Ratio:
    """A geometric mean of paired ratios, with its interval, which needs two pairs."""

    value: float
    low: float
    high: float
    pairs: int

    def sign(self, resolution: float = 0.0) -> int:
        """1 if clearly above one, -1 if clearly below, 0 if there is no clear difference."""
        if self.low > 1 and self.value > 1 + resolution:
            return 1
        return -1 if self.high < 1 and self.value < 1 / (1 + resolution) else 0


def paired_ratio(numerators: Array, denominators: Array) -> Ratio:
    """Bootstrap over the pairs in which both costs are finite and positive."""
    with np.errstate(all="ignore"):
        logs = np.log(numerators / denominators)
    logs = np.sort(logs[np.isfinite(logs)])  # so that the order of the runs changes no interval
    n = len(logs)
    if n < 2:
        return Ratio(float(np.exp(logs[0])) if n else np.nan, np.nan, np.nan, n)
    rng = np.random.default_rng(0)
    means = [logs[rng.integers(n, size=(100, n))].mean(axis=1) for _ in range(RESAMPLES // 100)]
    upper = (1 + CONFIDENCE) / 2
    # Percentiles alone are far too narrow on a few pairs: widen them as Student's t does.
    widening = stdtrit(n - 1, upper) / ndtri(upper) * np.sqrt(n / (n - 1))
    spread = np.quantile(np.concatenate(means), [1 - upper, upper]) - logs.mean()
    low, high = np.exp(logs.mean() + widening * spread)
    return Ratio(float(np.exp(logs.mean())), float(low), float(high), n)


def charged_logs(spent: Array, finished: Array, shift: float) -> Array:
    """Logarithms of shifted costs. A run that did not finish is charged more than any that did."""
    most = np.fmax.reduce(spent, axis=1, keepdims=True)
    return np.log(np.where(finished, spent, FAILURE_CHARGE * np.fmax(most, shift)) + shift)


def shifted_geometric_means(
    spent: Array, finished: Array, shift: float, among: Array | bool = True
) -> Array:
    """One for each solver, with its failures charged."""
    counted = np.broadcast_to(among, spent.shape)
    logs = charged_logs(spent, finished, shift).sum(axis=0, where=counted)
    return np.exp(logs / np.maximum(counted.sum(axis=0), 1)) - shift


def performance_ratios(costs: Array) -> Array:
    """Each cost over the least on its instance (Dolan and Moré). Failures stay infinite."""
    best = np.fmin.reduce(costs, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == best, 1.0, costs / best))


def share_within(costs: Array, budgets: Array) -> Array:
    """The share of the costs that each budget covers."""
    return np.searchsorted(np.sort(costs), budgets, side="right") / len(costs)


def rate(iterations: Array, errors: Array) -> float:
    """The p in error ~ k^p, fitted from the root of the last iteration on.

    The fit is to the largest error still to come, so that a lucky dip does not count.
    """
    envelope = np.maximum.accumulate(errors[::-1])[::-1]
    late = (iterations >= np.sqrt(iterations.max(initial=1))) & (envelope > 0)
    late &= np.isfinite(envelope)
    if len(np.unique(iterations[late])) < 3:
        return np.nan
    return float(np.polyfit(np.log(iterations[late]), np.log(envelope[late]), 1)[0])
