"""A primal active-set method for weighted l1 under a bound on the residual, on a Gram matrix.

On a support with fixed signs the cost is linear, <s, f>. With R' R the support's Gram matrix,
g = A' r, y = R'^-1 g and z = R'^-1 s, the minimiser at penalty t is a step of R^-1 (y - t z)
away, and its squared residual is `rest` + t^2 <z, z>, where `rest` is that of least squares. So the
t that meets eps has a closed form. A step stops where an entry reaches zero, which then leaves;
after a full step, the entries whose correlation exceeds t enter.

`reach[0, j]` and `reach[1, j]` are the unit ball's extents along +e_j and -e_j. `f[0]` is the
unknown, and `f[1]` sums its changes, of which f[0] keeps too few digits when eps is tiny.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.algebra import cholesky
from lipbench.kernels.jit import inlined, kernel

# A column with less than this share of its squared norm outside the support's span lies in it.
DEPENDENT = 1e-12
SLACK = 1e-11  # by which a correlation must exceed the penalty
DESCENT = 0.25  # of the strongest correlation: the penalty stays above that, to follow the path
MOST_WORK = 1e9  # entries read in one call, which cannot be interrupted: about half a second
OPTIMAL, STOPPED, UNFINISHED = range(3)  # stopped by the lowest penalty, or by rounding


@kernel
def solve_one(
    gram: ndarray,
    reach: ndarray,
    f: ndarray,
    g: ndarray,
    squared_residual: float,
    eps: float,
    lowest: float,
    factor: ndarray,
    support: ndarray,
    k: int,
) -> tuple[int, float, int]:
    """Improve f[0] in place, down to the penalty `lowest` at most.

    The first k entries of `support`, all nonzero in f, are already in `factor`. Returns the new
    k, the penalty, and the outcome. If that is `OPTIMAL`, g is up to date too.
    """
    y, z, work = np.empty(len(support) + 1), np.empty(len(support) + 1), np.empty(len(support) + 1)
    sign, entry = np.zeros(len(g)), np.empty(len(g))
    k, squared_residual = _adopt(gram, f, g, squared_residual, factor, support, k, sign, work)
    for i in range(k):
        y[i], z[i] = g[support[i]], _slope(reach, sign, support[i])
    cholesky.solve_transposed(factor, k, y)
    cholesky.solve_transposed(factor, k, z)
    rest = squared_residual - cholesky.dot(y, y, k)
    seen, floor, penalty = f[1].copy(), np.inf, np.inf
    first, recent, touched = True, np.empty(len(support) + 1, np.int64), 0

    spent = 0.0
    for _ in range(20 * len(support) + 100):
        if (spent := spent + touched * len(g)) > MOST_WORK:
            return k, penalty, UNFINISHED
        _update(gram, f[1], seen, g, recent, touched)
        touched = 0
        best = _entry_penalties(reach, g, sign, entry)
        if not first and entry[best] <= penalty * (1 + SLACK) and floor < penalty:
            return k, penalty, OPTIMAL
        if not first and entry[best] <= penalty * (1 + SLACK) and floor <= lowest:
            break
        if first:
            penalty = 0.0
            for i in range(k):
                penalty = max(penalty, g[support[i]] / _slope(reach, sign, support[i]))
        floor = max(min(floor, DESCENT * max(entry[best], penalty)), lowest)

        # Correlations cost more to update as the support grows, so more entries enter at a time.
        for entered in range(0 if first and k else 1 + k // 8):
            j = best if entered == 0 else np.argmax(entry)
            if entry[j] <= penalty * (1 + SLACK):
                break
            entry[j], spent = 0.0, spent + k * k / 2
            pivot = _append(gram, factor, support, k, j, work)
            if pivot == 0 and entered == 0:
                leaving = _exchange(factor, support, k, f, sign, j, np.sign(g[j]), work)
                if leaving < 0:
                    return k, penalty, STOPPED
                recent[0], touched = support[leaving], 1
                k, rest = _drop(factor, support, k, leaving, f, sign, y, z, rest)
                pivot = _append(gram, factor, support, k, j, work)
                if pivot == 0:
                    return k, penalty, STOPPED
            if pivot == 0:
                continue
            sign[j] = np.sign(g[j])
            y[k] = (g[j] - cholesky.dot(work, y, k)) / pivot
            z[k] = (_slope(reach, sign, j) - cholesky.dot(work, z, k)) / pivot
            rest -= y[k] ** 2
            k += 1
        for i in range(k):
            recent[touched + i] = support[i]
        first, touched = False, touched + k

        penalty = floor
        while k:
            penalty = max(np.sqrt(max(eps**2 - rest, 0.0) / cholesky.dot(z, z, k)), floor)
            blocking = _step(factor, support, k, f, sign, y, z, penalty, work)
            if blocking < 0:
                break
            if (spent := spent + 1.5 * k * k) > MOST_WORK:
                return k, penalty, UNFINISHED
            k, rest = _drop(factor, support, k, blocking, f, sign, y, z, rest)
    return k, penalty, STOPPED


@kernel
def solve_each(
    gram: ndarray,
    reach: ndarray,
    f: ndarray,
    g: ndarray,
    squared_residual: ndarray,
    eps: ndarray,
    lowest: ndarray,
    rank: int,
) -> ndarray:
    """`solve_one` on each row of f and g. Returns which are optimal, and in g the changes."""
    factor, support = np.empty((rank, rank)), np.empty(rank, np.int64)
    optimal, both = np.empty(len(f), np.bool_), np.empty((2, f.shape[1]))
    for i in range(len(f)):
        for j in range(f.shape[1]):
            both[0, j], both[1, j] = f[i, j], 0.0
        optimal[i] = solve_one(
            gram, reach, both, g[i], squared_residual[i], eps[i], lowest[i], factor, support,
            np.int64(0),
        )[2] == OPTIMAL  # fmt: skip
        for j in range(f.shape[1]):
            f[i, j], g[i, j] = both[0, j], both[1, j]
    return optimal


@inlined
def _slope(reach: ndarray, sign: ndarray, j: int) -> float:
    return 1 / reach[0, j] if sign[j] > 0 else -1 / reach[1, j]


@inlined
def _update(
    gram: ndarray, moved: ndarray, seen: ndarray, g: ndarray, recent: ndarray, count: int
) -> None:
    """Bring g up to date with the changes of the recent entries, two at a time."""
    for position in range(0, count, 2):
        i, j = recent[position], recent[min(position + 1, count - 1)]
        a, seen[i] = moved[i] - seen[i], moved[i]
        b, seen[j] = moved[j] - seen[j], moved[j]
        for column in range(len(g)):
            g[column] -= a * gram[i, column] + b * gram[j, column]


@inlined
def _entry_penalties(reach: ndarray, g: ndarray, sign: ndarray, entry: ndarray) -> int:
    """The penalty below which each entry off the support would enter. Returns the strongest."""
    for j in range(len(g)):
        up, down = g[j] * reach[0, j], -g[j] * reach[1, j]
        strongest = up if up > down else down
        entry[j] = strongest if (sign[j] == 0) & (strongest > 0) else 0.0
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits, top = entry.view(np.int64), 0
    for j in range(len(g)):
        top = max(top, bits[j])
    best = 0
    for j in range(len(g)):
        best = max(best, j if bits[j] == top else 0)
    return best


@inlined
def _append(
    gram: ndarray, factor: ndarray, support: ndarray, k: int, j: int, column: ndarray
) -> float:
    """Make j entry k of the factor. Returns the new pivot, or 0 if j depends on the support."""
    for i in range(k):
        column[i] = gram[j, support[i]]
    cholesky.solve_transposed(factor, k, column)
    outside = gram[j, j] - cholesky.dot(column, column, k)
    if k == len(support) or not outside > DEPENDENT * gram[j, j]:
        return 0.0
    for i in range(k):
        factor[i, k] = column[i]
    factor[k, k], support[k] = np.sqrt(outside), j
    return factor[k, k]


@inlined
def _adopt(
    gram: ndarray,
    f: ndarray,
    g: ndarray,
    squared_residual: float,
    factor: ndarray,
    support: ndarray,
    k: int,
    sign: ndarray,
    work: ndarray,
) -> tuple[int, float]:
    """Factorise a warm start's support, zeroing the entries that depend on the others."""
    for i in range(k):
        sign[support[i]] = np.sign(f[0, support[i]])
    for j in range(len(g)):
        if f[0, j] == 0 or sign[j] != 0:
            continue
        if _append(gram, factor, support, k, j, work) > 0:
            sign[j] = np.sign(f[0, j])
            k += 1
            continue
        squared_residual += f[0, j] * (2 * g[j] + f[0, j] * gram[j, j])
        for i in range(len(g)):
            g[i] += f[0, j] * gram[j, i]
        f[0, j], f[1, j] = 0.0, -f[0, j]
    return k, squared_residual


