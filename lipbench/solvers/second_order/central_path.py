"""Follow the central path of the cone program

    minimise <weights, t> subject to A f + radius v = b, with E f + C t and (1, v) in their cones.

The slack s is those two, and z their multipliers; u is the equation's. With a penalty in place of
the radius, the equation is A f + penalty u = b, and the last cone does nothing.
The steps are Mehrotra's predictor and corrector under Nesterov-Todd scaling.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from lipbench.core.arrays import Array
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.solvers.one_by_one import Step
from lipbench.solvers.second_order.epigraph import Epigraph
from lipbench.solvers.second_order.lorentz import Cones, Scaling
from lipbench.solvers.second_order.ridge import Ridge, Solve

MOST_STEPS, PATIENCE = 100, 15  # in all, and for the gap to halve
TO_THE_EDGE = 0.98  # the share of the way that a step goes
# The ball counts as this power of the number of other cones. If it counted as one, the iterates
# would hug its curved edge, and take a third more steps.
BALL_WEIGHT = 0.6
FINISH_GAP = 1e-6  # below this, try the exact finish


@dataclass(eq=False)
class Point:
    """Or a change of one."""

    f: Array
    t: Array
    s: Array
    u: Array
    z: Array

    def moved(self, change: "Point", primal: float = 1.0, dual: float = 1.0) -> "Point":
        f, t = self.f + primal * change.f, self.t + primal * change.t
        return Point(
            f, t, self.s + primal * change.s, self.u + dual * change.u, self.z + dual * change.z
        )


class CentralPath:
    def __init__(
        self, ridge: Ridge, cost: Epigraph, b: Array, radius: float, penalty: float = 0.0
    ) -> None:
        self.ridge, self.cost, self.b, self.radius, self.penalty = ridge, cost, b, radius, penalty
        self.cones = Cones(np.append(cost.dimensions, 1 + len(b)))
        self.ball = int(self.cones.heads[-1])
        self.centre = self.cones.identity.copy()
        self.centre[self.ball] = len(cost.dimensions) ** BALL_WEIGHT

    def steps(self, fit: Array) -> Iterator[Step]:
        """From a least-squares fit."""
        now, gaps = self._start(fit), [np.inf] * PATIENCE
        held: list[Step] = []
        for _ in range(MOST_STEPS):
            system = _System(self, now)
            if (new := self._step(system, now)) is None:
                break
            last, now = now, new
            gap = now.z @ now.s / (self.cost.value(now.f) + self.penalty * (now.u @ now.u) / 2)
            exact = self._on_its_face(system, last, now, gap) if gap < FINISH_GAP else None
            step = Step(now.f if exact is None else exact, now.u, gap=gap)
            if exact is not None or self.cost.is_shared:
                yield step._replace(exact_zeros=True)
            elif gap < FINISH_GAP and len(held) < 2:  # a step or two more should show the zeros
                held.append(step)
            else:
                yield step
            gaps.append(float(now.z @ now.s))
            if gap < 1e-15 or gaps[-1] > gaps[-1 - PATIENCE] / 2:
                break
        yield from (step._replace(gap=0.0) for step in held)

    def _step(self, system: "_System", now: Point) -> Point | None:
        """None once rounding has ended the path."""
        cones, W, residuals = self.cones, system.W, self._residuals(now)
        change = system.solve(-now.z, *residuals)
        reach = min(cones.reach(now.s, change.s), cones.reach(now.z, change.z), 1)
        aim = (1 - reach) ** 3 * (now.z @ now.s) / self.centre.sum() * self.centre
        point, ds = W(now.s), W(change.s)
        aim += cones.product(ds, point + ds)
        change = system.solve(W(cones.quotient(aim, point)) - now.z, *residuals)
        for _ in range(self._refinements(now, residuals)):
            change = change.moved(system.solve(0 * now.z, *self._residuals(now.moved(change))))
        reaches = cones.reach(now.s, change.s), cones.reach(now.z, change.z)
        lengths = np.minimum(TO_THE_EDGE * np.array(reaches), 1)
        if self.penalty:  # which ties u to f
            lengths[:] = lengths.min()
        return now.moved(change, *lengths) if lengths.min() > 1e-8 else None

    def _refinements(self, now: Point, residuals: tuple[Array, ...]) -> int:
        """None while the errors that earlier steps have left are worth far less than the gap."""
        worth = norm(residuals[0]) * norm(now.u) + np.abs(residuals[1]) @ np.abs(now.f)
        return 2 if worth > 1e-4 * (now.z @ now.s) or not (self.radius or self.penalty) else 0

    def _start(self, fit: Array) -> Point:
        """Dual feasible, with room in each cone for a few times its share of the fit's cost."""
        cost, s, z = self.cost, self.cones.identity.copy(), np.zeros(len(self.centre))
        room = 4 * cost.value(fit) / len(cost.weights) / cost.weights
        f = np.maximum(fit, room) if cost.nonnegative else fit
        t = cost.caps(f) + room
        s[: self.ball], z[: self.ball] = cost.slack(f, t), cost.dual_centre()
        z[self.ball] = z @ s / len(cost.dimensions) * self.centre[self.ball]
        return Point(f, t, s, np.zeros(len(self.b)), z)

    def _residuals(self, now: Point) -> tuple[Array, Array, Array, Array]:
        """Of the equation, and of stationarity in f, t and v."""
        ridge, tail = self.ridge, slice(self.ball + 1, None)
        on_f, on_t = self.cost.collect(now.z[: self.ball])
        primal = self.b - ridge.A @ now.f - self.radius * now.s[tail] - self.penalty * now.u
        on_v = now.z[tail] + self.radius * now.u
        return primal, on_f + ridge.At @ now.u, on_t - self.cost.weights, on_v

    def _on_its_face(self, system: "_System", last: Point, now: Point, gap: float) -> Array | None:
        """With exact zeros, or exact ties at a shared cap, if the other entries can make up for it.

        A group is bound for its kink if its distance from there falls along with the gap.
        """
        cost, A, f = self.cost, self.ridge.A, now.f
        before, after = (cost.from_kinks(point.f, point.t) for point in (last, now))
        free = cost.spread(after > before * np.sqrt(now.z @ now.s / (last.z @ last.s)))
        exact = np.where(free, f, cost.onto_kinks(f))
        for _ in range(2 - bool(self.radius)):
            exact += free * system.ridge(0 * f, A @ (f - exact))[0]
        image, value = A @ exact, cost.value(exact)
        if self.penalty:
            value += np.sum((self.b - image) ** 2 - (self.b - A @ f) ** 2) / self.penalty / 2
        else:
            radius = np.array([max(self.radius, 1e-12 * norm(self.b))])
            value *= ray_scale(self.b[None], image[None], radius).item()
        allowed = not cost.nonnegative or exact.min() >= 0
        return exact if allowed and value <= (1 + gap) * cost.value(f) else None


