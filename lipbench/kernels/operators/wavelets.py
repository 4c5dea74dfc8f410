"""An orthogonal filter bank on periodic data, in the precision that it is given.

`taps[k]` is the 2 x 2 matrix that takes the k-th pair of samples under the filters to a coarse and
a detail coefficient. Coarse ones come first, aligned as in PyWavelets' "periodization" mode.
`parts` is 2 where complex entries are given as pairs of reals, and else 1.

A plane is filtered down its columns two rows at a time, and then along those rows while they are in
the cache. A plane of one row is filtered along it only.
"""

from typing import Any

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.lanes import interleave, load, store, unzip, width, zero


@kernel
def analyse(planes: ndarray, taps: ndarray, levels: int, parts: int) -> ndarray:
    out, work = np.empty_like(planes), _workspace(planes, taps, parts)
    for plane in range(len(planes)):
        fine = planes[plane]
        for _ in range(levels):
            coarse = _corner(planes, fine.shape[0] // 2, fine.shape[1] // parts // 2 * parts)
            _analyse_level(fine, coarse, out[plane], taps, parts, work)
            _pass_odd_edges(fine, out[plane], fine.shape, parts)
            fine = coarse
        _copy(fine, out[plane], 0, len(fine), 0, fine.shape[1])
    return out


@kernel
def synthesise(planes: ndarray, taps: ndarray, levels: int, parts: int) -> ndarray:
    out, work = np.empty_like(planes), _workspace(planes, taps, parts)
    back = _reversed(taps)
    rows, columns = planes.shape[1], planes.shape[2] // parts
    for plane in range(len(planes)):
        coarse = _corner(planes, rows >> levels, (columns >> levels) * parts)
        _copy(planes[plane], coarse, 0, len(coarse), 0, coarse.shape[1])
        for level in range(levels - 1, -1, -1):
            fine = (
                _corner(planes, rows >> level, (columns >> level) * parts) if level else out[plane]
            )
            _synthesise_level(coarse, planes[plane], fine, back, parts, work)
            _pass_odd_edges(planes[plane], fine, fine.shape, parts)
            coarse = fine
    return out


@kernel
def filter_middle(data: ndarray, taps: ndarray, analysing: bool) -> ndarray:
    """One level along the middle one of three axes, whose length is even."""
    out, at = np.empty_like(data), np.empty((2, len(taps)), np.int64)
    taps, half, length = taps if analysing else _reversed(taps), data.shape[1] // 2, data.shape[2]
    for block in range(len(data)):
        source, target = data[block], out[block]
        for i in range(half):
            if analysing:
                _sample_rows(at, i, half, length)
                first, second = i, half + i
            else:
                _coefficient_rows(at, i, half, length, length, 0)
                first, second = _pair_rows(i, half, len(taps))
            for j in range(0, length, width(data)):
                a, b = _mix(taps, source, source, at, j, length - j)
                store(target, first * length + j, length - j, a)
                store(target, second * length + j, length - j, b)
    return out


@inlined
def _mix(taps: ndarray, a: ndarray, b: ndarray, at: ndarray, j: int, count: int) -> Any:
    """The sum over k of `taps[k]` times the pair of vectors at `at[:, k] + j` in a and b."""
    first = second = zero(a)
    for k in range(len(taps)):
        u, v = load(a, at[0, k] + j, count), load(b, at[1, k] + j, count)
        first = first + taps[k, 0, 0] * u + taps[k, 0, 1] * v
        second = second + taps[k, 1, 0] * u + taps[k, 1, 1] * v
    return first, second


@inlined
def _analyse_level(
    fine: ndarray, coarse: ndarray, out: ndarray, taps: ndarray, parts: int, work: Any
) -> None:
    lines, pairs, down, along = work
    (half, length), step, pitch = coarse.shape, width(fine), lines.shape[1]
    margin = (len(taps) - 1) * parts
    for i in range(half):
        if len(fine) == 1:
            _move(fine, 0, lines, margin, 2 * length)
        else:
            _sample_rows(down, i, half, fine.shape[1])
            for j in range(0, 2 * length, step):
                low, high = _mix(taps, fine, fine, down, j, 2 * length - j)
                store(lines, margin + j, step, low)
                store(lines, pitch + margin + j, step, high)
        for band in range(min(len(fine), 2)):
            _wrap(lines, band, margin, 2 * length)
            for j in range(0, length + margin, step):
                at = band * pitch + 2 * j
                even, odd = unzip(load(lines, at, step), load(lines, at + step, step), parts == 2)
                store(pairs, j, step, even)
                store(pairs, pitch + j, step, odd)
            row = (band * half + i) * out.shape[1]
            for j in range(0, length, step):
                low, high = _mix(taps, pairs, pairs, along, j, step)
                if band:
                    store(out, row + j, length - j, low)
                else:
                    store(coarse, i * length + j, length - j, low)
                store(out, row + length + j, length - j, high)


@inlined
def _synthesise_level(
    coarse: ndarray, details: ndarray, fine: ndarray, back: ndarray, parts: int, work: Any
) -> None:
    lines, pairs, down, along = work
    (half, length), step, pitch = coarse.shape, width(fine), lines.shape[1]
    margin, across = (len(back) - 1) * parts, details.shape[1]
    for i in range(half):
        # Lines 0 and 1 get one row's coarse and detail halves, and 2 and 3 the next row's.
        if len(fine) == 1:
            _move(coarse, 0, lines, margin, length)
            _move(details, length, lines, pitch + margin, length)
        else:
            for side in range(2):
                upper = details if side else coarse
                _coefficient_rows(down, i, half, upper.shape[1], across, side * length)
                for j in range(0, length, step):
                    first, second = _mix(back, upper, details, down, j, length - j)
                    store(lines, side * pitch + margin + j, step, first)
                    store(lines, (2 + side) * pitch + margin + j, step, second)
        for band in range(min(len(fine), 2)):
            _wrap(lines, 2 * band, margin, length)
            _wrap(lines, 2 * band + 1, margin, length)
            for j in range(0, length + (margin + parts) // 2, step):
                even, odd = _mix(back, lines, lines, along, 2 * band * pitch + j, step)
                first, second = interleave(even, odd, parts == 2)
                store(pairs, 2 * j, step, first)
                store(pairs, 2 * j + step, step, second)
            row = _pair_rows(i, half, len(back))[band] if len(fine) > 1 else 0
            _move(pairs, margin, fine, row * fine.shape[1], 2 * length)


@inlined
def _workspace(planes: ndarray, taps: ndarray, parts: int) -> Any:
    """Lines with room for their margins and for whole vectors, and where `_mix` reads them."""
    pitch = planes.shape[2] + 4 * (len(taps) + width(planes))
    along = np.empty((2, len(taps)), np.int64)
    for k in range(len(taps)):
        along[0, k], along[1, k] = k * parts, pitch + k * parts
    lines, pairs = np.zeros((4, pitch), planes.dtype), np.zeros((2, pitch), planes.dtype)
    return lines, pairs, np.empty_like(along), along


@inlined
def _corner(like: ndarray, rows: int, columns: int) -> ndarray:
    return np.empty((max(rows, 1), columns), like.dtype)


@inlined
def _reversed(taps: ndarray) -> ndarray:
    """The taps of the adjoint."""
    back, last = np.empty_like(taps), len(taps) - 1
    for k in range(len(taps)):
        for i in range(2):
            back[last - k, 0, i], back[last - k, 1, i] = taps[k, i, 0], taps[k, i, 1]
    return back


@inlined
def _around(index: int, period: int) -> int:
    return index if 0 <= index < period else index % period


@inlined
def _pair_rows(pair: int, half: int, taps: int) -> tuple[int, int]:
    return _around(2 * pair - taps + 1, 2 * half), _around(2 * pair - taps + 2, 2 * half)


@inlined
def _sample_rows(at: ndarray, i: int, half: int, pitch: int) -> None:
    """Where the samples start that make the i-th rows of coefficients."""
    for k in range(at.shape[1]):
        first, second = _pair_rows(i + k, half, at.shape[1])
        at[0, k], at[1, k] = first * pitch, second * pitch


@inlined
def _coefficient_rows(at: ndarray, i: int, half: int, upper: int, lower: int, left: int) -> None:
    """Where the coefficients start that make the i-th pair of rows, given the two pitches."""
    for k in range(at.shape[1]):
        row = _around(i + k - at.shape[1] + 1, half)
        at[0, k], at[1, k] = row * upper + left, (half + row) * lower + left


@inlined
def _wrap(lines: ndarray, line: int, margin: int, length: int) -> None:
    """Continue a line periodically into its margins, which may be longer than it is."""
    for i in range(margin):
        lines[line, margin + length + i] = lines[line, margin + i]
        lines[line, margin - 1 - i] = lines[line, margin - 1 - i + length]


@inlined
def _pass_odd_edges(source: ndarray, target: ndarray, shape: Any, parts: int) -> None:
    rows, columns = shape
    if rows > 1 and rows % 2:
        _copy(source, target, rows - 1, rows, 0, columns)
    if columns // parts % 2:
        _copy(source, target, 0, rows, columns - parts, parts)


@inlined
def _copy(source: ndarray, target: ndarray, top: int, bottom: int, left: int, count: int) -> None:
    for row in range(top, bottom):
        _move(source, row * source.shape[1] + left, target, row * target.shape[1] + left, count)


@inlined
def _move(source: ndarray, start: int, target: ndarray, at: int, count: int) -> None:
    for j in range(0, count, width(source)):
        store(target, at + j, count - j, load(source, start + j, count - j))
