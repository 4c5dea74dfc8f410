"""Filter the square patches of an image in the cosine basis, and add them up with weights.

A row of neighbouring patches, `SPAN` pixels wide, goes through together, in arrays that stay in the
cache. Each half of each transform is a small matrix times rows of that width. Neighbours share
their columns, and so the vertical halves.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels import lanes
from lipbench.kernels.jit import inlined, kernel

SPAN = 128
BLOCK = 4  # rows of a product that are computed together


@kernel
def filter_band(
    band: ndarray, pilot: ndarray, tops: ndarray, basis: ndarray, levels: ndarray, is_wiener: bool
) -> ndarray:
    """The weighted sum of the filtered patches that start at rows `tops`, and that of the weights.

    Each cosine has a level. Its coefficient is kept where its square exceeds that, or if
    `is_wiener`, multiplied by the gain p^2 / (p^2 + level), with p the pilot's coefficient.
    A patch's mean is always kept. Its weight is 1 / sum(gain^2), the inverse of the noise left.
    """
    side, (rows, columns) = len(basis), band.shape
    blocked = -(-side // BLOCK) * BLOCK
    forward, inverse = np.zeros((blocked, side), band.dtype), np.zeros((blocked, side), band.dtype)
    forward[:side], inverse[:side] = basis, basis.T
    total = np.zeros((2, rows, columns), band.dtype)
    tile, pilot_tile = _rows(band, rows), _rows(band, rows)
    sums, weights = _rows(band, rows), _rows(band, rows)
    vertical, pilot_vertical = _rows(band, blocked + 1), _rows(band, blocked + 1)
    filtered, gains = _rows(band, side * side + BLOCK), _rows(band, blocked)
    weight, zero, one = _rows(band, 1)[0], band.dtype.type(0), band.dtype.type(1)
    for left in range(0, columns - side + 1, SPAN - side + 1):
        width = min(SPAN, columns - left)
        for y in range(rows):
            own, other = band[y, left:], pilot[y, left:]
            for x in range(width):
                tile[y, x], pilot_tile[y, x] = own[x], other[x]
        sums[:] = 0
        weights[:] = 0
        for top in tops:
            _multiply(forward, tile, top, SPAN, vertical, 0)
            if is_wiener:
                _multiply(forward, pilot_tile, top, SPAN, pilot_vertical, 0)
            weight[:] = 0
            for u in range(side):
                _multiply(forward, vertical, u, 1, filtered, u * side)
                if is_wiener:
                    _multiply(forward, pilot_vertical, u, 1, gains, 0)
                for v in range(side):
                    row, level = u * side + v, levels[u, v]
                    if row == 0:
                        weight[:] = 1
                    elif is_wiener:
                        for x in range(SPAN):
                            square = gains[v, x] * gains[v, x]
                            gain = square / (square + level)
                            filtered[row, x] *= gain
                            weight[x] += gain * gain
                    else:
                        for x in range(SPAN):
                            gain = one if filtered[row, x] * filtered[row, x] > level else zero
                            filtered[row, x] *= gain
                            weight[x] += gain
            for x in range(SPAN):  # the last few patches overhang the tile
                weight[x] = one / weight[x] if x + side <= width else zero
            for u in range(side):
                _multiply(inverse, filtered, u * side, SPAN, gains, 0)
                _overlap(gains, side, weight, vertical, u)
            _multiply(inverse, vertical, 0, SPAN, gains, 0)
            _add(gains, side, 1, sums, top)
            gains[:] = 1
            _overlap(gains, side, weight, vertical, 0)
            _add(vertical, side, 0, weights, top)
        for y in range(rows):
            own, other = total[0, y, left:], total[1, y, left:]
            for x in range(width):
                own[x] += sums[y, x]
                other[x] += weights[y, x]
    return total


@inlined
def _rows(like: ndarray, count: int) -> ndarray:
    rows = lanes.aligned(like, count * SPAN)
    rows[:] = 0
    return rows.reshape(count, SPAN)


@inlined
def _multiply(matrix: ndarray, source: ndarray, row: int, step: int, out: ndarray, to: int) -> None:
    """out[to + i, x] = sum over j of matrix[i, j] times the entry j steps after source[row, x]."""
    n = lanes.width(source)
    for i in range(0, len(matrix), BLOCK):
        for x in range(0, SPAN, 2 * n):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = lanes.zero(source)
            for j in range(matrix.shape[1]):
                at = row * SPAN + x + j * step
                first, second = lanes.load(source, at, n), lanes.load(source, at + n, n)
                a0, a1 = a0 + matrix[i, j] * first, a1 + matrix[i, j] * second
                b0, b1 = b0 + matrix[i + 1, j] * first, b1 + matrix[i + 1, j] * second
                c0, c1 = c0 + matrix[i + 2, j] * first, c1 + matrix[i + 2, j] * second
                d0, d1 = d0 + matrix[i + 3, j] * first, d1 + matrix[i + 3, j] * second
            at = (to + i) * SPAN + x
            for first, second in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
                lanes.store(out, at, n, first)
                lanes.store(out, at + n, n, second)
                at += SPAN


@inlined
def _overlap(pixels: ndarray, side: int, weight: ndarray, out: ndarray, to: int) -> None:
    """out[to, x] = sum over j of the weighted pixels[j, x - j], each patch's j-th. Spoils `pixels`.

    Reading before a row's start finds the patches that overhang, whose weight is zero.
    """
    n = lanes.width(pixels)
    for x in range(0, SPAN, n):
        scale = lanes.load(weight, x, n)
        for j in range(side):
            lanes.store(pixels, j * SPAN + x, n, scale * lanes.load(pixels, j * SPAN + x, n))
    for x in range(0, SPAN, n):
        total = lanes.zero(pixels)
        for j in range(side):
            total = total + lanes.load(pixels, j * SPAN + x - j, n)
        lanes.store(out, to * SPAN + x, n, total)


@inlined
def _add(source: ndarray, side: int, step: int, out: ndarray, to: int) -> None:
    """out[to + i] += source[i * step], for each row i of a patch."""
    n = lanes.width(source)
    for i in range(side):
        for x in range(0, SPAN, n):
            at = (to + i) * SPAN + x
            lanes.store(
                out, at, n, lanes.load(out, at, n) + lanes.load(source, i * step * SPAN + x, n)
            )
