"""How far an iterate is from solving its problem."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.metrics.stacked import Outcomes, StackedMetric


@dataclass(frozen=True)
class Error(StackedMetric):
    """The larger of the relative error in the cost and the relative excess of the residual.

    With bounds, the relative distance from them counts too.
    """

    def measure_many(self, outcomes: Outcomes) -> Array:
        x, eps = outcomes.batch.x, outcomes.batch.eps
        excess = np.maximum(norm(x - outcomes.image) - eps, 0)
        error = np.maximum(cost_error(outcomes), relative(excess, np.where(eps > 0, eps, norm(x))))
        if (form := outcomes.batch.form) and form.box:
            inside = form.clip(outcomes.f)
            error = np.maximum(error, relative(norm(outcomes.f - inside), norm(inside)))
        return error


@dataclass(frozen=True)
class Gap(StackedMetric):
    """The relative gap that the iterate proves by itself, without the reference."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        gap = certify(outcomes.batch, outcomes.f, outcomes.dual, term_duals=outcomes.term_duals).gap
        return np.where(outcomes.batch.trivial[:, None] & (outcomes.cost == 0), 0.0, gap)


@dataclass(frozen=True)
class Distance(StackedMetric):
    """The distance to the optimum, relative to the optimum's norm."""

    needs_optimum = True

    def measure_many(self, outcomes: Outcomes) -> Array:
        return distance_to(outcomes.optimum, outcomes)


@dataclass(frozen=True)
class Suboptimality(StackedMetric):
    """The relative excess cost once the iterate is scaled onto the constraint: eta(h) / c* - 1."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        if outcomes.optimal_cost is None:
            return outcomes.unknown()
        batch = outcomes.batch
        if batch.form and batch.form.box:  # scaling would leave the box
            point = certify(batch, outcomes.f, outcomes.dual, term_duals=outcomes.term_duals)
            scaled = np.where(point.feasible, point.cost, np.inf)
            return relative(np.maximum(scaled - outcomes.optimal_cost, 0), outcomes.optimal_cost)
        scale = ray_scale(batch.x, outcomes.image, batch.eps)
        eta = np.where(np.isfinite(scale), scale * outcomes.cost, np.inf)
        eta = np.where(batch.trivial[:, None], 0.0, eta)
        return relative(np.maximum(eta - outcomes.optimal_cost, 0), outcomes.optimal_cost)


def cost_error(outcomes: Outcomes) -> Array:
    """The part of the error that needs no product."""
    if outcomes.optimal_cost is None:
        return outcomes.unknown()
    return relative(np.abs(outcomes.cost - outcomes.optimal_cost), outcomes.optimal_cost)


def distance_to(point: Array | None, outcomes: Outcomes) -> Array:
    return outcomes.unknown() if point is None else relative(norm(outcomes.f - point), norm(point))


def relative(size: Array, scale: Array) -> Array:
    """size / scale, where anything but zero is infinitely far from zero."""
    return size / scale if scale.all() else divide(size, scale, np.where(size == 0, 0.0, np.inf))
