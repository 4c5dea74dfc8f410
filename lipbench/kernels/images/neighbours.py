"""Non-local means: each pixel becomes a mean of the nearby pixels whose surroundings look alike."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel

SPAN = 128


@kernel
def mean_of_alike(band: ndarray, radius: int, reach: float) -> ndarray:
    """The means within `radius`, for planes that have a border of `radius + 1` on every side.

    Every other neighbour is used, as on a chessboard.
    A neighbour's weight is max(1 - d / reach, 0)^4, with d the mean squared difference between the
    3 x 3 patches around the two pixels. Tiles are flattened, so that a neighbour is a fixed step
    away and each loop is long; what this computes in their borders is dropped.
    """
    count, rows, columns = band.shape
    border, dtype = radius + 1, band.dtype
    out = np.empty((count, rows - 2 * border, columns - 2 * border), dtype)
    tile = np.zeros((count, (rows + 1) * SPAN), dtype)
    size, first = out.shape[1] * SPAN, border * SPAN + border
    squares = np.empty(size + 2 * SPAN + 2, dtype)
    stacked, weight = np.empty(size + 2, dtype), np.empty(size, dtype)
    sums, weights = np.empty((count, size), dtype), np.empty(size, dtype)
    zero, one, scale = dtype.type(0), dtype.type(1), dtype.type(1 / (9 * count * reach))
    for left in range(0, out.shape[2], SPAN - 2 * border):
        width = min(SPAN, columns - left)
        for c in range(count):
            for y in range(rows):
                source, target = band[c, y, left:], tile[c, y * SPAN :]
                for x in range(width):
                    target[x] = source[x]
        sums[:] = 0
        weights[:] = 0
        for down in range(-radius, radius + 1):
            for across in range(-radius, radius + 1):
                if (down + across) % 2 or down**2 + across**2 > radius * (radius + 1):
                    continue
                step, corner = down * SPAN + across, first - SPAN - 1
                squares[:] = 0
                for c in range(count):
                    here, there = tile[c, corner:], tile[c, corner + step :]
                    for i in range(len(squares)):
                        squares[i] += (here[i] - there[i]) * (here[i] - there[i])
                for i in range(size + 2):
                    stacked[i] = squares[i] + squares[i + SPAN] + squares[i + 2 * SPAN]
                for i in range(size):
                    w = max(one - scale * (stacked[i] + stacked[i + 1] + stacked[i + 2]), zero)
                    weight[i] = (w * w) * (w * w)
                    weights[i] += (w * w) * (w * w)
                for c in range(count):
                    there = tile[c, first + step :]
                    for i in range(size):
                        sums[c, i] += weight[i] * there[i]
        for c in range(count):
            for y in range(out.shape[1]):
                for x in range(width - 2 * border):
                    out[c, y, left + x] = sums[c, y * SPAN + x] / weights[y * SPAN + x]
    return out
