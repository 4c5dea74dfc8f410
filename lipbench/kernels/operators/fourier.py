"""The two-dimensional Fourier transform, for sides that are powers of two and at least 16.

It transforms a strip of columns at a time, one in each lane of a vector, and writes them out as
rows; twice. Complex entries are pairs of reals, in the precision that is given.
"""

from typing import Any

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.lanes import aligned, load, store, transpose, unzip, width


@kernel
def columns_to_rows(planes: ndarray, roots: ndarray, order: ndarray) -> ndarray:
    """The unitary transform of each column, given its roots of unity and bit-reversed order."""
    count, length, across = planes.shape
    lanes, scale = width(planes), 1 / np.sqrt(length)
    out = aligned(planes, planes.size).reshape(count, across // 2, 2 * length)
    strip = aligned(planes, 2 * length * lanes)
    for plane in range(count):
        for left in range(0, across // 2, lanes):
            for row in range(length):
                at = (plane * length + row) * across + 2 * left
                real, imag = unzip(load(planes, at, lanes), load(planes, at + lanes, lanes), False)
                _put(strip, order[row], (scale * real, scale * imag))
            _decimate_in_time(strip, length, roots)
            for at in range(0, 2 * length, lanes):
                transpose(
                    strip, at * lanes, out, (plane * across + 2 * left) * length + at, 2 * length
                )
    return out


@inlined
def _decimate_in_time(strip: ndarray, length: int, roots: ndarray) -> None:
    """Cooley and Tukey's stages, two at a time while there are two."""
    span = 1
    while 4 * span <= length:
        stride = length // (4 * span)
        for k in range(span):
            first, second, third = (
                roots[2 * k * stride],
                roots[k * stride],
                roots[(k + span) * stride],
            )
            for i in range(k, length, 4 * span):
                a, b = _butterfly(_get(strip, i), _get(strip, i + span), first)
                c, d = _butterfly(_get(strip, i + 2 * span), _get(strip, i + 3 * span), first)
                (a, c), (b, d) = _butterfly(a, c, second), _butterfly(b, d, third)
                _put(strip, i, a)
                _put(strip, i + span, b)
                _put(strip, i + 2 * span, c)
                _put(strip, i + 3 * span, d)
        span *= 4
    for k in range(length - span):
        a, b = _butterfly(_get(strip, k), _get(strip, k + span), roots[k])
        _put(strip, k, a)
        _put(strip, k + span, b)


@inlined
def _butterfly(a: Any, b: Any, root: complex) -> Any:
    """a + root b and a - root b."""
    c, s = root.real, root.imag
    plus = a[0] + c * b[0] + -s * b[1], a[1] + c * b[1] + s * b[0]
    return plus, (a[0] + -c * b[0] + s * b[1], a[1] + -c * b[1] + -s * b[0])


@inlined
def _get(strip: ndarray, row: int) -> Any:
    lanes = width(strip)
    return load(strip, 2 * row * lanes, lanes), load(strip, (2 * row + 1) * lanes, lanes)


@inlined
def _put(strip: ndarray, row: int, value: Any) -> None:
    lanes = width(strip)
    store(strip, 2 * row * lanes, lanes, value[0])
    store(strip, (2 * row + 1) * lanes, lanes, value[1])
