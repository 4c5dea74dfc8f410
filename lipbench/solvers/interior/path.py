"""Follow a cone program's central path: Mehrotra's predictor and corrector, under Nesterov and
Todd's scaling W. Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from lipbench.solvers.interior.cones import Scaling
from lipbench.solvers.interior.program import Ball, ConeProgram, Point, Residuals, Target

MOST_STEPS = 100
PATIENCE = 15  # the path ends if the gap has not halved in this many steps
TO_THE_EDGE = 0.98  # a step goes this share of the way to the edge of the cones
SHORTEST_STEP, LEAST_GAP = 1e-8, 1e-15  # below either, rounding has ended the path


class Move(NamedTuple):
    last: Point
    now: Point
    length: float  # as a share of Newton's step
    gap: float  # relative to the objective


def central_path(program: ConeProgram) -> Iterator[Move]:
    now, gaps = program.start(), [np.inf] * PATIENCE
    for _ in range(MOST_STEPS):
        try:
            change = _direction(program, now)
        except np.linalg.LinAlgError:
            return
        reaches = program.cones.reach(now.s, change.s), program.cones.reach(now.z, change.z)
        lengths = np.minimum(TO_THE_EDGE * np.array(reaches), 1)
        if program.penalty:  # it ties u to f, so the primal and the dual move alike
            lengths[:] = lengths.min()
        if not lengths.min() > SHORTEST_STEP:
            return
        last, now = now, now.moved(change, *lengths)
        gaps.append(float(now.z @ now.s))
        objective = program.cost(now) + program.penalty * (now.u @ now.u) / 2
        yield Move(last, now, lengths.min(), gap=gaps[-1] / objective)
        if gaps[-1] < LEAST_GAP * objective or gaps[-1] > gaps[-1 - PATIENCE] / 2:
            return


def _direction(program: ConeProgram, now: Point) -> Point:
    cones, system, residuals = program.cones, _NewtonSystem(program, now), program.residuals(now)
    scaled = system.W(now.s)  # which is also W^-1 z

    predictor = system.solve(Target(-scaled, -now.z), residuals)
    reach = min(cones.reach(now.s, predictor.s), cones.reach(now.z, predictor.z), 1)
    mu = (1 - reach) ** 3 * (now.z @ now.s) / program.centre.sum()
    ds = system.W(predictor.s)
    dz = -scaled - ds

    shift = cones.quotient(mu * program.centre - cones.product(ds, dz), scaled)
    change = system.solve(Target(shift - scaled, system.W(shift) - now.z), residuals)
    for _ in range(2 if _needs_refinement(program, now, residuals) else 0):
        met, left = Target(*np.zeros((2, len(scaled)))), program.residuals(now.moved(change))
        change = change.moved(system.solve(met, left))
    return change


def _needs_refinement(program: ConeProgram, now: Point, residuals: Residuals) -> bool:
    """If the fit must be exact, or the errors of earlier steps are beginning to show in the gap."""
    error = norm(residuals.equation) * norm(now.u) + np.abs(residuals.f) @ np.abs(now.f)
    return not (program.radius or program.penalty) or error > 1e-4 * (now.z @ now.s)


class _NewtonSystem:
    """Newton's equations at a point. The ball is eliminated here; the program solves the rest."""

    def __init__(self, program: ConeProgram, now: Point) -> None:
        self.program, self.W = program, Scaling.of(program.cones, now.z, now.s)
        of_cost, of_ball = self.W.split_last()
        self.ball = Ball(program, of_ball)
        program.factorise(of_cost, self.ball)

    def solve(self, target: Target, residuals: Residuals) -> Point:
        """The change that meets the target and removes the residuals."""
        program, ball, W = self.program, self.ball, self.ball.W
        of_cost = Target(target.scaled[: program.ball], target.dual[: program.ball])
        of_ball = target.dual[program.ball :]
        # The ball's curvature times dv is this, plus radius du.
        force = of_ball[1:] + residuals.v
        b = residuals.equation - program.radius * ball.inverse(force)
        change = program.solve(of_cost, residuals, b)
        ds = np.append(0, ball.inverse(force + program.radius * change.u))
        change.s = np.append(change.s, ds)
        change.z = np.append(change.z, of_ball - W(W(ds)))
        return change
