"""From a call's arguments to its problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array, as_cost, as_start, require_finite
from lipbench.api.labels import bounds_by_labels, by_labels, in_order, labels
from lipbench.api.losses import as_loss, data_term, require_suitable, with_ridge
from lipbench.api.posing import Posed, pose
from lipbench.api.weights import as_weights, weighted
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem


@dataclass(frozen=True)
class DataOptions:
    """The keywords that say how a fit is measured."""

    weights: Any = None
    loss: Any = None
    ridge: Any = None


def pose_weighted(A: Any, x: Array, cost: Any, shape: Any, name: str, data: DataOptions) -> Posed:
    """`x` has a measurement along its first axis."""
    posed = pose(A, x, cost, shape, name)
    if (loss := as_loss(data.loss)) is not None:
        posed = replace(posed, loss=data_term(posed, loss))
    if data.weights is not None:
        weights = as_weights(in_order(data.weights, 0, "weights", labels(A, 0), "A's rows"), posed)
        given = weights.reshape(posed.entries, -1)[:, 0].reshape(x.shape[1:])
        shown = np.where(given > 0, x, 0)
        require_finite(name[-1], shown[0] if name == "x" else np.moveaxis(shown, 0, -1))
        posed = weighted(posed, weights)
    elif loss is not None and name != "x":
        require_finite("X", np.moveaxis(x, 0, -1))
    require_suitable(posed)
    return posed if data.ridge is None else with_ridge(posed, data.ridge)


def one_problem(
    A: Any, x: Any, cost: Any, start: Any, shape: Any, bounds: Any, data: DataOptions
) -> tuple[Posed, Batch]:
    x, start = by_labels(A, x, start)
    names, cost, x = (labels(A, 1), labels(x, 1)), as_cost(cost), np.atleast_1d(as_array("x", x))
    if data.weights is None:
        require_finite("x", x)
    posed = pose_weighted(A, x[None], cost, shape, "x", data)
    if names[0] is not None:
        posed = replace(posed, names=names)
    if start is not None:
        start = as_start(
            start, posed.solution_shape, posed.operator.is_complex or np.iscomplexobj(posed.x)
        )
    x, operator = np.ascontiguousarray(posed.x[0]), posed.operator
    operator = operator if operator.has_matrix else Counted(operator)  # as `pose` does the others
    bounds = bounds_by_labels(A, bounds)
    batch = Batch.of(Problem(operator, x, 0.0, cost, start, bounds=bounds))
    return posed, replace(batch, loss=posed.loss) if posed.loss else batch
