"""Orthant-wise L-BFGS on min penalty c(f) + norm(x - A f)^2 / 2, with the penalty steered to eps.

After Andrew and Gao, "Scalable Training of L1-Regularized Log-Linear Models" (2007), for any sum
of norms. With g = A' r, and H the inverse Hessian on the free set, a step is

    d = H (g - penalty grad c),   clipped where it would carry a group through zero.

A step is one product with A and one with A', and these also give H its next pair.
"""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import Problem
from lipbench.core.rounding import EXACT, allowed_residual
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.structure import SumOfNorms
from lipbench.solvers.quasi_newton.groups import Groups
from lipbench.solvers.quasi_newton.products import Point, Products
from lipbench.solvers.quasi_newton.scaling import StepScales

PAIRS = 8  # that H remembers
# The penalty stays above a share of polar(g), so that few entries enter by mistake. Those are slow
# to leave a crowded free set, so the share rises from an empty one to one with a real for each row.
FALL_EMPTY, FALL_FULL = 0.25, 0.9


@dataclass
class Survey:
    """What the cost makes of f and of g."""

    sizes: Array  # each group's norm
    thresholds: Array  # for each group, the penalty below which it would leave zero
    cost: float = 0.0
    polar: float = 0.0

    def update(self, at: Point, groups: Groups) -> None:
        self.cost, self.polar = kernels.quasi_newton.free_set.survey(
            at.f, at.g, *groups, self.sizes, self.thresholds
        )


@dataclass
class InverseHessian:
    """The last steps, each with A' A times it, and a diagonal to start from."""

    scales: StepScales
    unit: float  # the diagonal is this times the scales
    first_unit: float
    history: Array
    pairs: int = 0  # written since it last forgot them


@dataclass
class QuasiNewtonState(State):
    x: Array
    xx: float  # <x, x>
    eps: float
    fixed_penalty: float  # or zero, if eps sets it
    groups: Groups
    products: Products
    point: Point
    survey: Survey
    penalty: float
    inverse: InverseHessian
    scale: float = 1.0  # that takes f onto the constraint
    gap: float = inf  # as a certificate would find it
    exact_zeros: bool = True  # a step that is cut short leaves tiny entries for some
    steps: int = 0
    free: int = 0  # the reals that could move in the last
    zero_steps: int = 0  # in a row; many mean that rounding has won, or that eps is out of reach

    def keep(self, rows: Array) -> None:
        """It holds one problem, as flat vectors."""


@dataclass(frozen=True)
class QuasiNewton(BatchSolver[QuasiNewtonState]):
    """Orthant-wise L-BFGS, for l1 and group costs on any operator."""

    chunk_entries = 1
    takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        cost = Batch.of(problem).structure
        if not isinstance(cost, SumOfNorms):
            return "quasi-Newton steps need a cost of the l1, group or l2 kind"
        if cost.nonnegative and np.iscomplexobj(problem.measurement):
            return "quasi-Newton steps need real data for a non-negative cost"
        return None

    def begin(self, batch: Batch) -> QuasiNewtonState:
        groups = batch.once("groups", lambda: Groups.of(batch))
        warm = batch.start is not None and np.isfinite(batch.value(batch.start)).all()
        start = batch.start if warm and batch.start is not None else batch.zeros()
        f, x = as_real(start.astype(batch.x.dtype))[0], as_real(batch.x)[0].copy()
        products, count = self.products(batch), groups.count(batch.unknowns)
        at, survey = products.start(batch, x, f), Survey(np.empty(count), np.empty(count))
        survey.update(at, groups)
        if not survey.polar > 0:
            if warm:  # it is a least-squares fit, which says nothing of the penalty
                return self.begin(replace(batch, start=None))
            raise UnsupportedError("no column leads towards x, so quasi-Newton steps cannot start")
        unit = float(at.rr / (at.g @ at.g))
        scales = batch.once("step scales", lambda: StepScales(batch, count))
        inverse = InverseHessian(scales, unit, unit, np.empty((PAIRS, 2, len(at.f)), np.float32))
        eps = batch.eps.item()
        fixed = 0.0 if batch.fixed_penalty is None else batch.fixed_penalty.item()
        if eps < EXACT * batch.length.item():  # an exact fit is the limit of close ones
            eps = max(eps, allowed_residual(batch).item() / 10)
        penalty = max(survey.polar if warm else survey.polar / 2, fixed)
        return QuasiNewtonState(
            x, float(x @ x), eps, fixed, groups, products, at, survey, penalty, inverse
        )

    def advance(self, batch: Batch, s: QuasiNewtonState) -> Proposal:
        take_step(batch, s)
        return proposal(batch, s)

    def products(self, batch: Batch) -> Products:
        return Products()


