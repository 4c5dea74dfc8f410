"""The derivative of a cost's prox: in closed form for a declared structure, or else by differences.

Each is symmetric, with eigenvalues in [0, 1], and acts on a stack of flat directions.
"""

from typing import Any

import numpy as np

from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import ROUNDING, Array, divide, flat, norm, phase
from lipbench.core.batch import Batch
from lipbench.core.limits import interruptible
from lipbench.core.structure import SingularValueSum, SortedL1, SumOfNorms


def jacobian(batch: Batch, v: Array, f: Array, t: float) -> Linear:
    """At v, where the prox at level t is f. Both are flat, and the batch is of one problem."""
    match batch.structure:
        case SumOfNorms(nonnegative=True):
            return lambda d: (d.real * (f.real > 0)).astype(d.dtype, copy=False)
        case SumOfNorms(labels=labels):
            return _entries(v, f) if labels is None else _groups(v, f, labels)
        case SortedL1():
            return _ties(v, f)
        case SingularValueSum():
            return _spectrum(batch, v, f)

    # Midway, in digits, between the rounding of v and the distance from one kink to the next.
    step = np.sqrt(ROUNDING * np.linalg.norm(v) * (np.linalg.norm(v - f) or np.linalg.norm(v)))

    def differences(d: Array) -> Array:
        h = divide(step, norm(d), 1.0)
        return (batch.prox(v + h * d, np.full_like(h, t)) - f) / h

    return differences


def _sums(labels: Array, weights: Array) -> Any:
    """The sparse matrix that sums the entries of each label, with these weights."""
    from scipy.sparse import csr_array

    return csr_array((weights, labels, np.arange(len(labels) + 1)))


def _entries(v: Array, f: Array) -> Linear:
    """A magnitude that stays above zero follows its own change, and scales a turn of phase."""
    live = f != 0
    return _on_magnitudes(v, f, lambda along: along * live)


def _groups(v: Array, f: Array, labels: Array) -> Linear:
    before, after = (np.sqrt(np.bincount(labels, np.abs(a) ** 2))[labels] for a in (v, f))
    kept, unit = divide(after, before), divide(v, before) * (after > 0)
    sums = _sums(labels, unit.conj())
    return lambda d: kept * d + (1 - kept) * unit * (d @ sums).real[:, labels]


def _ties(v: Array, f: Array) -> Linear:
    """Magnitudes that the prox has made equal move together; those it left alone are free."""
    sizes = np.abs(f)
    tied = sizes < np.abs(v) * (1 - 4 * ROUNDING)
    order = np.argsort(sizes)
    apart = np.diff(sizes[order], prepend=0) > 8 * np.spacing(sizes[order])
    labels = np.cumsum(apart | ~tied[order])[np.argsort(order)]
    live = ~tied | (sizes > 0)
    means = _sums(labels, live / np.bincount(labels)[labels])
    return _on_magnitudes(v, f, lambda along: (along @ means)[:, labels])


def _on_magnitudes(v: Array, f: Array, change: Linear) -> Linear:
    """For a prox that keeps phases, given the derivative of its map of magnitudes."""
    unit = np.where(v == 0, 1, phase(v))
    if not np.iscomplexobj(v):
        return lambda d: unit * change(unit * d)
    kept = divide(np.abs(f), np.abs(v))

    def apply(d: Array) -> Array:
        turned = unit.conj() * d
        return unit * (change(turned.real) + 1j * kept * turned.imag)

    return apply


def _spectrum(batch: Batch, v: Array, f: Array) -> Linear:
    """Divided differences of the soft threshold, in the basis of singular vectors.

    Only the rows and columns of the values above the threshold move, so low rank is cheap.
    """
    left, before, right = interruptible(np.linalg.svd, batch.shaped(v)[0], False)
    right = right.conj().T
    after = np.vecdot(left.T, (batch.shaped(f)[0] @ right).T).real
    rank = np.count_nonzero(after > 64 * np.spacing(before[0]))
    after[rank:] = 0
    a, b = after[:rank, None], before[:rank, None]
    hermitian = np.minimum(divide(a - after, b - before, 1.0), 1)
    hermitian[:, :rank] = 1
    skew, kept = (a + after) / (b + before), a / b
    # The leading block is reached from both its rows and its columns, so each gives half.
    share = np.where(np.arange(len(before)) < rank, 0.25, 0.5)
    same, mirrored = share * (hermitian + skew), share * (hermitian - skew)
    top_left, top_right = left[:, :rank], right[:, :rank]

    def star(matrices: Array) -> Array:
        return matrices.conj().swapaxes(-1, -2)

    def apply(d: Array) -> Array:
        d = batch.shaped(d)
        across, down = star(top_left) @ d, star(d @ top_right)
        rows, columns = across @ right, down @ left
        across = kept * across + ((same - kept) * rows + mirrored * columns) @ star(right)
        down = kept * down + ((same - kept) * columns + mirrored * rows) @ star(left)
        return flat(top_left @ across + star(down) @ star(top_right))

    return apply
