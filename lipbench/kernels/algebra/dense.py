"""Products with a dense matrix, and with copies of some of its columns.

The matrix comes as its C-ordered `entries`: itself if stored `by_rows`, or else its transpose.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import BOOLEAN, ROWS, VECTOR, inlined, kernel, typed_kernel


@kernel
def gather(
    entries: ndarray, by_rows: bool, indices: ndarray, factor: float, out: ndarray, slots: ndarray
) -> None:
    """Write the columns at these indices, times a factor, to those rows, padded with zeros."""
    rows = entries.shape[0 if by_rows else 1]
    whole = rows // 16 * 16 if by_rows else rows
    for first in range(0, whole if by_rows else 0, 16):
        for j in range(len(indices)):
            index, slot = uint64(indices[j]), uint64(slots[j])
            for i in range(16):  # a cache line of the output
                out[slot, uint64(first + i)] = factor * entries[uint64(first + i), index]
    for j in range(len(indices)):
        index, slot = uint64(indices[j]), uint64(slots[j])
        for i in range(0 if by_rows else rows):
            out[slot, i] = factor * entries[index, i]
        for i in range(whole, out.shape[1]):
            out[slot, i] = factor * entries[i, index] if i < rows else 0


@inlined
def extend_gram(columns: ndarray, new: ndarray, old: ndarray, gram: ndarray) -> None:
    """Fill it in where a `new` row of `columns` meets another, or an `old` one, in 4 x 3 tiles."""
    others, top = np.empty(len(old) + len(new), np.int64), len(new) - 1
    for q in range(len(others)):
        others[q] = old[q] if q < len(old) else new[q - len(old)]
    for p in range(0, len(new), 4):
        i0, i1, i2, i3 = new[p], new[min(p + 1, top)], new[min(p + 2, top)], new[min(p + 3, top)]
        last = len(old) + min(p + 3, top)
        for q in range(0, last + 1, 3):
            j0, j1, j2 = others[q], others[min(q + 1, last)], others[min(q + 2, last)]
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
            for k in range(columns.shape[1]):
                a, b, c = columns[j0, k], columns[j1, k], columns[j2, k]
                u0, u1, u2, u3 = columns[i0, k], columns[i1, k], columns[i2, k], columns[i3, k]
                a0, a1, a2, a3 = a0 + a * u0, a1 + a * u1, a2 + a * u2, a3 + a * u3
                b0, b1, b2, b3 = b0 + b * u0, b1 + b * u1, b2 + b * u2, b3 + b * u3
                c0, c1, c2, c3 = c0 + c * u0, c1 + c * u1, c2 + c * u2, c3 + c * u3
            tile = (i0, a0, b0, c0), (i1, a1, b1, c1), (i2, a2, b2, c2), (i3, a3, b3, c3)
            for i, a, b, c in tile:
                gram[i, j0], gram[i, j1], gram[i, j2] = a, b, c
                gram[j0, i], gram[j1, i], gram[j2, i] = a, b, c


@typed_kernel(ROWS, BOOLEAN, VECTOR)
def adjoint(entries: ndarray, by_rows: bool, r: ndarray) -> tuple[ndarray, float]:
    """A' r, and from the same pass the sum of the squares of A. It takes four rows at a time."""
    out, top, squares = np.zeros(entries.shape[1 if by_rows else 0]), len(entries) - 1, 0.0
    for i in range(0, len(entries), 4):
        j, k, n = min(i + 1, top), min(i + 2, top), min(i + 3, top)
        sa = sb = sc = sd = pa = pb = pc = pd = 0.0
        if by_rows:
            pa, pb, pc, pd = r[i], r[j] * (j > i), r[k] * (k > j), r[n] * (n > k)
            for t in range(entries.shape[1]):
                a, b, c, d = entries[i, t], entries[j, t], entries[k, t], entries[n, t]
                sa, sb, sc, sd = sa + a * a, sb + b * b, sc + c * c, sd + d * d
                out[t] += pa * a + pb * b + pc * c + pd * d
        else:
            for t in range(entries.shape[1]):
                a, b, c, d = entries[i, t], entries[j, t], entries[k, t], entries[n, t]
                sa, sb, sc, sd = sa + a * a, sb + b * b, sc + c * c, sd + d * d
                pa, pb, pc, pd = pa + a * r[t], pb + b * r[t], pc + c * r[t], pd + d * r[t]
            out[i], out[j], out[k], out[n] = pa, pb, pc, pd
        squares += sa + sb * (j > i) + sc * (k > j) + sd * (n > k)
    return out, squares


@typed_kernel(ROWS, BOOLEAN, VECTOR)
def sparse_product(entries: ndarray, by_rows: bool, f: ndarray) -> ndarray:
    """A f, from only the columns that f uses."""
    out, used, count = np.zeros(entries.shape[0 if by_rows else 1]), np.empty(len(f), uint64), 0
    for j in range(len(f)):
        used[count], count = j, count + (f[j] != 0)
    for i in range(len(out) if by_rows else 0):
        total = 0.0
        for p in range(count):
            total += entries[i, used[p]] * f[used[p]]
        out[i] = total
    for p in range(0 if by_rows else count):
        j = used[p]
        for i in range(len(out)):
            out[i] += f[j] * entries[j, i]
    return out
