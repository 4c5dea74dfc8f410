"""The cone program that every problem is posed as:

    minimise <weights, t> + penalty norm(u)^2 / 2    subject to    A f + radius v + penalty u = b,

with the slack s in a product of second-order cones. The last is the ball, which holds (1, v). The
others, which are a subclass's own, make t at least the norms that the cost adds up. The cones'
multipliers are z, and the equation's is u. Either the radius or the penalty is zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lipbench.core.arrays import Array
from lipbench.solvers.interior.cones import Cones, Scaling

Solve = Callable[[Array, Array], tuple[Array, Array]]  # from two right-hand sides to df and du

# The ball counts as this power of the number of other cones. If it counted as one, the iterates
# would hug its curved edge, and take more steps.
BALL_WEIGHT = 0.6


@dataclass(eq=False)
class Point:
    """Or a change of one."""

    f: Array
    t: Array
    s: Array
    u: Array
    z: Array

    def moved(self, change: "Point", primal: float = 1.0, dual: float = 1.0) -> "Point":
        return Point(
            f=self.f + primal * change.f,
            t=self.t + primal * change.t,
            s=self.s + primal * change.s,
            u=self.u + dual * change.u,
            z=self.z + dual * change.z,
        )


class Residuals(NamedTuple):
    """How far a point is from the linear conditions of optimality."""

    equation: Array
    f: Array  # of stationarity in f
    v: Array  # of stationarity in v
    own: Array  # of the condition that the subclass's start or steps may leave unmet


class Target(NamedTuple):
    """Complementarity, linearised, in two equal forms. Deriving one from the other loses digits."""

    scaled: Array  # of W ds + W^-1 dz
    dual: Array  # of W W ds + dz


class ConeProgram:
    def __init__(self, A: Any, b: Array, radius: float, penalty: float, dimensions: Array) -> None:
        self.A, self.At, self.b = A, A.T, b
        self.radius, self.penalty = radius, penalty
        self.cones = Cones(np.append(dimensions, 1 + len(b)))
        self.ball = int(self.cones.heads[-1])  # where it starts in s and z
        self.centre = self.cones.identity.copy()  # on the path, s z is a multiple of this
        self.centre[self.ball] = len(dimensions) ** BALL_WEIGHT

    def start(self) -> Point:
        """Strictly inside the cones. It need not be feasible."""
        raise NotImplementedError

    def cost(self, now: Point) -> float:
        raise NotImplementedError

    def own_residuals(self, now: Point) -> tuple[Array, Array]:
        """What its own cones add to `Residuals.f`, and `Residuals.own`."""
        raise NotImplementedError

    def factorise(self, W: Scaling, ball: "Ball") -> None:
        """Prepare `solve` for this scaling of its own cones."""
        raise NotImplementedError

    def solve(self, target: Target, residuals: Residuals, b: Array) -> Point:
        """The change, on its own cones, that meets the target and removes the residuals `f` and
        `own`, with A df + compliance du = b. `Ball` says what that compliance is.
        """
        raise NotImplementedError

    def residuals(self, now: Point) -> Residuals:
        v, multipliers = now.s[self.ball + 1 :], now.z[self.ball + 1 :]
        in_f, own = self.own_residuals(now)
        return Residuals(
            equation=self.b - self.A @ now.f - self.radius * v - self.penalty * now.u,
            f=in_f + self.At @ now.u,
            v=multipliers + self.radius * now.u,
            own=own,
        )


class Ball:
    """The curvature in v, level (I + 2 w w'), by which v is eliminated from Newton's equations.

    That leaves radius^2 times its inverse, plus the penalty, as the compliance that multiplies du.
    """

    def __init__(self, program: ConeProgram, W: Scaling) -> None:
        self.program, self.W = program, W
        self.level, self.w = W.gain[0] ** 2, W.w[1:]
        self.stretch = 1 + 2 * self.w @ self.w
        # The compliance is this times I, less a part of rank one.
        self.regularisation = program.radius**2 / self.level + program.penalty

    def inverse(self, a: Array) -> Array:
        return (a - 2 * (self.w @ a) / self.stretch * self.w) / self.level

    def with_rank_one(self, solve: Solve, regularisation: float, size: int) -> Solve:
        """Sherman and Morrison's correction, so that the dense part is never factorised.

        `solve` knows only the regularisation. Its first unknown has this size, and starts with df.
        """
        if not self.program.radius:
            return solve
        A, w = self.program.A, self.w
        f_per_w, u_per_w = solve(np.zeros(size), w)
        along = w * (regularisation / (0.5 + w @ (A @ f_per_w[: A.shape[1]])))

        def corrected(a: Array, b: Array) -> tuple[Array, Array]:
            df, du = solve(a, b)
            more = along @ du
            return df + more * f_per_w, du + more * u_per_w

        return corrected
