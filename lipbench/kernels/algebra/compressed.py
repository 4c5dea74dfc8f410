"""Products with a real sparse matrix that is compressed by columns.

Column j is `values[starts[j]:starts[j + 1]]`, at those `rows`.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.lanes import aligned, store, whole, width, zero

Compressed = tuple[ndarray, ndarray, ndarray]  # values, rows, starts


@kernel
def take(values: ndarray, rows: ndarray, starts: ndarray, columns: ndarray) -> Compressed:
    ends = np.zeros(len(columns) + 1, np.int64)
    for at, j in enumerate(columns):
        ends[at + 1] = ends[at] + starts[j + 1] - starts[j]
    new_values, new_rows = np.empty(ends[-1]), np.empty(ends[-1], np.uint32)
    for at, j in enumerate(columns):
        source, target = uint64(starts[j]), uint64(ends[at])
        for k in range(uint64(starts[j + 1]) - source):
            new_values[target + k], new_rows[target + k] = values[source + k], rows[source + k]
    return new_values, new_rows, ends


@kernel
def extend_gram(
    values: ndarray, rows: ndarray, starts: ndarray, height: int, members: ndarray, new: ndarray,
    old: ndarray, gram: ndarray,
) -> None:  # fmt: skip
    """As in `kernels.algebra.dense`, where slot i holds column `members[i]`.

    A few new columns are written out side by side, so that they meet another column together.
    """
    lanes = width(values)
    spread, products = aligned(values, height * lanes), np.empty(lanes)
    spread[:] = 0
    for first in range(0, len(new), lanes):
        count = min(lanes, len(new) - first)
        for lane in range(count):
            j = members[new[first + lane]]
            for k in range(uint64(starts[j]), uint64(starts[j + 1])):
                spread[rows[k] * lanes + lane] += values[k]
        for q in range(len(old) + first + count):
            slot = old[q] if q < len(old) else new[q - len(old)]
            even, odd, j = zero(values), zero(values), members[slot]
            for k in range(uint64(starts[j]), uint64(starts[j + 1])):
                even, odd = odd + values[k] * whole(spread, rows[k] * lanes), even
            store(products, 0, lanes, even + odd)
            for lane in range(count):
                gram[slot, new[first + lane]] = gram[new[first + lane], slot] = products[lane]
        for lane in range(count):
            j = members[new[first + lane]]
            for k in range(uint64(starts[j]), uint64(starts[j + 1])):
                spread[rows[k] * lanes + lane] = 0


@inlined
def adjoint(values: ndarray, rows: ndarray, starts: ndarray, r: ndarray) -> ndarray:
    out = np.empty(len(starts) - 1)
    for j in range(len(out)):
        total = 0.0
        for k in range(uint64(starts[j]), uint64(starts[j + 1])):
            total += values[k] * r[rows[k]]
        out[j] = total
    return out
