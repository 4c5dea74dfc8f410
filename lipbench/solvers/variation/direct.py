"""Denoising and inpainting: A only picks pixels, so the sweeps meet the constraint themselves."""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array, as_real, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.limits import wanted_gap
from lipbench.core.probing import probe
from lipbench.core.rounding import allowed_residual
from lipbench.solvers.variation.grid import Grid, Layout
from lipbench.solvers.variation.measurements import Measurements
from lipbench.solvers.variation.rounds import Round, dual_side, is_near, nudge, round_length

FIRST_SWEEPS = 24
SETTLING = 150  # sweeps
RELAXATION = 1.9
FIRST_LEVEL = 0.3  # of a typical difference
# The gap falls fastest while these multiples of its dual side equal its primal side.
EXCESS_WEIGHT, MISFIT_WEIGHT = 0.3, 6.0
POWER = 4  # in denoising, the gap falls about as this power of the sweeps


def measured_entries(batch: Batch) -> Array | None:
    """Which real numbers of the unknown A sees, if A' A keeps those and drops the rest."""
    if batch.operator.orthonormal_columns:
        return np.ones(as_real(batch.zeros()).shape, bool)
    v = probe((1, batch.unknowns), np.iscomplexobj(batch.x))
    back, v = as_real(batch.normal(v)[1]), as_real(v)
    kept = np.abs(back - v) < np.abs(back)
    return kept if norm(back - kept * v) <= 1e-12 * norm(v) and kept.any() else None


def direct_rounds(
    batch: Batch, layout: Layout, data: Measurements, measured: Array
) -> Iterator[Round]:
    form, x, weight = batch.general, batch.adjoint(batch.x), batch.general.terms[0].weight
    outside = batch.x - batch.forward(x)  # what no image explains
    least, exact = norm(outside).item(), (batch.eps < allowed_residual(batch)).item()
    eps = 0.0 if exact or data.penalty else max(data.eps**2 - least**2, 0.0) ** 0.5
    mu = 1 / (data.penalty * weight) if data.penalty else 0.0 if eps else np.inf
    seen = None if measured.all() else layout.planar(1.0 * measured)
    if seen is not None:
        planes = layout.planar(x)
        means = divide(planes.sum(axis=1), seen.sum(axis=1))
        x = layout.flat(np.where(seen, planes, means[:, None]))
    grid = Grid(layout, form.box, form.clip(x if batch.start is None else batch.start), seen)
    grid.aim_at(x)
    level, done, gap = FIRST_LEVEL * grid.typical_size(), 0, np.inf
    while True:
        grid.restart(level)
        sweeps = round_length(FIRST_SWEEPS, done, grid.f.size)
        if gap < np.inf and wanted_gap() and seen is None:  # the gap falls about as a power
            enough = done * (max(gap / (0.9 * wanted_gap()), 1) ** (1 / POWER) - 1)
            sweeps = min(sweeps, FIRST_SWEEPS // 4 + int(enough))
        (used, mu), done = grid.sweep(sweeps, RELAXATION, mu, eps), done + sweeps
        grid.measure()

        g = grid.g
        if form.box and (eps or data.penalty):  # an active bound may take a share of D' p
            held = (grid.f == grid.lower) | (grid.f == grid.upper)
            g = np.where(held, used * grid.unit * (grid.x - grid.f), g)
        correlation = layout.flat(g if seen is None else g * seen, weight)
        f, u, p = grid.image(), batch.forward(correlation), layout.flat(grid.p)
        if least and (eps or data.penalty):
            u = u + outside * (1 / data.penalty if data.penalty else norm(u) / eps)

        value, slack = weight * grid.value or 1.0, weight * grid.slack
        misfit, above, bound = data.sides(u, batch.x - batch.forward(f))
        if eps:  # f is so near the constraint that moving it there costs just `above`
            misfit = max(above - bound + dot(correlation, f).item(), 0)
        excess, offset = 0.0 if seen is None else None, 0.0
        if seen is not None and (done > SETTLING or is_near((slack + misfit) / value)):
            excess, offset = dual_side(batch, f, correlation, p)
        floor = 1 + (above - bound - offset) / value
        now = Round(f, u, p, correlation, slack / value, misfit / value, excess, floor, bound > 0)
        yield now

        if excess is not None:
            level *= nudge(EXCESS_WEIGHT * excess or MISFIT_WEIGHT * now.misfit, now.slack)
        gap = now.gap
        if grid.keep_ahead_of_rounding(now.resolution):
            grid.aim_at(x)