class _System:
    """Newton's equations at a point, with dz + W W ds = target, reduced to a ridge regression."""

    def __init__(self, path: CentralPath, now: Point) -> None:
        self.path, self.W = path, Scaling(path.cones, now.z, now.s)
        ball, gain, w = path.ball, self.W.gain, self.W.w
        self.curvature = curvature = path.cost.curvature(gain[:ball], w[:ball])
        # The ball's curvature is level (I + 2 w w'). Its rank one is dense, so it is kept aside.
        self.level, self.w = gain[ball] ** 2, w[ball + 1 :]
        self.stretch = 1 + 2 * self.w @ self.w
        give = max(path.radius**2 / self.level + path.penalty, path.ridge.least_give(curvature.H))
        self.ridge = path.ridge.factorise(curvature.H, curvature.inverse, give)
        if path.radius:
            self.ridge = self._with_ball(self.ridge, give)
        if path.cost.is_shared:
            self.image = path.ridge.A @ curvature.slope
            self.shared = self.ridge(0 * now.f, self.image)

    def _with_ball(self, solve: Solve, give: float) -> Solve:
        w, A = self.w, self.path.ridge.A
        of_f, of_u = solve(np.zeros(A.shape[1]), w)
        along = w * (give / (0.5 + w @ (A @ of_f)))

        def corrected(a: Array, b: Array) -> tuple[Array, Array]:
            df, du = solve(a, b)
            more = along @ du
            return df + more * of_f, du + more * of_u

        return corrected

    def _flexed(self, a: Array) -> Array:
        """By the inverse of the ball's curvature."""
        return (a - 2 * (self.w @ a) / self.stretch * self.w) / self.level

    def solve(self, target: Array, primal: Array, on_f: Array, on_t: Array, on_v: Array) -> Point:
        path, cost, curvature = self.path, self.path.cost, self.curvature
        a, of_t = cost.collect(target[: path.ball])
        a, of_t, of_v = a + on_f, of_t + on_t, target[path.ball + 1 :] + on_v
        b = primal - path.radius * self._flexed(of_v)
        if cost.is_shared:
            df, du = self.ridge(a, b)
            rise = of_t.sum() + curvature.slope @ a + self.image @ du
            rise /= curvature.followed.sum() + self.image @ self.shared[1]
            df, du = df + rise * (curvature.slope - self.shared[0]), du - rise * self.shared[1]
            dt = np.full(len(of_t), rise)
        else:
            df, du = self.ridge(a - curvature.cross * cost.spread(of_t / curvature.own), b)
            dt = (of_t - cost.sums(curvature.cross * df)) / curvature.own
        ds = np.concatenate([cost.slack(df, dt), [0], self._flexed(of_v + path.radius * du)])
        return Point(df, dt, ds, du, target - self.W(self.W(ds)))
