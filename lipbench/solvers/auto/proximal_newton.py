"""Proximal Newton for a smooth loss (Lee, Sun and Saunders, 2014).

With g and W the loss's gradient and curvature at z = A f, a step solves

    minimise over h    norm(sqrt(W) (z - g / W - A h))^2 / 2 + penalty c(h)

by the rule for squares, and moves towards h. So a loss has all of that rule's fast methods.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.core.arrays import Array, dot
from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.upper.predictions import inside
from lipbench.core.cost import Cost
from lipbench.core.driving.verdict import solve_batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.limits import inner_limits, wanted_gap
from lipbench.core.loss import Loss
from lipbench.core.model.objective import Penalised
from lipbench.core.operator import Counted
from lipbench.core.stepping.substitution import by_selection
from lipbench.operators.rows import scaled_rows
from lipbench.solvers.auto.rule import RuleForSquares
from lipbench.solvers.one_by_one import OneByOne, Step, Steps

PATIENCE = 10  # steps in which the gap must halve
ROUGHEST = 1e-2  # a step's tolerance
SUFFICIENT = 1e-2  # the share of the fall that its slope promises, which a step must gain


@dataclass(frozen=True)
class ProximalNewton(OneByOne):
    """Weighted least squares at each step, for a smooth loss."""

    takes_general_form = takes_penalty = True
    takes_losses = Loss, Cost

    def steps(self, batch: Batch) -> Steps:
        if not batch.loss:
            raise UnsupportedError("this method is for a loss other than squares")
        # Nothing else comes back from a step with the dual point of each term.
        if batch.form and not batch.once("by selection", lambda: by_selection(batch)):
            raise UnsupportedError("this method takes no maps in the cost, and no bounds but zero")
        f, gaps = _first_point(batch), [np.inf] * PATIENCE
        while True:
            z = batch.forward(f)
            if (model := batch.data_term.quadratic_model(batch.x, z)) is None:
                raise UnsupportedError("this method needs a loss that gives its derivatives")
            gradient, curvature = model
            if not np.isfinite(gradient + curvature).all():
                return
            target = z - gradient / curvature
            tol = np.clip(min(gaps[-1], 1) ** 2 / 10, max(wanted_gap() / 30, 1e-12), ROUGHEST)
            h, u = _least_squares(batch, f, target, np.sqrt(curvature), tol)
            length = _length(batch, f, h, z, gradient)
            f = h if length == 1 else f + length * (h - f)
            gap = certify(batch, f, u, wanted_gap()).gap.item()
            yield Step(f, u, gap=gap, exact_zeros=length == 1)
            gaps.append(min(gap, gaps[-1]))
            if not length or not gaps[-1] < gaps[-1 - PATIENCE] / 2:
                return


def _first_point(batch: Batch) -> Array:
    f = batch.clip(batch.zeros() if batch.start is None else batch.start)
    return inside(batch, f if np.isfinite(batch.value(f)).all() else batch.zeros(), deeply=True)


def _least_squares(
    batch: Batch, f: Array, target: Array, roots: Array, tol: float
) -> tuple[Array, Array]:
    """The model's minimiser, and its dual point in the loss's own units."""
    model = replace(
        batch,
        operator=Counted(scaled_rows(batch.operator, roots[0])),
        x=roots * target,
        start=f if f.any() else None,
        objective=Penalised(batch.minimised.level),
        loss=None,
        memo={},
        path=(),
    )
    solved = solve_batch(RuleForSquares(), model, inner_limits(tol))
    if model.operator.has_matrix:  # or else the operator has counted them itself
        batch.charge(round(solved.products.item()))
    return solved.best.solution, roots * solved.best.dual


def _length(batch: Batch, f: Array, h: Array, z: Array, gradient: Array) -> float:
    """Armijo's rule, with room for the rounding of the objective."""
    penalty, image = batch.minimised.level, batch.forward(h - f)

    def objective(t: float) -> Array:
        loss = batch.data_term.value(batch.x, z + t * image)
        return loss + penalty * batch.value(f + t * (h - f))

    slope = dot(gradient, image) + penalty * (batch.value(h) - batch.value(f))
    first = objective(0.0) * (1 + 1e-13)
    for t in 0.5 ** np.arange(30):
        if objective(t) <= first + SUFFICIENT * t * np.minimum(slope, 0):
            return float(t)
    return 0.0
