"""The proximal method of multipliers (Rockafellar, 1976), each step by semismooth Newton.

The problem is a sum of g(M f) over blocks: the loss over the penalty, each term of the cost, and
the box. With a multiplier y and a weight sigma for each, a step minimises over f

    the sum of  min over z of  g(z) + sigma norm(M f + y / sigma - z)^2 / 2,

which is smooth, with the gradient M' y+, where y+ = sigma (w - prox(w)) and w = M f + y / sigma.
Then y+ becomes y, and sigma grows. It needs only proxes, and does not mind ill conditioning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lipbench.core.arrays import Array, as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.cost import Cost
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import wanted_gap
from lipbench.core.loss import Loss
from lipbench.solvers.line_search import line_search
from lipbench.solvers.losses.blocks import Block, blocks_of
from lipbench.solvers.losses.newton_system import newton_step
from lipbench.solvers.one_by_one import OneByOne, Step, Steps

MOST_STEPS, MOST_NEWTON_STEPS = 60, 30  # of the multipliers, and for each of those
MOST_GROWTH = 1e7  # of sigma; beyond it, the rounding of w would show in the multipliers
RESUMED_GROWTH = 30  # at most, from a warm start
# The weight of the distance from the last f, as a share of the largest curvature there could be.
FIRST_DAMPING, LEAST_DAMPING = 1e-4, 1e-13


@dataclass(frozen=True)
class AugmentedLagrangian(OneByOne):
    """The method of multipliers with Newton steps, for any loss and cost on a modest problem."""

    takes_general_form = takes_penalty = True
    takes_losses = Loss, Cost

    def steps(self, batch: Batch) -> Steps:
        f = as_real(batch.zeros() if batch.start is None else batch.start)[0]
        if (blocks := blocks_of(batch)) is None:
            raise UnsupportedError("the operators are too large to write out and factorise")
        steepest = sum(block.squares @ block.sigma for block in blocks)
        steepest = np.where(steepest > 0, steepest, np.max(steepest))
        growth = _resume(batch, blocks)
        for step in range(MOST_STEPS):
            damping = steepest * growth * max(FIRST_DAMPING / max(growth, step) ** 3, LEAST_DAMPING)
            centre, caution = f, 0.0
            for count in range(1, MOST_NEWTON_STEPS + 1):
                f, length, is_done = _newton(
                    blocks, f, centre, damping, caution * growth * steepest
                )
                caution = _caution_after(length, caution)
                if is_done or count == MOST_NEWTON_STEPS:
                    break
                yield _step(batch, blocks, f, gap=np.inf)
            batch.memo["multipliers"] = Multipliers(batch, blocks, growth)
            yield _step(batch, blocks, f, gap=0.0)

            is_tight = _move_multipliers(blocks, f) < max(wanted_gap(), 1e-12) / 30
            factor = 1 / 3 if is_tight else min(_growth_after(count), MOST_GROWTH / growth)
            growth *= factor
            for block in blocks:
                block.sigma = factor * block.sigma


class Multipliers(NamedTuple):
    """Where the last solve had got to. A path or a search goes on from there."""

    batch: Batch
    blocks: Sequence[Block]
    growth: float


def _resume(batch: Batch, blocks: Sequence[Block]) -> float:
    """Give the blocks their first y and sigma. Returns by how much sigma has grown."""
    last: Multipliers | None = batch.memo.get("multipliers")
    if batch.start is None or last is None or not np.array_equal(last.batch.x, batch.x):
        return 1.0
    growth = max(min(last.growth / 10, RESUMED_GROWTH), 1)
    for block, old in zip(blocks, last.blocks, strict=True):
        block.y, block.sigma = old.y, growth * block.sigma
    return growth


def _move_multipliers(blocks: Sequence[Block], f: Array) -> float:
    """Returns what M f still misses its prox by, as a share of the objective.

    Once that is slight, a smaller sigma serves better: it leaves less rounding in the multipliers.
    """
    miss = objective = 0.0
    for block in blocks:
        image = block.matrix @ f
        last, block.y = block.y, block.next_y(image)
        miss += np.abs(block.y) @ np.abs((block.y - last) / block.sigma)
        objective += abs(block.y @ image)
    return miss / objective if objective else np.inf


def _growth_after(newton_steps: int) -> float:
    """A larger sigma needs fewer steps of the multipliers, but makes each harder."""
    if newton_steps == MOST_NEWTON_STEPS:
        return 0.5
    if newton_steps > 10:
        return 1.5
    return 3 if newton_steps > 3 else 6


def _caution_after(length: float, caution: float) -> float:
    """As in Levenberg and Marquardt's method. A short step has met unforeseen kinks."""
    if length > 0.2:
        return caution / 10 if length > 0.7 else caution
    return min(max(10 * caution, LEAST_DAMPING), 1e-2)


def _newton(
    blocks: Sequence[Block], f: Array, centre: Array, damping: Array, caution: Array
) -> tuple[Array, float, bool]:
    """The next f, the step's length, and whether f is near enough for the multipliers to move."""
    images = [block.matrix @ f for block in blocks]
    next_ys = [block.next_y(image) for block, image in zip(blocks, images, strict=True)]
    gradient = damping * (f - centre)
    for block, y in zip(blocks, next_ys, strict=True):
        gradient = gradient + block.transpose @ y
    direction = -newton_step(blocks, images, damping + caution, gradient)
    if not (decrement := float(-gradient @ direction)) > 0:
        return f, 0.0, True
    moves = [block.matrix @ direction for block in blocks]

    def fall(t: float) -> float:  # from differences, which keep digits that the slope would lose
        rise = t * direction @ (damping * direction)
        for block, image, y, move in zip(blocks, images, next_ys, moves, strict=True):
            rise += (block.next_y(image + t * move) - y) @ move
        return float(decrement - rise)

    length = line_search(fall, decrement)
    pending = sum(
        np.sum((y - block.y) ** 2 / block.sigma) for block, y in zip(blocks, next_ys, strict=True)
    )
    is_done = length == 0 or (decrement < pending / 10 and length > 0.5)
    return f + length * direction, length, is_done


def _step(batch: Batch, blocks: Sequence[Block], f: Array, gap: float) -> Step:
    """The iterate takes the exact zeros and bounds that the proxes show."""
    exact, u, p = f.copy(), [], []
    for block in blocks:
        image = block.matrix @ f
        block.snap(exact, image)
        if block.role == "data":
            u.append(-block.next_y(image))
        elif block.role == "term":
            p.append(block.next_y(image))
    duals = from_real(np.concatenate(p)[None], batch.form.zeros(0)) if batch.form else None
    return Step(exact, np.concatenate(u), duals, gap, exact_zeros=True)
