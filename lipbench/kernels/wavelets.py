"""One level of an orthogonal filter bank along one axis of periodic data.

`taps[k]` is the 2 x 2 matrix that takes the k-th pair of samples under the filters to a coarse and
a detail coefficient. Coarse ones come first, aligned as in PyWavelets' "periodization" mode.
Every inner loop runs over adjacent numbers, so that it vectorises.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def filter_middle(data: ndarray, taps: ndarray, analyse: bool) -> ndarray:
    """Along the middle one of three axes: whole lines are mixed at a time."""
    length, lead = data.shape[1], len(taps) - 1
    half = length // 2
    out = np.zeros(data.shape)
    for block in range(data.shape[0]):
        for i in range(half):
            for k in range(len(taps)):
                p, q, r, s = taps[k, 0, 0], taps[k, 0, 1], taps[k, 1, 0], taps[k, 1, 1]
                a, b = (2 * (i + k) - lead) % length, (2 * (i + k) + 1 - lead) % length
                c, d = i, half + i
                if not analyse:
                    a, b, c, d, q, r = c, d, a, b, r, q
                for j in range(data.shape[2]):
                    out[block, c, j] += p * data[block, a, j] + q * data[block, b, j]
                for j in range(data.shape[2]):
                    out[block, d, j] += r * data[block, a, j] + s * data[block, b, j]
    return out


@kernel
def analyse_lines(data: ndarray, taps: ndarray) -> ndarray:
    length, lead = data.shape[1], len(taps) - 1
    half = length // 2
    out = np.zeros(data.shape)
    wrapped, pairs = np.empty(length + 2 * lead), np.empty((2, half + lead))
    for line in range(data.shape[0]):
        _wrap(data[line], lead, wrapped)
        for i in range(half + lead):
            pairs[0, i], pairs[1, i] = wrapped[2 * i], wrapped[2 * i + 1]
        for k in range(len(taps)):
            even, odd = pairs[0, k:], pairs[1, k:]
            _add(out[line, :half], taps[k, 0, 0], even, taps[k, 0, 1], odd)
            _add(out[line, half:], taps[k, 1, 0], even, taps[k, 1, 1], odd)
    return out


@kernel
def synthesise_lines(data: ndarray, taps: ndarray) -> ndarray:
    """The adjoint of `analyse_lines`, step by step in reverse."""
    length, lead = data.shape[1], len(taps) - 1
    half = length // 2
    out = np.empty(data.shape)
    wrapped, pairs = np.empty(length + 2 * lead), np.empty((2, half + lead))
    for line in range(data.shape[0]):
        pairs[:] = 0
        coarse, detail = data[line, :half], data[line, half:]
        for k in range(len(taps)):
            _add(pairs[0, k : k + half], taps[k, 0, 0], coarse, taps[k, 1, 0], detail)
            _add(pairs[1, k : k + half], taps[k, 0, 1], coarse, taps[k, 1, 1], detail)
        for i in range(half + lead):
            wrapped[2 * i], wrapped[2 * i + 1] = pairs[0, i], pairs[1, i]
        _fold(wrapped, lead, out[line])
    return out


@kernel
def _add(out: ndarray, p: float, a: ndarray, q: float, b: ndarray) -> None:
    for i in range(len(out)):
        out[i] += p * a[i] + q * b[i]


@kernel
def _wrap(line: ndarray, margin: int, wrapped: ndarray) -> None:
    length, middle = len(line), wrapped[margin:]
    for i in range(length):
        middle[i] = line[i]
    for i in range(margin):
        wrapped[i], middle[length + i] = line[(i - margin) % length], line[i % length]


@kernel
def _fold(wrapped: ndarray, margin: int, line: ndarray) -> None:
    length, middle = len(line), wrapped[margin:]
    for i in range(length):
        line[i] = middle[i]
    for i in range(margin):
        line[(i - margin) % length] += wrapped[i]
        line[i % length] += middle[length + i]