@inlined
def _move(
    support: ndarray, k: int, f: ndarray, sign: ndarray, step: ndarray, most: float
) -> tuple[int, float]:
    """Move f along the step until an entry reaches zero. Returns it (or -1), and the length."""
    blocking = -1
    for i in range(k):
        j = support[i]
        if step[i] * sign[j] < 0 and -f[0, j] / step[i] <= most:
            blocking, most = i, max(-f[0, j] / step[i], 0.0)
    if most < np.inf:
        for i in range(k):
            f[0, support[i]] += most * step[i]
            f[1, support[i]] += most * step[i]
    return blocking, most


@inlined
def _step(
    factor: ndarray,
    support: ndarray,
    k: int,
    f: ndarray,
    sign: ndarray,
    y: ndarray,
    z: ndarray,
    penalty: float,
    step: ndarray,
) -> int:
    """Move towards the minimiser on the support. Returns the entry that got in the way, or -1."""
    for i in range(k):
        step[i] = y[i] - penalty * z[i]
    cholesky.solve(factor, k, step)
    blocking, length = _move(support, k, f, sign, step, 1.0)
    for i in range(k):
        y[i] = (1 - length) * y[i] + length * penalty * z[i]
    return blocking


@inlined
def _exchange(
    factor: ndarray,
    support: ndarray,
    k: int,
    f: ndarray,
    sign: ndarray,
    j: int,
    direction: float,
    column: ndarray,
) -> int:
    """A simplex pivot: shift weight to the dependent column j, keeping A f. Returns who leaves."""
    cholesky.solve(factor, k, column)
    for i in range(k):
        column[i] *= -direction
    leaving, length = _move(support, k, f, sign, column, np.inf)
    if leaving >= 0:
        f[0, j] = direction * length
        f[1, j] += direction * length
    return leaving


@inlined
def _drop(
    factor: ndarray,
    support: ndarray,
    k: int,
    position: int,
    f: ndarray,
    sign: ndarray,
    y: ndarray,
    z: ndarray,
    rest: float,
) -> tuple[int, float]:
    f[0, support[position]] = sign[support[position]] = 0.0
    for i in range(position, k - 1):
        support[i] = support[i + 1]
    cholesky.delete(factor, k, position, y, z)
    return k - 1, rest + y[k - 1] ** 2
