"""The Cholesky factor L of B diag(weights) B' + diag(diagonal), from the sparse matrix B alone.

Only the leading columns of L are sparse. The rest is left as a dense block, for LAPACK.
A pattern is a pair of arrays, as in SciPy: where each list starts, and the lists end to end.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.jit import inlined, kernel

Pattern = tuple[ndarray, ndarray]

FULL = 0.25  # once a column of L has this share of the remaining rows, dense arithmetic is quicker
CUBE = 1 / 30  # the work of a dense factorisation, over the cube of its size


@kernel
def minimum_degree(
    by_row: Pattern, by_column: Pattern, most_work: float
) -> tuple[ndarray, Pattern, float]:
    """An order of B's rows that keeps L sparse, the pattern of its sparse columns, and its work.

    Each column of B is a clique of rows. Eliminating a row merges its cliques into one, which is
    its column of L. Degrees are the bounds of Amestoy, Davis and Duff (1996). The work is infinite
    if it would be above `most_work`.
    """
    first, cliques = by_row[0], by_row[1].copy()
    rows, given = len(first) - 1, len(by_column[0]) - 1
    starts, members = np.empty(given + rows + 1, np.int64), by_column[1].copy()
    for c in range(given + 1):
        starts[c] = by_column[0][c]
    # A row that is in very many cliques would be visited at every step. It waits for the end.
    last, waits = first[1:].copy(), np.empty(rows, np.bool_)
    sizes, beyond = np.zeros(given + rows, np.int64), np.zeros(given + rows, np.int64)
    for i in range(rows):
        waits[i] = last[i] - first[i] > 100 + 10 * len(cliques) / rows
        for c in cliques[first[i] : last[i]]:
            sizes[c] += 1
    # Rows of one degree form a ring, whose head is `rows + degree`.
    after, before = np.arange(2 * rows + 1), np.arange(2 * rows + 1)
    for i in range(rows):
        if not waits[i]:
            degree = 0
            for p in range(first[i], last[i]):
                degree += sizes[cliques[p]] - 1
            _move(after, before, i, rows + min(degree, rows))

    order, row_seen, clique_seen = np.arange(rows), np.full(rows, -1), np.full(given + rows, -1)
    done, head, work = 0, rows, 0.0
    while True:
        while head < 2 * rows and after[head] == head:
            head += 1
        pivot, new = after[head], given + done
        if pivot == head:
            break
        start = end = starts[new]
        if start + rows > len(members):
            members = np.concatenate((members, np.empty(start + rows, np.int64)))
        row_seen[pivot] = done
        for c in cliques[first[pivot] : last[pivot]]:
            for i in members[starts[c] : starts[c + 1]]:
                if row_seen[i] != done:
                    row_seen[i], members[end], end = done, i, end + 1
            sizes[c] = 0
        if work + CUBE * (end - start) ** 3 > most_work or end - start > FULL * (rows - done):
            break
        work += (end - start + 4) ** 2
        after[before[pivot]], before[after[pivot]] = after[pivot], before[pivot]
        order[done], starts[new + 1], sizes[new], row_seen[pivot] = pivot, end, end - start, rows

        for i in members[start:end]:
            if not waits[i]:
                for c in cliques[first[i] : last[i]]:
                    beyond[c] = (beyond[c] if clique_seen[c] == done else sizes[c]) - 1
                    clique_seen[c] = done
        for i in members[start:end]:
            if not waits[i]:
                degree, kept = sizes[new] - 1, first[i]
                for c in cliques[first[i] : last[i]]:
                    if beyond[c] > 0:  # or else the new clique has absorbed it
                        degree, cliques[kept], kept = degree + beyond[c], c, kept + 1
                cliques[kept], last[i] = new, kept + 1
                _move(after, before, i, rows + min(degree, rows))
                head = min(head, rows + degree)
        done += 1

    places, count = np.empty(rows, np.int64), done
    for i in range(rows):
        if row_seen[i] < rows:
            order[count], count = i, count + 1
    for i in range(rows):
        places[order[i]] = i
    for p in range(starts[given], starts[given + done]):
        members[p] = places[members[p]]
    work += CUBE * float(rows - done) ** 3
    pattern = starts[given : given + done + 1], members
    return order, pattern, work if work <= most_work else np.inf


@inlined
def _move(after: ndarray, before: ndarray, i: int, head: int) -> None:
    after[before[i]], before[after[i]] = after[i], before[i]
    after[i], before[i] = after[head], head
    before[after[head]], after[head] = i, i


@kernel
def transposed(pattern: Pattern, length: int) -> Pattern:
    """Its lists are in rising order."""
    starts, members = pattern
    new_starts, new = np.zeros(length + 2, np.int64), np.empty(starts[-1] - starts[0], np.int64)
    for p in range(starts[0], starts[-1]):
        new_starts[members[p] + 2] += 1
    for i in range(length):
        new_starts[i + 2] += new_starts[i + 1]
    for j in range(len(starts) - 1):
        for i in members[starts[j] : starts[j + 1]]:
            new[new_starts[i + 1]] = j
            new_starts[i + 1] += 1
    return new_starts[:-1], new


@kernel
def factorise(
    order: ndarray, l_rows: Pattern, l_columns: Pattern, b_rows: Pattern, row_values: ndarray,
    b_columns: Pattern, column_values: ndarray, weights: ndarray, diagonal: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:  # fmt: skip
    """L's reciprocal diagonal and its entries below, and the upper half of the block that is left.

    A row that rounding cannot tell from a sum of earlier ones gets the reciprocal zero.
    """
    (starts, below), size = l_columns, len(order)
    split = len(starts) - 1
    reciprocals, values, ahead = np.zeros(split), np.empty(len(below)), starts.copy()
    block, column, places = np.zeros((size - split, size - split)), np.zeros(size), order.copy()
    for j in range(size):
        places[order[j]] = j
    for j in range(size):
        # This also adds to the entries above j, which are never read again.
        for p in range(b_rows[0][order[j]], b_rows[0][order[j] + 1]):
            c = b_rows[1][p]
            factor = weights[c] * row_values[p]
            for q in range(uint64(b_columns[0][c]), uint64(b_columns[0][c + 1])):
                column[uint64(places[uint64(b_columns[1][q])])] += factor * column_values[q]
        whole = column[j] = column[j] + diagonal[order[j]]
        for k in l_rows[1][l_rows[0][j] : l_rows[0][j + 1]]:
            factor = values[ahead[k]]
            for q in range(uint64(ahead[k]), uint64(starts[k + 1])):
                column[uint64(below[q])] -= factor * values[q]
            ahead[k] += 1
        if j < split:
            reciprocals[j] = 1 / np.sqrt(column[j]) if column[j] > 2e-15 * abs(whole) else 0.0
            for q in range(starts[j], starts[j + 1]):
                values[q], column[below[q]] = reciprocals[j] * column[below[q]], 0.0
        else:
            for i in range(j, size):
                block[j - split, i - split], column[i] = column[i], 0.0
            block[j - split, j - split] += 2e-15 * abs(whole)
    return reciprocals, values, block


@kernel
def forward(l_columns: Pattern, reciprocals: ndarray, values: ndarray, b: ndarray) -> None:
    """Substitute through the sparse columns of L, in place."""
    starts, below = l_columns
    for j in range(len(reciprocals)):
        known = b[j] = b[j] * reciprocals[j]
        for q in range(uint64(starts[j]), uint64(starts[j + 1])):
            b[uint64(below[q])] -= known * values[q]


@kernel
def backward(l_columns: Pattern, reciprocals: ndarray, values: ndarray, b: ndarray) -> None:
    """Likewise through the sparse rows of L'."""
    starts, below = l_columns
    for j in range(len(reciprocals) - 1, -1, -1):
        total = b[j]
        for q in range(uint64(starts[j]), uint64(starts[j + 1])):
            total -= values[q] * b[uint64(below[q])]
        b[j] = total * reciprocals[j]
