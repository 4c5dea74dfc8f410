"""The entrywise half of a Douglas-Rachford step for l1, in the precision that it is given.

Points are offsets from `origin`. With c the clip of z to the level, the prox of z is z - c and its
reflection v is z - 2 c. Each row is its own problem.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def step(
    z: ndarray,
    v: ndarray,
    origin: ndarray,
    back: ndarray,
    levels: ndarray,
    shares: ndarray,
    relaxation: float,
) -> ndarray:
    """Move z by `relaxation` times (A' u - c), where A' u is share times back; reflect it into v.

    Returns the move's norm, and its slack: the mean of its entries' parts along the prox,
    weighted by the prox and as a share of the level.
    """
    sums, real = np.empty((2, len(z), 1)), z.dtype.type
    for row in range(len(z)):
        level, share = real(levels[row, 0]), real(shares[row, 0])
        squares = slack = cost = real(0)
        for i in range(z.shape[1]):
            c = real(0.5) * (z[row, i] - v[row, i])
            move = share * back[row, i] - c
            moved = z[row, i] + real(relaxation) * move
            whole = origin[row, i] + moved
            c = whole if whole < level else level
            c = c if c > -level else -level
            z[row, i], v[row, i] = moved, moved - real(2) * c
            squares += move * move
            slack += abs(move * (whole - c))
            cost += abs(whole - c)
        sums[0, row, 0], sums[1, row, 0] = np.sqrt(squares), slack / (level * cost) if cost else 1.0
    return sums


@kernel
def step_pairs(
    z: ndarray,
    v: ndarray,
    origin: ndarray,
    back: ndarray,
    levels: ndarray,
    shares: ndarray,
    relaxation: float,
) -> ndarray:
    """`step` for complex entries, given as pairs of reals."""
    sums, real = np.empty((2, len(z), 1)), z.dtype.type
    for row in range(len(z)):
        level, share = real(levels[row, 0]), real(shares[row, 0])
        squares = slack = cost = real(0)
        for pair in range(z.shape[1] // 2):
            i, j = 2 * pair, 2 * pair + 1
            move_i = share * back[row, i] - real(0.5) * (z[row, i] - v[row, i])
            move_j = share * back[row, j] - real(0.5) * (z[row, j] - v[row, j])
            z_i, z_j = z[row, i] + real(relaxation) * move_i, z[row, j] + real(relaxation) * move_j
            a, b = origin[row, i] + z_i, origin[row, j] + z_j
            size = np.sqrt(a * a + b * b)
            kept = level / size if size > level else real(1)
            z[row, i], v[row, i] = z_i, z_i - real(2) * kept * a
            z[row, j], v[row, j] = z_j, z_j - real(2) * kept * b
            squares += move_i * move_i + move_j * move_j
            slack += abs(move_i * a + move_j * b) * (real(1) - kept)
            cost += size * (real(1) - kept)
        sums[0, row, 0], sums[1, row, 0] = np.sqrt(squares), slack / (level * cost) if cost else 1.0
    return sums


@kernel
def total(origin: ndarray, z: ndarray, units: ndarray) -> ndarray:
    """unit (origin + z), in double precision."""
    out = np.empty(z.shape)
    for row in range(len(z)):
        for i in range(z.shape[1]):
            out[row, i] = units[row, 0] * (np.float64(origin[row, i]) + z[row, i])
    return out


@kernel
def residual(x: ndarray, p: ndarray, eps: ndarray, bound: float) -> tuple[ndarray, ndarray]:
    """x - p, or zero where x is NaN; and its share beyond eps, over the bound."""
    r, shares, real = np.empty_like(x), np.empty((len(x), 1)), x.dtype.type
    for row in range(len(x)):
        squares = real(0)
        for i in range(x.shape[1]):
            r[row, i] = entry = real(0) if np.isnan(x[row, i]) else x[row, i] - p[row, i]
            squares += entry * entry
        shares[row, 0] = max(1 - eps[row, 0] / np.sqrt(squares), 0.0) / bound
    return r, shares


@kernel
def rescale(z: ndarray, v: ndarray, ratios: ndarray) -> ndarray:
    """Multiply c by the ratio, and keep z - c. Returns the norms of z - c and of c."""
    norms, real = np.empty((2, len(z), 1)), z.dtype.type
    for row in range(len(z)):
        offsets = clips = real(0)
        for i in range(z.shape[1]):
            offset = real(0.5) * (z[row, i] + v[row, i])
            c = real(0.5 * ratios[row, 0]) * (z[row, i] - v[row, i])
            z[row, i], v[row, i] = offset + c, offset - c
            offsets += offset * offset
            clips += c * c
        norms[0, row, 0], norms[1, row, 0] = np.sqrt(offsets), np.sqrt(clips)
    return norms
