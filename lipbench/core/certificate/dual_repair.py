"""Dual repair: a better dual point than a first-order method's own.

The lower bound divides by polar(A' u), so the one entry that overshoots most spoils it. Pushing
back only the entries that overshoot costs about their mean excess, weighted by the solution, which
is often tens of times less. This is the relaxation method of Agmon and Motzkin.
"""

from dataclasses import replace

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch, Normal
from lipbench.core.certificate.lower.bound import dual_value
from lipbench.core.rounding import rounding

RELAXATION = 1.5
MOST_STEPS = 20
LOSS = 3  # times the mean excess: a push overshoots, and disturbs other entries


def repaired_gap(batch: Batch, f: Array, correlation: Array) -> Array:
    """About what gap `repair` would leave, given correlation = A' u. Takes no product."""
    along, cost = dot(correlation, f), batch.value(f)
    excess = batch.prox(correlation, np.maximum(divide(along, cost), 0))
    return LOSS * divide(np.abs(dot(excess, f)), along, np.inf)


def repair(batch: Batch, f: Array, u: Array, tol: float, normal: Normal) -> Array:
    """A dual point near u that gives away at most `tol` of its value, if one is soon found.

    The pushes are tiny, so products of low precision serve as `normal`.
    """
    if batch.objective:  # the constrained problem with this answer has the same dual point
        batch = replace(batch, objective=None, eps=norm(batch.x - batch.forward(f)))
    tol = max(tol - 6 * rounding(batch).precision, tol / 8)  # the certificate's margins take that
    correlation = batch.adjoint(u)
    level = np.maximum(divide(dot(correlation, f), batch.value(f)), 0)
    wanted = (1 - 0.97 * tol) * divide(dual_value(batch, u), level)
    for step in range(MOST_STEPS):
        value = dual_value(batch, u)
        going = (value < wanted * batch.polar(correlation)) & (value > wanted * level)
        if not going.any():
            break
        excess = batch.prox(correlation, level)
        push, back = normal(batch, excess)
        # The first pushes make most of the loss. The stragglers after them are cheap to overshoot.
        relaxation = RELAXATION if step > 1 else 1
        length = going * relaxation * divide(dot(excess, excess), dot(push, push))
        u = u - length * push
        correlation = correlation - length.astype(back.real.dtype) * back
    return u
