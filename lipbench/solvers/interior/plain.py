"""The cone program of one cost, whose slack is E f + C t. Its steps solve normal equations."""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.solvers.interior.cones import Scaling
from lipbench.solvers.interior.epigraph import Epigraph
from lipbench.solvers.interior.normal_equations import NormalEquations
from lipbench.solvers.interior.path import Move, central_path
from lipbench.solvers.interior.program import Ball, ConeProgram, Point, Residuals, Target
from lipbench.solvers.one_by_one import Step

FINISH_GAP = 1e-6  # below this gap, the exact finish is tried
MOST_HELD = 2  # steps whose finish fails are held back, since the next may show the zeros


class PlainProgram(ConeProgram):
    def __init__(
        self,
        equations: NormalEquations,
        epigraph: Epigraph,
        b: Array,
        fit: Array,
        radius: float = 0.0,
        penalty: float = 0.0,
    ) -> None:
        """`fit` is a least-squares solution of A f = b."""
        super().__init__(equations.A, b, radius, penalty, epigraph.dimensions)
        self.equations, self.epigraph, self.fit = equations, epigraph, fit

    def steps(self) -> Iterator[Step]:
        held: list[Step] = []
        for move in central_path(self):
            step = Step(move.now.f, move.now.u, gap=move.gap, exact_zeros=self.epigraph.is_shared)
            if move.gap >= FINISH_GAP:
                yield step
            elif (exact := self._finished(move)) is not None:
                yield step._replace(f=exact, exact_zeros=True)
            elif len(held) < MOST_HELD and not step.exact_zeros:
                held.append(step)
            else:
                yield step
        yield from (step._replace(gap=0.0) for step in held)

    def start(self) -> Point:
        """Dual feasible, with room in each cone for a few times its share of the fit's cost."""
        epigraph, ball = self.epigraph, self.ball
        room = 4 * epigraph.value(self.fit) / len(epigraph.weights) / epigraph.weights
        f = np.maximum(self.fit, room) if epigraph.nonnegative else self.fit
        t = epigraph.caps(f) + room
        s, z = self.cones.identity.copy(), np.zeros(len(self.centre))
        s[:ball], z[:ball] = epigraph.slack(f, t), epigraph.dual_centre()
        z[ball] = z @ s / len(epigraph.dimensions) * self.centre[ball]
        return Point(f, t, s, np.zeros(len(self.b)), z)

    def cost(self, now: Point) -> float:
        return self.epigraph.value(now.f)

    def own_residuals(self, now: Point) -> tuple[Array, Array]:
        """Its own is that of stationarity in t."""
        in_f, in_t = self.epigraph.collect(now.z[: self.ball])
        return in_f, in_t - self.epigraph.weights

    def factorise(self, W: Scaling, ball: Ball) -> None:
        self._W, self._curvature = W, self.epigraph.curvature(W.gain, W.w)
        H, inverse, slope = self._curvature.H, self._curvature.inverse, self._curvature.slope
        regularisation = max(ball.regularisation, self.equations.least_regularisation(H))
        solve = self.equations.factorise(H, inverse, regularisation)
        self._solve = ball.with_rank_one(solve, regularisation, len(slope))
        if self.epigraph.is_shared:
            self._image = self.A @ slope
            self._per_cap = self._solve(np.zeros_like(slope), self._image)

    def solve(self, target: Target, residuals: Residuals, b: Array) -> Point:
        epigraph, curvature, W = self.epigraph, self._curvature, self._W
        in_f, in_t = epigraph.collect(target.dual)
        in_f, in_t = in_f + residuals.f, in_t + residuals.own
        if epigraph.is_shared:  # solve with the one cap held, and then let it rise
            df, du = self._solve(in_f, b)
            f_per_cap, u_per_cap = self._per_cap
            rise = in_t.sum() + curvature.slope @ in_f + self._image @ du
            rise /= curvature.followed.sum() + self._image @ u_per_cap
            df, du = df + rise * (curvature.slope - f_per_cap), du - rise * u_per_cap
            dt = np.full(len(in_t), rise)
        else:  # each cap is eliminated within its group
            df, du = self._solve(in_f - curvature.cross * epigraph.spread(in_t / curvature.own), b)
            dt = (in_t - epigraph.sums(curvature.cross * df)) / curvature.own
        ds = epigraph.slack(df, dt)
        return Point(df, dt, ds, du, target.dual - W(W(ds)))

    def _finished(self, move: Move) -> Array | None:
        """With exact zeros, or exact ties at a shared cap, if the other entries can make up for it.

        A group is bound for its kink if its distance from there falls along with the gap.
        """
        epigraph, last, now, f = self.epigraph, move.last, move.now, move.now.f
        fall = np.sqrt(now.z @ now.s / (last.z @ last.s))
        before, after = epigraph.from_kinks(last.f, last.t), epigraph.from_kinks(f, now.t)
        is_free = epigraph.spread(after > fall * before)
        exact = np.where(is_free, f, epigraph.onto_kinks(f))
        for _ in range(1 if self.radius else 2):
            exact += is_free * self._solve(np.zeros_like(f), self.A @ (f - exact))[0]
        if epigraph.nonnegative and exact.min() < 0:
            return None
        image, value = self.A @ exact, epigraph.value(exact)
        if self.penalty:
            value += np.sum((self.b - image) ** 2 - (self.b - self.A @ f) ** 2) / self.penalty / 2
        else:
            radius = np.array([max(self.radius, 1e-12 * np.linalg.norm(self.b))])
            value *= ray_scale(self.b[None], image[None], radius).item()
        return exact if value <= (1 + move.gap) * epigraph.value(f) else None
