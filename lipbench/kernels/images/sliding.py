"""Denoise every square patch of an image in the cosine basis, and add the results up.

A row of `LANES` neighbouring patches goes through transform, threshold and accumulation together,
in arrays that stay in the first-level cache. Each inner loop runs across those patches, so that it
vectorises. Neighbours share their columns, and so the vertical half of each transform.

`side_hint` is any tuple as long as a patch is wide: the compiler knows a tuple's length, so it
unrolls the sums, at the price of one compilation for each size of patch.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel

LANES = 64


@kernel
def denoise_band(band: ndarray, basis: ndarray, side_hint: tuple) -> ndarray:
    """The sum over patches of the point of least l1 norm within distance 1 of each."""
    side = len(side_hint)
    rows, columns = band.shape
    total = np.zeros_like(band)
    span = LANES + side - 1
    tile = np.zeros((rows, span), band.dtype)
    sums = np.empty((rows, span), band.dtype)
    vertical = np.empty((side, span), band.dtype)
    coefficients = np.empty((side, side, LANES), band.dtype)
    # Zeros on both sides let the inverse transform gather, where it would otherwise scatter.
    shrunk = np.zeros((side, span + side - 1), band.dtype)
    level = np.empty(LANES, band.dtype)
    scratch = np.empty((3, LANES), band.dtype)
    zero = band.dtype.type(0)
    for left in range(0, columns - side + 1, LANES):
        width = min(span, columns - left)
        patches = width - side + 1
        for y in range(rows):
            for x in range(width):
                tile[y, x] = band[y, left + x]
        sums[:] = 0
        shrunk[:] = 0
        for top in range(rows - side + 1):
            window, target = tile[top:], sums[top:]
            for u in range(side):
                for x in range(width):
                    value = zero
                    for i in range(side):
                        value += basis[u, i] * window[i, x]
                    vertical[u, x] = value
            for u in range(side):
                for v in range(side):
                    for x in range(patches):
                        value = zero
                        for j in range(side):
                            value += basis[v, j] * vertical[u, x + j]
                        coefficients[u, v, x] = value
            _find_levels(coefficients, patches, level, scratch, side_hint)
            for u in range(side):
                for v in range(side):
                    for x in range(patches):
                        a, t = coefficients[u, v, x], level[x]
                        shrunk[v, x + side - 1] = a - min(max(a, -t), t)
                vertical[u] = 0
                for v in range(side):
                    for x in range(width):
                        value = zero
                        for j in range(side):
                            value += basis[v, side - 1 - j] * shrunk[v, x + j]
                        vertical[u, x] += value
            for i in range(side):
                for x in range(width):
                    value = zero
                    for u in range(side):
                        value += basis[u, i] * vertical[u, x]
                    target[i, x] += value
        for y in range(rows):
            for x in range(width):
                total[y, left + x] += sums[y, x]
    return total


@kernel
def _find_levels(
    a: ndarray, patches: int, level: ndarray, scratch: ndarray, side_hint: tuple
) -> None:
    """For each patch, the t with sum(min(|a|, t)^2) = 1, by Newton's method on t^2 from below."""
    side = len(side_hint)
    zero, one = a.dtype.type(0), a.dtype.type(1)
    spent, above, before = scratch[0], scratch[1], scratch[2]
    level[:] = 1 / side**2
    before[:] = side**2
    moving = 1
    while moving:
        spent[:] = 0
        above[:] = 0
        for u in range(side):
            for x in range(patches):
                share, total, count = level[x], zero, zero
                for v in range(side):
                    square = a[u, v, x] * a[u, v, x]
                    total += square if square < share else share
                    count += one if square > share else zero
                spent[x] += total
                above[x] += count
        moving = 0
        for x in range(patches):
            level[x] += max(one - spent[x], zero) / max(above[x], one)
            moving += above[x] != before[x]
            before[x] = above[x]
    for x in range(patches):
        level[x] = np.sqrt(level[x])
