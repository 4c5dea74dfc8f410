"""Under a loss and a penalty: the multiple of a dual point that proves most."""

import numpy as np
import scipy

from lipbench.core.arrays import ROUNDING, Array, divide, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.lower.bound import DualPoint

DEPTH = 50.0  # the search goes down to exp(-DEPTH) of the largest multiple that is allowed


def at_its_best(batch: Batch, dual: DualPoint) -> DualPoint:
    """On this scale it also serves the other forms. The bound is concave in the multiple."""
    size = batch.data_term.size(batch.x, dual.u, dual.drift + 4 * ROUNDING * norm(dual.u))
    limit = np.maximum(size, dual.polar / batch.minimised.level)
    multiples = divide(1.0, limit, 1.0)
    for row in np.flatnonzero((multiples > 0) & (multiples < np.inf)):
        rows = np.array([row])
        multiples[row] = _best_multiple(batch[rows], dual[rows], multiples[row].item())
    multiples = np.where(np.isfinite(limit), multiples, 1.0)
    u = multiples * dual.u
    # Scaling has rounded u, and the other three.
    return DualPoint(
        u=u,
        polar=multiples * dual.polar * (1 + ROUNDING),
        offset=multiples * (dual.offset - ROUNDING * np.abs(dual.offset)),
        drift=multiples * dual.drift * (1 + ROUNDING) + ROUNDING * norm(u),
    )


def _best_multiple(batch: Batch, dual: DualPoint, most: float) -> float:
    def bound(exponent: float) -> float:
        multiple = most * np.exp(exponent)
        size: Array = np.full((1, 1), 1 / multiple)
        height = batch.data_term.height(batch.x, dual.u, dual.drift, size) + dual.offset
        return float(np.fmax(multiple * height, -1e300).item())

    if bound(0.0) >= bound(-1e-6):  # as it is wherever the penalty has any effect
        return most
    found = scipy.optimize.minimize_scalar(
        lambda exponent: -bound(exponent), bounds=(-DEPTH, 0), options={"xatol": 1e-9}
    )
    return most * float(np.exp(found.x))
