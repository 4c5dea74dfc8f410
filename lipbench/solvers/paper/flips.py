"""FLIPS: minimise eta(h) over the cost's unit ball, by an oracle and an exact line search.

Sheriff, Redel and Mohajerin Esfahani, "Fast Algorithm for Constrained Linear Inverse Problems",
JMLR 26 (2025), Algorithm 1. The gradient of eta is -eta / <r, p> times the correlation A' r.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lipbench.core.arrays import Array, clip, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.errors import require, require_positive
from lipbench.core.operator import is_tight
from lipbench.core.problem import Problem
from lipbench.core.stepping.state import Proposal
from lipbench.solvers.paper.smooth_form import (
    ConePoint,
    ConeSolver,
    approach_cone,
    enter_cone,
    fit_into_cone,
    line_search,
    residual_gap,
)
from lipbench.solvers.units import squared_norm


@dataclass
class FlipsState(ConePoint):
    direction: Array  # d, towards the oracle's point
    step_size: Array  # gamma, from the exact line search
    zero_steps: Array  # in a row; one may be the momentum's fault, but many mean rounding has won
    beta: Array  # the curvature that a quadratic oracle assumes
    descent: Array | None = None  # the last -grad eta, where the oracle learns from its change
    iteration: int = 0

    @classmethod
    def at(cls, start: ConePoint, **more: Any) -> Self:
        zero = np.zeros_like(start.eta)
        return cls(
            start.h, start.p, start.eta, start.r, np.zeros_like(start.h), zero, zero, zero, **more
        )


@dataclass(frozen=True, kw_only=True)
class _Flips(ConeSolver[FlipsState]):
    delta: float | None = None  # stop by the paper's own rule, at this gap

    def __post_init__(self) -> None:
        require_positive(self, "delta")

    def oracle(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        """A point of the unit ball to move towards."""
        raise NotImplementedError

    def begin(self, batch: Batch) -> FlipsState:
        return FlipsState.at(enter_cone(batch))

    def advance(self, batch: Batch, s: FlipsState) -> Proposal:
        correlation = batch.adjoint(s.r)
        s.direction = self.oracle(batch, s, correlation) - s.h
        return self.move(batch, s, correlation, batch.forward(s.direction))

    def move(self, batch: Batch, s: FlipsState, correlation: Array, q: Array) -> Proposal:
        """The exact line search along d, where q = A d."""
        s.step_size = gamma = line_search(s, q)
        s.zero_steps, s.iteration = (s.zero_steps + 1) * (gamma == 0), s.iteration + 1
        finished = s.zero_steps >= 20
        if self.delta is not None:
            finished |= residual_gap(batch, s, correlation) <= self.delta
        s.move_to(batch, s.h + gamma * s.direction, s.p + gamma * q)
        if s.iteration % 32 == 0:  # entries on their way to zero turn subnormal, and slow products
            s.h[np.abs(s.h) < 1e-30 * norm(s.h)] = 0
        step = {"step_size": gamma}
        return Proposal(s.eta * s.h, s.r, finished=finished, diagnostics=step, exact_zeros=False)


@dataclass(frozen=True, kw_only=True)
class FlipsLO(_Flips):
    """FLIPS with the linear oracle, which needs no projection."""

    def unsupported(self, problem: Problem) -> str | None:
        if not problem.cost.defines("atom"):
            return "the linear oracle needs a cost with the method atom"
        return super().unsupported(problem)

    def oracle(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        return batch.atom(correlation)


@dataclass(frozen=True, kw_only=True)
class FlipsSQO(_Flips):
    """FLIPS with the simple quadratic oracle: project(h - grad / beta)."""

    step: float = 3.0  # 1 / beta, in units of eta's curvature at h
    beta: float | None = None  # a fixed beta in place of that, in the data's units
    gamma: float | None = None  # the paper's rule: rescale beta to keep the step size near this

    def __post_init__(self) -> None:
        require_positive(self, "delta", "step", "beta", "gamma")

    def oracle(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        return batch.project(self.descend(batch, s, correlation))

    def descend(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        """h - grad / beta."""
        slope = s.eta / dot(s.r, s.p)
        if self.gamma is not None and s.iteration:
            s.beta = s.beta * clip(divide(self.gamma, s.step_size, 1.0), 1e-3, 1e3)
        elif self.beta is not None:
            s.beta = np.full_like(slope, self.beta)
        else:
            s.beta = slope * s.eta * squared_norm(batch) / self.step
        return s.h + slope / s.beta * correlation


@dataclass(frozen=True, kw_only=True)
class FlipsAQO(FlipsSQO):
    """FLIPS with the accelerated quadratic oracle: project(h - grad / beta + momentum d)."""

    momentum: float = 0.7  # along the last direction d; the paper's rho is -beta times this

    def __post_init__(self) -> None:
        super().__post_init__()
        require(abs(self.momentum) < np.inf, f"momentum must be finite, not {self.momentum}")

    def oracle(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        # A direction that gave no step would be pushed along again, and the iterate stay for good.
        push = self.momentum * (s.step_size > 0) * s.direction
        return batch.project(self.descend(batch, s, correlation) + push)


@dataclass(frozen=True, kw_only=True)
class Flips(_Flips):
    """FLIPS with an accelerated oracle that sets its own beta and momentum."""

    def begin(self, batch: Batch) -> FlipsState:
        if is_tight(batch.operator):  # least squares is then one product
            return super().begin(batch)
        return FlipsState.at(approach_cone(batch) or fit_into_cone(batch))

    def oracle(self, batch: Batch, s: FlipsState, correlation: Array) -> Array:
        slope = s.eta / dot(s.r, s.p)
        descent, last = slope * correlation, s.descent
        s.descent = descent
        if last is None:
            s.beta = slope * s.eta * dot(correlation, correlation) / dot(s.r, s.r)
            return batch.project(s.h + descent / s.beta)

        change = last - descent
        bend = np.maximum(dot(s.direction, change), 0)
        s.beta = self.next_beta(s, bend)
        v = s.h + descent / s.beta
        # The momentum that makes the plain step conjugate to the last one.
        momentum = clip(divide(-dot(batch.project(v) - s.h, change), bend), 0, 2)
        return batch.project(v + momentum * s.direction)

    def next_beta(self, s: FlipsState, bend: Array) -> Array:
        """Barzilai-Borwein, on the long side because the line search can only shorten a step."""
        return divide(bend, 1.5 * s.step_size * dot(s.direction, s.direction) * (bend > 0), s.beta)
