"""Any operator: the sweeps are the prox, warm-started and cut short, of relaxed Chambolle-Pock.

    f = prox(z),   u = maximiser(w + x - 2 A f)
    z, w = relaxed towards f + tau A' u and tau M u + A f

Products with A are then few beside the sweeps. See Liu, Xu and Yin, "Acceleration of Primal-Dual
Methods by Preconditioning and Simple Subproblem Procedures" (2021).
"""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array, dot, norm
from lipbench.core.batch import Batch
from lipbench.solvers.units import first_guess
from lipbench.solvers.variation.grid import Grid, Layout
from lipbench.solvers.variation.measurements import Measurements
from lipbench.solvers.variation.prox import prox_of
from lipbench.solvers.variation.rounds import Round, dual_side, is_near, nudge, round_length

FIRST_ITERATIONS = 4
SWEEPS = 8  # for each prox
RELAXATION = 1.65
FIRST_STEP = 0.07  # of the first guess's root mean square
DUAL_WEIGHT = 0.03  # the steps keep the polar's excess at some thirty times the rest of the gap
SETTLING = 30  # iterations in which the gap is far from steady


def nested_rounds(batch: Batch, layout: Layout, data: Measurements) -> Iterator[Round]:
    f = first_guess(batch)
    grid = Grid(layout, batch.general.box, f)
    prox, multiplier = prox_of(batch.general, grid), _Multiplier(data)
    tau = FIRST_STEP * (norm(f).item() / f.size**0.5 or grid.unit) / prox.weight
    u, image, correlation = np.zeros_like(data.x), data.forward(grid), batch.zeros()
    sweeps, rho, done, gaps = SWEEPS, RELAXATION, 0, [np.inf] * 2
    while True:
        f_before, u_before, w = f, u, tau * data.metric(u) + image
        # With less than twice the prox's own level, f lags so far behind z that the method rings.
        level = min(2, 1.5 * (grid.typical_size() / (tau * prox.weight)) ** 0.5)
        prox.restart(correlation, tau, level)
        # Rounds stay short at first, while the multiplier is being found.
        age = max(done // 4, done - 2 * SETTLING)
        for _ in range(round_length(FIRST_ITERATIONS, age, 4 * sweeps * grid.f.size)):
            prox.run(sweeps)
            image = data.forward(grid)
            r = data.x - image
            u, ridge = data.maximiser(w + r - image, tau)
            correlation = data.adjoint(u, roughly=grid.is_single)
            prox.relax(correlation, rho)
            w += rho * (r - ridge * u)
            multiplier.note(ridge, r)
            done += 1

        (value, slack), f, p = prox.measure(), grid.image(), prox.duals()
        value = value or 1.0
        misfit, above, bound = data.sides(u, r)
        due = done > SETTLING or is_near((slack + misfit) / value)
        excess, offset = dual_side(batch, f, correlation, p) if due else (None, 0.0)
        parts = slack / value, misfit / value, excess, 1 + (above - bound - offset) / value
        now = Round(f, data.dual(u), p, correlation, *parts, proves=bound > 0 or done < SETTLING)
        yield now

        if moved := np.sqrt(dot(u - u_before, data.metric(u - u_before))).item():
            tau *= min(max(norm(f - f_before).item() / moved / tau, 0.1), 10) ** 0.5
        if excess:
            tau *= nudge(DUAL_WEIGHT * excess, now.slack + now.misfit)
        factor = multiplier.factor()
        u, correlation = factor * u, factor * correlation
        if done > SETTLING:
            if now.gap > max(gaps[-2:]) and abs(factor - 1) < 0.01:  # the prox is too rough
                sweeps, rho = min(3 * sweeps // 2, 10 * SWEEPS), (1 + rho) / 2
            gaps.append(now.gap)
        grid.keep_ahead_of_rounding(now.resolution)


class _Multiplier:
    """The secant method for the length of u, which the iteration alone finds last of all.

    The residual falls as a power of the multiplier, and two rounds tell which.
    """

    def __init__(self, data: Measurements) -> None:
        self.eps = data.eps if data.penalty is None else 0.0
        self.seen: list[tuple[float, float]] = []  # the logarithms of mu and of residual over eps
        self.last: Array | None = None

    def note(self, ridge: float, r: Array) -> None:
        if self.eps:
            self.seen.append((-np.log(ridge), np.log(norm(r).item() / self.eps)))

    def factor(self) -> float:
        """For u, at the end of a round."""
        if not self.seen:
            return 1.0
        now, before = np.mean(self.seen[len(self.seen) // 2 :], axis=0), self.last
        self.seen, self.last, power = [], now, 0.3
        if before is not None and before[0] != now[0]:
            power = np.clip((before[1] - now[1]) / (now[0] - before[0]), 0.1, 1)
        # A residual far above eps says only that f has yet to catch up.
        return float(np.clip(np.exp(0.7 * now[1] / power), 1 / 3, 2)) if now[1] < 0.2 else 1.0
