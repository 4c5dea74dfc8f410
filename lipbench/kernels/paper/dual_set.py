"""The projection onto {u : <u, x> - eps norm(u) >= floor, norm(u) <= radius}.

The set is symmetric about x, so the projection of v stays in the plane of v and x. For a
multiplier mu on the first constraint, the nearest point is v + mu x, shortened by mu eps and cut
to the radius; the constraint's value rises with mu.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def _at(mu: float, row: ndarray) -> tuple[float, float]:
    """The factor on v + mu x, and by how much that point exceeds the floor."""
    along, across, length, eps, floor, radius = row[0], row[1], row[2], row[3], row[4], row[5]
    along = along + mu * length
    size = np.hypot(along, across)
    factor = min(max(size - mu * eps, 0.0), radius) / size if size > 0 else 0.0
    return factor, factor * (along * length - eps * size) - floor


@kernel
def projection_weights(rows: ndarray) -> ndarray:
    """The weights of v and of x in each projection.

    A row holds v's lengths along and across x, then norm(x), eps, the floor and the radius.
    """
    weights = np.empty((len(rows), 2))
    for i in range(len(rows)):
        row = rows[i]
        low = high = 0.0
        if _at(0.0, row)[1] < 0:
            high = row[4] / row[2] ** 2
            for _ in range(200):
                if _at(high, row)[1] >= 0:
                    break
                low, high = high, 2 * high
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (middle, high) if _at(middle, row)[1] < 0 else (low, middle)
        factor = _at(high, row)[0]
        weights[i, 0], weights[i, 1] = factor, factor * high
    return weights
