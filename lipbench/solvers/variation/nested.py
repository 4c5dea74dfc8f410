"""Any operator: the primal-dual loop, whose prox is the sweeps, warm-started and cut short.

Products with A are then few beside the sweeps. See Liu, Xu and Yin, "Acceleration of Primal-Dual
Methods by Preconditioning and Simple Subproblem Procedures" (2021).
"""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.solvers.splitting.loop import PrimalDual
from lipbench.solvers.splitting.steps import halfway
from lipbench.solvers.units import first_guess
from lipbench.solvers.variation.grid import Grid, Layout
from lipbench.solvers.variation.measurements import Measurements
from lipbench.solvers.variation.prox import VariationProx, prox_of
from lipbench.solvers.variation.rounds import (
    Round,
    data_side,
    dual_side,
    is_near,
    nudge,
    round_length,
)

FIRST_STEPS = 4  # in the first round
SWEEPS = 8  # for each prox
RELAXATION = 1.65
FIRST_TAU = 0.07  # as a share of the first guess's root mean square
EXCESS_WEIGHT = 0.03  # tau is steered so that this share of the polar's excess matches the rest
SETTLING = 30  # for this many steps, the gap is far from steady


def nested_rounds(batch: Batch, layout: Layout, data: Measurements) -> Iterator[Round]:
    f = first_guess(batch)
    grid = Grid(layout, batch.general.box, f)
    prox = prox_of(batch, grid, SWEEPS)
    data.image = data.forward(batch, prox.f)
    loop = PrimalDual(prox, [data], descent=batch.zeros())
    tau = np.full((1, 1), FIRST_TAU * (norm(f).item() / f.size**0.5 or grid.unit) / prox.weight)
    multiplier = _Multiplier(batch)
    relaxation, done, gaps = RELAXATION, 0, [np.inf] * 2
    while True:
        f_before, y_before = prox.f, data.y
        # With less than twice the prox's own level, f lags so far behind z that the method rings.
        prox.level = min(2, 1.5 * (grid.typical_size() / (tau.item() * prox.weight)) ** 0.5)
        loop.restart(tau, [1 / (tau * data.metric)])
        # Rounds stay short at first, while the multiplier is being found.
        age = max(done // 4, done - 2 * SETTLING)
        for _ in range(round_length(FIRST_STEPS, age, 4 * prox.sweeps * grid.f.size)):
            loop.step(batch, relaxation)
            multiplier.note(data.y, data.image)
            done += 1
        now = _measured(batch, prox, data, loop.descent, is_settled=done > SETTLING)
        yield now

        if dual_move := norm(np.sqrt(data.metric) * (data.y - y_before)).item():
            tau = halfway(tau, norm(prox.f - f_before) / dual_move)
        if now.excess:
            tau = tau * nudge(EXCESS_WEIGHT * now.excess, now.slack + now.misfit)
        factor = multiplier.factor()
        data.y, loop.descent = factor * data.y, factor * loop.descent
        if done > SETTLING:
            if now.gap > max(gaps[-2:]) and abs(factor - 1) < 0.01:  # the prox is too rough
                prox.sweeps = min(3 * prox.sweeps // 2, 10 * SWEEPS)
                relaxation = (1 + relaxation) / 2
            gaps.append(now.gap)
        grid.keep_ahead_of_rounding(now.resolution)


def _measured(
    batch: Batch, prox: VariationProx, data: Measurements, correlation: Array, is_settled: bool
) -> Round:
    cost, slack = prox.measure()
    cost, p = cost or 1.0, prox.duals()
    misfit, added, bound = data_side(batch, data.x, data.y, data.image)
    excess, from_box = None, 0.0
    if is_settled or is_near((slack + misfit) / cost):
        excess, from_box = dual_side(batch, prox.f, correlation, p)
    return Round(
        f=prox.f,
        u=data.restored(data.y),
        p=p,
        correlation=correlation,
        slack=slack / cost,
        misfit=misfit / cost,
        excess=excess,
        floor=1 + (added - bound - from_box) / cost,
        proves=bound > 0 or not is_settled,
    )


class _Multiplier:
    """The secant method for the length of u, which the iteration alone finds last of all.

    The residual falls as a power of that length, and two rounds tell which.
    """

    def __init__(self, batch: Batch) -> None:
        self.eps = batch.eps.item() if batch.fixed_penalty is None else 0.0
        self.seen: list[Array] = []  # at each step, the logarithms of norm(u) and residual / eps
        self.last: Array | None = None  # their means over the second half of the last round

    def note(self, u: Array, residual: Array) -> None:
        if self.eps and (length := norm(u).item()):
            self.seen.append(np.log([length, norm(residual).item() / self.eps]))

    def factor(self) -> float:
        """For u, at the end of a round."""
        if not self.seen:
            return 1.0
        before, power = self.last, 0.3
        length, miss = self.last = np.mean(self.seen[len(self.seen) // 2 :], axis=0)
        self.seen = []
        if before is not None and before[0] != length:
            power = np.clip((before[1] - miss) / (length - before[0]), 0.1, 1)
        if not miss < 0.2:  # a residual far above eps says only that f has yet to catch up
            return 1.0
        return float(np.clip(np.exp(0.7 * miss / power), 1 / 3, 2))
