"""A line search for Newton steps on a function that is smooth only in pieces."""

from collections.abc import Callable

import numpy as np


def line_search(slope: Callable[[float], float], first: float) -> float:
    """A step at which a falling slope, `first` at zero, is down to a tenth of that in size."""
    low, high, rise, fall, t = 0.0, np.inf, first, 0.0, 1.0
    for _ in range(50):
        now = slope(t)
        if abs(now) <= 0.1 * first:
            return t
        if now > 0:
            low, rise = t, now
        else:
            high, fall = t, now
        share = min(max(rise / (rise - fall), 0.1), 0.9)
        t = 4 * t if high == np.inf else low + (high - low) * share
    return low
