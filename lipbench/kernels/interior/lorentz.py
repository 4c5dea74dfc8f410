"""The algebra of second-order cones laid end to end: cone c is from bounds[c] to bounds[c + 1]."""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import inlined, kernel


@inlined
def _tails(a: ndarray, b: ndarray, head: int, end: int) -> float:
    total = 0.0
    for i in range(uint64(head + 1), uint64(end)):
        total += a[i] * b[i]
    return total


@inlined
def _size(a: ndarray, head: int, end: int) -> float:
    """The hyperbolic norm, sqrt(t^2 - norm(v)^2)."""
    tail = np.sqrt(_tails(a, a, head, end))
    return np.sqrt(a[head] - tail) * np.sqrt(a[head] + tail)


@kernel
def scaling(bounds: ndarray, z: ndarray, s: ndarray) -> tuple[ndarray, ndarray]:
    """The gain, repeated over each cone, and the w for which gain^2 (2 w w' - J) s = z."""
    gain, w = np.empty(len(z)), np.ones(len(z))
    for c in range(len(bounds) - 1):
        head, end = bounds[c], bounds[c + 1]
        if end == head + 1:
            gain[head] = np.sqrt(z[head] / s[head])
            continue
        z_size, s_size = _size(z, head, end), _size(s, head, end)
        length = np.sqrt(2 + 2 * (z[head] * s[head] + _tails(z, s, head, end)) / z_size / s_size)
        of_z, of_s, ratio = 1 / (z_size * length), 1 / (s_size * length), np.sqrt(z_size / s_size)
        for i in range(uint64(head), uint64(end)):
            gain[i], w[i] = ratio, of_z * z[i] - of_s * s[i]
        w[head] = of_z * z[head] + of_s * s[head]
    return gain, w


@kernel
def scaled(bounds: ndarray, gain: ndarray, w: ndarray, a: ndarray) -> ndarray:
    """By the square root of that matrix."""
    out = np.empty(len(a))
    for c in range(len(bounds) - 1):
        head, end = bounds[c], bounds[c + 1]
        if end == head + 1:
            out[head] = gain[head] * a[head]
            continue
        tails = _tails(w, a, head, end)
        along = a[head] + tails / (1 + w[head])
        for i in range(uint64(head), uint64(end)):
            out[i] = gain[i] * (a[i] + along * w[i])
        out[head] = gain[head] * (w[head] * a[head] + tails)
    return out


@kernel
def product(bounds: ndarray, a: ndarray, b: ndarray) -> ndarray:
    out = np.empty(len(a))
    for c in range(len(bounds) - 1):
        head, end = bounds[c], bounds[c + 1]
        out[head] = a[head] * b[head]
        if end > head + 1:
            out[head] += _tails(a, b, head, end)
            for i in range(uint64(head + 1), uint64(end)):
                out[i] = a[head] * b[i] + b[head] * a[i]
    return out


@kernel
def quotient(bounds: ndarray, c: ndarray, a: ndarray) -> ndarray:
    """The b whose product with a is c."""
    out = np.empty(len(a))
    for cone in range(len(bounds) - 1):
        head, end = bounds[cone], bounds[cone + 1]
        if end == head + 1:
            out[head] = c[head] / a[head]
            continue
        first = (a[head] * c[head] - _tails(a, c, head, end)) / _size(a, head, end) ** 2
        over = 1 / a[head]
        for i in range(uint64(head), uint64(end)):
            out[i] = (c[i] - first * a[i]) * over
        out[head] = first
    return out


@kernel
def reach(bounds: ndarray, a: ndarray, d: ndarray) -> float:
    """The longest step from a along d that stays in the cones, or NaN."""
    fastest, total = 1e-300, 0.0
    for c in range(len(bounds) - 1):
        head, end = bounds[c], bounds[c + 1]
        if end == head + 1:
            speed = -d[head] / a[head]
        else:
            size, square = _size(a, head, end), 0.0
            inward = (a[head] * d[head] - _tails(a, d, head, end)) / size
            along = (inward + d[head]) / (a[head] + size)
            for i in range(uint64(head + 1), uint64(end)):
                square += (d[i] - along * a[i]) ** 2
            speed = (np.sqrt(square) - inward) / size
        fastest, total = max(fastest, speed), total + speed
    return 1 / fastest if abs(total) < np.inf else np.nan
