"""A better dual repair, for when f and u are good enough and only p lags.

The polar of A' u is at most 1 + spare just if the prox of the cost at A' u / (1 + spare) is zero.
Sweeps on that problem, from the p at hand, need no product, and the room to spare makes them
converge far sooner than they do on the true problem. They leave a smooth remainder, which is
what A sees best, so a small change to u takes that up.
"""

import numpy as np

from lipbench.core.arrays import Array, as_real
from lipbench.core.batch import Batch
from lipbench.core.model.box import Box
from lipbench.solvers.variation.grid import Grid, Layout
from lipbench.solvers.variation.measurements import Measurements
from lipbench.solvers.variation.prox import prox_of
from lipbench.solvers.variation.rounds import Round

PASSES = 4  # at most, each with one change to u
CALLS, SWEEPS = 2, 10  # a pass calls the prox so many times, each with so many sweeps
LEVEL = 0.6  # of those sweeps, as a multiple of the prox's own
REACH = 40  # the factor by which a polish can be trusted to shrink the gap


def spare_for_polish(now: Round, tol: float) -> float:
    """What a gap of `tol` leaves for the polar, if a polish may well reach it; or else zero."""
    spare = 0.6 * tol - max(now.floor, now.floor / 2)  # the change to u undoes a negative floor
    lags = now.excess and tol < now.gap < REACH * tol and now.slack + now.misfit < 3 * tol
    return spare if lags and spare > tol / 4 else 0.0


def polished(
    batch: Batch, layout: Layout, data: Measurements, now: Round, spare: float
) -> tuple[Array, Array]:
    """A new u and p."""
    form, shrink = batch.general, 1 / (1 + spare)
    cone = form.box and _tangent_cone(form.box, as_real(now.f)[0])
    grid = Grid(layout, cone, batch.zeros(), precision=np.float32 if spare > 1e-5 else np.float64)
    u, p, correlation = shrink * now.u, shrink * now.p, shrink * now.correlation
    prox = prox_of(batch, grid, SWEEPS)
    prox.level = LEVEL
    prox.set_duals(p)
    for left in reversed(range(PASSES)):
        grid.measure()
        prox.restart(np.full((1, 1), 1 / prox.weight), correlation)
        for _ in range(CALLS):
            prox.prox(batch)
        p = prox.duals()
        lacking = correlation - form.synthesise(p)
        u = u - data.preimage(batch, cone.clip(lacking) if cone else lacking)
        if not left or np.abs(grid.f).max() < spare:
            break
        correlation = batch.adjoint(u)
        grid.f[:] = 0
    return u, p


def _tangent_cone(box: Box, f: Array) -> Box:
    """The directions in which f can move."""
    return Box(np.where(f > box.lower, -np.inf, 0), np.where(f < box.upper, np.inf, 0))
