"""From a call's arguments to its problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array, as_cost, as_start, require_finite
from lipbench.api.labels import bounds_by_labels, by_labels, in_order, labels
from lipbench.api.posing import Posed, pose
from lipbench.api.weights import as_weights, weighted
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem


def pose_weighted(A: Any, x: Array, cost: Any, shape: Any, name: str, weights: Any) -> Posed:
    """`x` has a measurement along its first axis."""
    posed = pose(A, x, cost, shape, name)
    if weights is None:
        return posed
    weights = as_weights(in_order(weights, 0, "weights", labels(A, 0), "A's rows"), posed)
    given = weights.reshape(posed.entries, -1)[:, 0].reshape(x.shape[1:])
    shown = np.where(given > 0, x, 0)
    require_finite(name[-1], shown[0] if name == "x" else np.moveaxis(shown, 0, -1))
    return weighted(posed, weights)


def one_problem(
    A: Any, x: Any, cost: Any, start: Any, shape: Any, bounds: Any, weights: Any
) -> tuple[Posed, Batch]:
    x, start = by_labels(A, x, start)
    names, cost, x = (labels(A, 1), labels(x, 1)), as_cost(cost), np.atleast_1d(as_array("x", x))
    if weights is None:
        require_finite("x", x)
    posed = pose_weighted(A, x[None], cost, shape, "x", weights)
    if names[0] is not None:
        posed = replace(posed, names=names)
    if start is not None:
        start = as_start(
            start, posed.solution_shape, posed.operator.is_complex or np.iscomplexobj(posed.x)
        )
    x, operator = np.ascontiguousarray(posed.x[0]), posed.operator
    operator = operator if operator.has_matrix else Counted(operator)  # as `pose` does the others
    bounds = bounds_by_labels(A, bounds)
    return posed, Batch.of(Problem(operator, x, 0.0, cost, start, bounds=bounds))
