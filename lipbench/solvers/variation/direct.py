"""Denoising and inpainting: A only picks pixels, so the sweeps meet the constraint themselves."""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array, as_real, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.limits import wanted_gap
from lipbench.core.probing import probe
from lipbench.core.rounding import allowed_residual
from lipbench.solvers.variation.grid import Grid, Layout
from lipbench.solvers.variation.rounds import (
    Round,
    data_side,
    dual_side,
    is_near,
    nudge,
    round_length,
)

FIRST_SWEEPS = 24  # in the first round
SETTLING = 150  # for this many sweeps, the gap is far from steady
RELAXATION = 1.9
FIRST_LEVEL = 0.3  # as a share of a typical difference
# The gap falls fastest while these multiples of its dual side equal its primal side.
EXCESS_WEIGHT, MISFIT_WEIGHT = 0.3, 6.0
POWER = 4  # in denoising, the gap falls about as this power of the number of sweeps


def measured_entries(batch: Batch) -> Array | None:
    """Which real numbers of the unknown A sees, if A' A keeps those and drops the rest."""
    if batch.operator.orthonormal_columns:
        return np.ones(as_real(batch.zeros()).shape, bool)
    v = probe((1, batch.unknowns), np.iscomplexobj(batch.x))
    back, v = as_real(batch.normal(v)[1]), as_real(v)
    kept = np.abs(back - v) < np.abs(back)
    return kept if norm(back - kept * v) <= 1e-12 * norm(v) and kept.any() else None


def direct_rounds(batch: Batch, layout: Layout, measured: Array) -> Iterator[Round]:
    form, weight = batch.general, batch.general.terms[0].weight
    x = batch.adjoint(batch.x)
    outside = batch.x - batch.forward(x)  # what no image explains
    # The sweeps minimise TV(f) + mu norm(f - x)^2 / 2. With eps above zero, they find mu.
    penalty = None if batch.fixed_penalty is None else batch.fixed_penalty.item()
    if penalty:
        eps, mu = 0.0, 1 / (penalty * weight)
    elif batch.eps < allowed_residual(batch) or batch.eps <= norm(outside):
        eps, mu = 0.0, np.inf
    else:
        eps, mu = np.sqrt(batch.eps**2 - norm(outside) ** 2).item(), 0.0
    seen = None if measured.all() else layout.planar(1.0 * measured)
    if seen is not None:  # the missing pixels start at their channel's mean
        planes = layout.planar(x)
        means = divide(planes.sum(axis=1), seen.sum(axis=1))
        x = layout.flat(np.where(seen, planes, means[:, None]))
    grid = Grid(layout, form.box, form.clip(x if batch.start is None else batch.start), seen)
    grid.aim_at(x)
    level, done, gap = FIRST_LEVEL * grid.typical_size(), 0, np.inf
    while True:
        grid.restart(level)
        sweeps = round_length(FIRST_SWEEPS, done, grid.f.size)
        if seen is None and gap < np.inf and wanted_gap():  # the last round need not be whole
            needed = done * max(gap / (0.9 * wanted_gap()), 1) ** (1 / POWER)
            sweeps = min(sweeps, FIRST_SWEEPS // 4 + int(needed - done))
        mu_of_f, mu = grid.sweep(sweeps, RELAXATION, mu, eps)
        done += sweeps
        grid.measure()

        g = grid.g
        if form.box and (eps or penalty):  # an active bound may take a share of D' p
            held = (grid.f == grid.lower) | (grid.f == grid.upper)
            g = np.where(held, mu_of_f * grid.unit * (grid.x - grid.f), g)
        correlation = layout.flat(g if seen is None else g * seen, weight)
        f, u, p = grid.image(), batch.forward(correlation), layout.flat(grid.p)
        if (eps or penalty) and outside.any():
            u = u + outside * (1 / penalty if penalty else norm(u) / eps)

        cost, slack = weight * grid.value or 1.0, weight * grid.slack
        misfit, added, bound = data_side(batch, batch.x, u, batch.x - batch.forward(f))
        if eps:  # f is so near the constraint that moving it there costs just what is `added`
            misfit = max(added - bound + dot(correlation, f).item(), 0)
        if seen is None:  # A' u is then D' p itself
            excess = 0.0
        elif done > SETTLING or is_near((slack + misfit) / cost):
            excess, _ = dual_side(batch, f, correlation, p)
        else:
            excess = None
        now = Round(f, u, p, correlation, slack / cost, misfit / cost, excess, proves=bound > 0)
        yield now

        gap = now.gap
        if excess is not None:
            level *= nudge(EXCESS_WEIGHT * excess or MISFIT_WEIGHT * now.misfit, now.slack)
        if grid.keep_ahead_of_rounding(now.resolution):
            grid.aim_at(x)
