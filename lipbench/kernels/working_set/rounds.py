"""Whole rounds of the working-set method, for weighted l1 and a stored real matrix.

A round costs the interpreter more than a pass over a small matrix does. Compiled, the rounds can be
many and the set small. Slot i holds column `members[i]`; if that is dense, row i of `columns`
is its copy.
"""

import numpy as np
from numpy import ndarray, uint64

from lipbench.kernels.algebra import cholesky, compressed, dense
from lipbench.kernels.algebra.rows import largest_bits
from lipbench.kernels.jit import inlined, kernel
from lipbench.kernels.working_set import active_set

Point = tuple[ndarray, ndarray, ndarray]  # f, its residual r, and the correlation A' r

MOST_ROUNDS = 20
TRUST = 6.0  # the penalty falls at most so far below the strongest correlation outside the set
SETTLED = 1e-8  # a correlation may exceed the penalty by this share


@kernel
def strongest(sizes: ndarray, count: int) -> ndarray:
    """The places of the largest sizes, in order: so many, or all that are above zero."""
    bits = sizes.view(np.int64)  # sizes sort as their bits do, so bisect on those
    low, high, above = 0, largest_bits(bits.reshape(1, -1), 0), 0  # that many are above `high`
    while above < count and high - low > 1:
        middle, found = low + (high - low) // 2, 0
        for j in range(len(bits)):
            found += bits[j] > middle
        if found > count:
            low = middle
        else:
            high, above = middle, found
    places, taken, ties = np.empty(count, np.int64), 0, count - above
    for j in range(len(bits)):
        if bits[j] > high or (bits[j] == high > 0 and (ties := ties - 1) >= 0):
            places[taken], taken = j, taken + 1
    return places[:taken]


@kernel
def rounds(
    entries: ndarray,
    by_rows: bool,
    values: ndarray,
    rows: ndarray,
    starts: ndarray,
    extents: ndarray,
    point: Point,
    matrices: tuple[ndarray, ndarray, ndarray],
    members: ndarray,
    support: ndarray,
    size: int,
    k: int,
    eps: float,
    floor: float,
    penalty: float,
    trust: float,
    spare: int,
    most: int,
    budget: float,
) -> tuple[int, int, float, float, int, int, bool, float]:
    """Improve the point in place, until norm(r) is eps or the penalty is down to its floor.

    The matrix is as in `dense`, or if it has no `entries`, as in `compressed`.
    The set has `size` columns, and k of them are in the factor. Beyond `spare` idle ones, the
    weakest make way for new ones. It stops early once the support is set to outgrow `most`.

    Returns size, k, penalty and trust; the passes made and the columns taken in; whether the last
    round was finished; and by what share a correlation still exceeds the penalty. That is infinite
    if the goal is not reached, and NaN if the correlation is not up to date.
    """
    (f, r, correlation), (columns, gram, factor) = point, matrices
    entry, passes, taken, work = np.empty(len(f)), 0, 0, 0.0
    pass_work = entries.size + 4 * len(values)
    residual, reached, gained = np.sqrt(cholesky.dot(r, r, len(r))), False, True
    while True:
        for j in range(len(f)):
            entry[j] = max(correlation[j] * extents[0, j], -correlation[j] * extents[1, j])
        top = _largest(entry)
        if (excess := abs(top / penalty - 1) if reached else np.inf) <= SETTLED or not gained:
            return size, k, penalty, trust, passes, taken, True, excess

        # Fill the set.
        weakness, idle, due = np.zeros(size), 0, 0
        for slot in range(size):
            if f[members[slot]] == 0:
                weakness[slot], idle = 2 * top - entry[members[slot]], idle + 1
            entry[members[slot]] = 0.0
        for j in range(len(f)):
            due += entry[j] > penalty * (size > idle)
        count = min(max(16, int(0.7 * np.sqrt(len(f))), k // 3), 2 * due)
        needless = max(idle - spare - 2 * passes - k // 4, 0)  # ever fewer, so it cannot cycle
        new = strongest(entry, min(count, len(members) - size + needless))
        freed = strongest(weakness, min(len(new), needless))
        slots, old = _slots(size, freed, len(new))
        for i in range(len(new)):
            members[slots[i]], entry[new[i]] = new[i], 0.0
        if entries.size:
            dense.gather(entries, by_rows, new, 1.0, columns, slots)
            dense.extend_gram(columns, slots, old, gram)
        else:
            compressed.extend_gram(values, rows, starts, len(r), members, slots, old, gram)
        size, taken = len(old) + len(new), taken + len(new)

        if size == 0:  # no column leads towards x
            return size, k, penalty, trust, passes, taken, True, np.inf

        # Solve on it.
        reach, both, g = np.empty((2, size)), np.zeros((2, size)), np.empty(size)
        for slot in range(size):
            j = members[slot]
            reach[0, slot], reach[1, slot] = extents[0, j], extents[1, j]
            both[0, slot], g[slot] = f[j], correlation[j]
        trust = TRUST if due else min(10 * trust, 1e4)
        aim, lowest = max(eps, 1e-4 * residual), max(_largest(entry) / trust, 1e-9 * top, floor)
        last_residual, last_penalty = residual, penalty
        k, penalty, outcome = active_set.solve_one(
            gram, reach, both, g, residual**2, aim, lowest, factor, support, k
        )
        for slot in range(size):
            j, change = members[slot], both[1, slot]
            f[j] = both[0, slot]
            if change and entries.size:
                for i in range(len(r)):
                    r[i] -= change * columns[slot, i]
            elif change:
                for at in range(uint64(starts[j]), uint64(starts[j + 1])):
                    r[rows[at]] -= change * values[at]
        residual, finished = np.sqrt(cholesky.dot(r, r, len(r))), outcome != active_set.UNFINISHED
        reached = (outcome == active_set.OPTIMAL and aim == eps) or penalty == floor
        gained = len(new) > 0 or residual < last_residual / 2 or penalty < last_penalty / 2

        work += pass_work * (1 + len(new) * (10 + size / 3) / len(f)) + k**3 / 4
        growth = min(np.sqrt(top / floor if floor else residual / eps), 3)
        full = size + count > len(members) < len(f)
        if work > budget or passes == MOST_ROUNDS or full or k * growth > most or not finished:
            return size, k, penalty, trust, passes, taken, finished, np.nan
        if entries.size:
            fresh = dense.adjoint(entries, by_rows, r)[0]
        else:
            fresh = compressed.adjoint(values, rows, starts, r)
        passes += 1
        for j in range(len(f)):
            correlation[j] = fresh[j]


@inlined
def _slots(size: int, freed: ndarray, count: int) -> tuple[ndarray, ndarray]:
    """For so many new columns, the freed slots first; and the slots that stay as they are."""
    slots, old, taken = np.empty(count, np.int64), np.empty(size - len(freed), np.int64), 0
    for slot in range(len(old) + count):
        if slot >= size or (taken < len(freed) and freed[taken] == slot):
            slots[taken], taken = slot, taken + 1
        else:
            old[slot - taken] = slot
    return slots, old


@inlined
def _largest(sizes: ndarray) -> float:
    top = largest_bits(sizes.view(np.int64).reshape(1, -1), 0)
    return np.full(1, top).view(np.float64)[0]
