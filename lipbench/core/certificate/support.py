"""Exact zeros for the answer of a method that only approaches them. People read the support.

At the optimum, f is a fixed point of f -> prox(f + t A' u, t) for every t. So the zeros of that
step show which entries complementary slackness holds at zero, whatever the cost.
"""

import numpy as np

from lipbench.core.algebra.systems import conjugate_gradients
from lipbench.core.arrays import Array, divide
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.record import Certificate

STEPS = 1e-2, 1e-4  # t, as a share of the largest entry: the boldest first
MOST_REFITS = 300  # steps of conjugate gradients


def trim(batch: Batch, best: Certificate, rows: Array, tol: float) -> None:
    """Replace the solutions in these rows with sparser ones, where those are certified too."""
    for share in STEPS:
        part, f = batch[rows], best.solution[rows]
        g = divide(part.adjoint(best.dual[rows]), best.polar[rows])
        t = share * divide(_largest(f), _largest(g))
        kept = part.prox(f + t * g, t) != 0
        left = (~kept & (f != 0)).any(axis=1)
        for candidate in _masked, _refitted:
            if left.any():
                sparser = candidate(part[left], f[left], kept[left])
                left[left] = ~_accept(batch, best, rows[left], sparser, tol)
        if not len(rows := rows[left]):
            return


def _masked(batch: Batch, f: Array, kept: Array) -> Array:
    return np.where(kept, f, 0)


def _refitted(batch: Batch, f: Array, kept: Array) -> Array:
    """The kept entries take over what the others gave to A f, which matters when eps is small."""
    change = least_squares_on(batch, kept, batch.forward(f * ~kept), 1e-10, MOST_REFITS)
    return np.where(kept, f + change, 0)


def least_squares_on(batch: Batch, kept: Array, r: Array, accuracy: float, steps: int) -> Array:
    """The d that brings A d nearest to r, and is zero outside the kept entries."""
    return conjugate_gradients(
        lambda d: kept * batch.normal(d)[1], kept * batch.adjoint(r), batch.zeros(), accuracy, steps
    )


def _accept(batch: Batch, best: Certificate, rows: Array, f: Array, tol: float) -> Array:
    new = certify(batch[rows], f, best.dual[rows], tol)
    certified = new.gap <= tol
    best.take(rows, new, certified, certified)
    return certified[:, 0]


def _largest(a: Array) -> Array:
    return np.abs(a).max(axis=1, keepdims=True)
