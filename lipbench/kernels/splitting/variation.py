"""Relaxed primal-dual sweeps for total variation plus a diagonal data term, in a box.

    f = clip(x + (v - x) / (1 + mu gain)),  where gain is tau on the measured pixels, and else 0
    p = project(q + 2 sigma D f)
    v, q = relaxed towards f - tau D' p and p - sigma D f

Every array has rows of one length: `room` zeros, the pixels, and as many zeros again. There is a
row for each channel, or for each axis, or for each channel of each axis. An axis is a stride along
the rows. A difference's sigma is zero at its axis's far edge, so edges need no code.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel
from lipbench.kernels.lanes import (
    difference,
    maximum,
    minimum,
    root,
    same,
    store,
    total,
    whole,
    width,
    zero,
)

Three = tuple[ndarray, ndarray, ndarray]
Four = tuple[ndarray, ndarray, ndarray, ndarray]

BLOCK = 512  # pixels that go through all the steps while they are in the nearest cache
MOST_MU = 1e18
DAMPING = 0.6  # mu is a sweep behind, so its whole step would ring


@kernel
def sweep(
    count: int,
    points: Four,
    steps: Three,
    data: Three,
    strides: tuple[int, ...],
    group: tuple[int, ...],
    planes: tuple[int, ...] | ndarray,
    room: int,
    rho: float,
    mu: float,
    eps: float,
) -> tuple[float, float]:
    """With eps > 0, mu follows the multiplier that puts f at that distance from x.

    `group` is as long as the axes that share a norm, and `planes` as the channels: a tuple's length
    is a constant to the compiler. Returns the mu of the last f, and the next.
    """
    (f, p, v, q), (tau, sigma, gain), (x, lower, upper) = points, steps, data
    channels, pitch, axes, lanes, used = len(planes), f.shape[1], len(strides), width(f), mu
    last, together, boxed, one = pitch - room, len(group), lower.size > 0, 1 + zero(f)
    for c in range(channels):
        for at in range(c * pitch + room, c * pitch + last, lanes):
            fitted = whole(x, at) + (whole(v, at) - whole(x, at)) / (one + mu * whole(gain, at))
            if boxed:
                fitted = minimum(maximum(fitted, whole(lower, at)), whole(upper, at))
            store(f, at, lanes, fitted)
    for _ in range(count):
        squares, slope, used = 0.0, 0.0, mu
        for start in range(room, last, BLOCK):
            end = min(start + BLOCK, last)
            for first in range(0, axes, together):
                for j in range(start, end, lanes):
                    lengths = zero(f)
                    for a in range(first, first + together):
                        for c in range(channels):
                            change = whole(sigma, a * pitch + j) * difference(
                                f, c * pitch + j, strides[a]
                            )
                            risen = whole(q, (a * channels + c) * pitch + j) + 2 * change
                            lengths = lengths + risen * risen
                    factor = one / root(maximum(lengths, one))
                    for a in range(first, first + together):
                        for c in range(channels):
                            at = (a * channels + c) * pitch + j
                            change = whole(sigma, a * pitch + j) * difference(
                                f, c * pitch + j, strides[a]
                            )
                            old = whole(q, at)
                            projected = factor * (old + 2 * change)
                            store(p, at, lanes, projected)
                            store(q, at, lanes, old + rho * (projected - change - old))

            residuals, rates = zero(f), zero(f)
            for c in range(channels):
                for j in range(start, end, lanes):
                    at, g = c * pitch + j, zero(f)
                    for a in range(axes):
                        g = g + difference(p, a * channels * pitch + at, -strides[a])
                    new = whole(v, at)
                    new = new + rho * (whole(f, at) - whole(tau, j) * g - new)
                    store(v, at, lanes, new)
                    own, target = whole(gain, at), whole(x, at)
                    share = one / (one + mu * own)
                    fitted = free = target + share * (new - target)
                    if boxed:
                        fitted = minimum(maximum(free, whole(lower, at)), whole(upper, at))
                    store(f, at, lanes, fitted)  # no later block reads this one's f
                    if eps > 0:  # the residual, and the rate at which it falls with mu
                        r = fitted - target
                        residuals = residuals + r * r * (one - same(own, zero(f)))
                        rates = rates + r * r * share * own * same(fitted, free)
            squares, slope = squares + total(residuals), slope + total(rates)
        if slope > 0:  # Newton's step on one over the residual, which is nearly linear in mu
            step = (np.sqrt(squares) / eps - 1) * squares / slope
            mu = min(max(mu + DAMPING * step, mu / 4), MOST_MU)
    return used, mu


@kernel
def relax(z: ndarray, f: ndarray, step: ndarray, rho: float) -> None:
    """z += rho (f + step - z)."""
    for at in range(0, z.size, width(z)):
        old = whole(z, at)
        store(z, at, width(z), old + rho * (whole(f, at) + whole(step, at) - old))


@kernel
def measure(
    points: Four, inside: ndarray, strides: ndarray, room: int, sizes: ndarray, g: ndarray
) -> tuple[float, float]:
    """Write the size of each group of differences, and g = D' p.

    Returns the total variation, and by how much that exceeds <p, D f>.
    """
    f, p = points[:2]
    (channels, pitch), axes, lanes, value, slack = f.shape, len(strides), width(f), 0.0, 0.0
    together = axes // len(sizes)
    for j in range(room, pitch - room, lanes):
        for group in range(len(sizes)):
            squares, aligned = zero(f), zero(f)
            for a in range(group * together, (group + 1) * together):
                for c in range(channels):
                    change = whole(inside, a * pitch + j) * difference(f, c * pitch + j, strides[a])
                    squares = squares + change * change
                    aligned = aligned + change * whole(p, (a * channels + c) * pitch + j)
            store(sizes, group * pitch + j, lanes, root(squares))
            value, slack = value + total(root(squares)), slack + total(root(squares) - aligned)
        for c in range(channels):
            both = zero(f)
            for a in range(axes):
                both = both + difference(p, (a * channels + c) * pitch + j, -strides[a])
            store(g, c * pitch + j, lanes, both)
    return value, slack


@kernel
def restart(
    points: Four,
    steps: Three,
    inside: ndarray,
    strides: ndarray,
    room: int,
    measured: ndarray,
    sizes: ndarray,
    g: ndarray,
    level: float,
    slope: float,
) -> None:
    """Take sigma = 1 / (level + slope size), and the longest tau that this allows at each pixel."""
    (f, p, v, q), (tau, sigma, gain) = points, steps
    (channels, pitch), axes, lanes = f.shape, len(strides), width(f)
    for a in range(axes):
        for j in range(room, pitch - room, lanes):
            step = whole(inside, a * pitch + j) / (
                level + slope * whole(sizes, a % len(sizes) * pitch + j)
            )
            store(sigma, a * pitch + j, lanes, step)
            for c in range(channels):
                at = (a * channels + c) * pitch + j
                store(q, at, lanes, whole(p, at) - step * difference(f, c * pitch + j, strides[a]))
    for j in range(room, pitch - room, lanes):
        around = zero(f)
        for a in range(axes):
            around = around + whole(sigma, a * pitch + j) + whole(sigma, a * pitch + j - strides[a])
        step = 0.499 / (around + same(around, zero(f)))  # past the last pixel, any step will do
        store(tau, j, lanes, step)
        for at in range(j, channels * pitch, pitch):
            store(v, at, lanes, whole(f, at) - step * whole(g, at))
            store(gain, at, lanes, step * whole(measured, at))