def take_step(batch: Batch, s: QuasiNewtonState) -> None:
    at, H, loops = s.point, s.inverse, kernels.quasi_newton.steps
    H.scales.count_step(batch, at.rr, at.g)
    step, places, steps, s.penalty, gain, slope, reach = loops.next_step(
        at.f, at.g, *s.groups[:4], s.survey.sizes, s.survey.thresholds, H.scales.values, H.unit,
        H.first_unit, H.history, H.pairs, s.penalty, *_steering(s),
    )  # fmt: skip
    q = s.products.image(batch, at, step)
    length = _length(gain, slope, float(q.dot(q)), reach)
    if length > 0:
        at.r, at.rr, at.rx = loops.move(at.f, step, places, s.x, at.r, q, length)
        pair, last = H.history[H.pairs % PAIRS], at.g
        s.point = at = s.products.followed(batch, at, length)
        s.survey.update(at, s.groups)
        H.unit *= loops.remember(pair, step, places, steps, length, last, at.g, H.first_unit)
        H.pairs, s.zero_steps, s.exact_zeros = H.pairs + 1, 0, length >= 1 or reach > 1
    else:
        H.pairs, s.zero_steps = 0, s.zero_steps + 1
    s.steps, s.free = s.steps + 1, len(places)
    s.scale, s.gap = _penalised_gap(s) if s.fixed_penalty else _gap(s)


def proposal(batch: Batch, s: QuasiNewtonState) -> Proposal:
    f, r = (v.view(batch.x.dtype)[None] for v in (s.scale * s.point.f, s.point.r))
    finished = np.ones((1, 1), dtype=bool) if s.zero_steps >= 20 else None
    return Proposal(f, r, gap=np.array([[s.gap]]), finished=finished, exact_zeros=s.exact_zeros)


def _steering(s: QuasiNewtonState) -> tuple[float, float, float]:
    """By how much norm(r)^2 / 2 should rise, and the least and most that the penalty may be."""
    fall = FALL_EMPTY + (FALL_FULL - FALL_EMPTY) * min(s.free / len(s.x), 1)
    lowest, highest = min(fall * s.survey.polar, s.penalty), 2 * s.penalty
    if s.fixed_penalty:
        lowest = highest = min(max(s.fixed_penalty, lowest), highest)
    residual = sqrt(s.point.rr)
    return residual * (s.eps - residual), lowest, highest


def _length(gain: float, slope: float, curvature: float, reach: float) -> float:
    """The multiple of the step to take, given what the clipping of it found."""
    if not (gain > 0 and curvature > 0):
        return 0.0
    if reach > 1:  # the cost is smooth here, and exact searches make the steps conjugate
        return min(slope / (curvature + 2 * max(slope - gain, 0)), max(0.9 * reach, 1.0), 4.0)
    # A whole step leaves exact zeros, so it is taken unless it gains next to nothing.
    return 1.0 if gain > 0.55 * curvature else gain / curvature


def _gap(s: QuasiNewtonState) -> tuple[float, float]:
    """The scale that takes f onto the constraint, and the gap there, if its ray meets it."""
    at, eps = s.point, s.eps
    # With p = A f = x - r, norm(r - t p) = eps is a quadratic in t.
    rp, pp, excess = at.rx - at.rr, s.xx - 2 * at.rx + at.rr, at.rr - eps * eps
    room = 1 - (pp / rp) * (excess / rp) if rp > 0 else -1.0
    scale = 1 + excess / rp / (1 + sqrt(room)) if room >= 0 else 0.0
    if not (upper := s.survey.polar * s.survey.cost * scale) > 0:
        return 1.0, inf
    return scale, 1 - (at.rx - eps * sqrt(at.rr)) / upper


def _penalised_gap(s: QuasiNewtonState) -> tuple[float, float]:
    """With the best multiple of r that is feasible as the dual point."""
    at, penalty = s.point, s.fixed_penalty
    if not (at.rr > 0 and s.survey.polar > 0):
        return 1.0, inf
    t = min(penalty / s.survey.polar, max(at.rx / at.rr, 0))
    return 1.0, abs(1 - t * (at.rx - t * at.rr / 2) / (at.rr / 2 + penalty * s.survey.cost))
