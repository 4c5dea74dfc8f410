"""Weights on the measurements. For squares, each row of A and x is times its weight's root."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array
from lipbench.api.posing import Posed
from lipbench.api.stored import stored
from lipbench.core.arrays import Array, flat
from lipbench.core.errors import InputError, require
from lipbench.core.model.data_term import DataTerm, NormOfResidual
from lipbench.operators.rows import scaled_rows


def as_weights(given: Any, posed: Posed) -> Array:
    """One for each entry of the operator's output, from one for each entry or row of x."""
    weights, shape = as_array("weights", given), posed.x_shape
    require(weights.dtype.kind == "f", "weights must be real")
    require(np.isfinite(weights).all(), "weights hold NaN or infinity")
    require(weights.min() >= 0, f"weights must not be negative, but one is {weights.min():g}")
    require(weights.any(), "the weights are all zero, which leaves no measurement")
    is_line = np.squeeze(weights).ndim <= 1
    if not (weights.shape == shape or (is_line and weights.size in (shape[0], prod(shape)))):
        raise InputError(
            f"weights have shape {weights.shape}, but x has shape {shape}: give one for each "
            "measurement. Weights on the unknown belong to the cost, as in costs.WeightedL1"
        )
    return weights.ravel().repeat(posed.x[0].size // weights.size)


def weighted(posed: Posed, weights: Array) -> Posed:
    """Measurements of weight zero are dropped, so they may hold anything."""
    is_kept, loss = weights > 0, posed.loss
    factors = weights ** _power(loss) * is_kept
    operator = stored(scaled_rows(posed.operator, factors))
    x = flat(posed.x)[:, is_kept] * factors[is_kept]
    x = x.reshape(len(x), *operator.output_shape)
    entries = posed.entries * np.count_nonzero(is_kept) // len(weights)
    loss = loss and loss.weighted(weights)
    return replace(posed, operator=operator, x=x, entries=int(entries), kept=is_kept, loss=loss)


def _power(loss: DataTerm | None) -> float:
    """The power of its weight that multiplies a row, so that a weight of 2 is like two rows.

    In a norm for which a repeated row means nothing, such as linf, the weight is that factor.
    """
    if loss is None:
        return 0.5
    if not isinstance(loss, NormOfResidual):
        return 0.0
    return 0.5 if loss.structure and not loss.is_entrywise else 1.0
