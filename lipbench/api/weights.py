"""Weighted least squares: each measurement and its row of A, times the root of its weight."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array
from lipbench.api.posing import Posed
from lipbench.api.stored import stored
from lipbench.core.arrays import Array, flat, is_sparse
from lipbench.core.errors import InputError, require
from lipbench.core.operator import Diagonal, Operator
from lipbench.operators.mask import Mask
from lipbench.operators.matrix import Matrix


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
    kept = np.flatnonzero(weights)
    operator = stored(_scaled_rows(posed.operator, np.sqrt(weights)))
    x = flat(posed.x)[:, kept] * np.sqrt(weights[kept])
    entries = posed.entries * len(kept) // len(weights)
    x = x.reshape(len(x), *operator.output_shape)
    return replace(posed, operator=operator, x=x, entries=entries, kept=weights > 0)


def _scaled_rows(operator: Operator, roots: Array) -> Operator:
    if operator.has_matrix:
        matrix = operator.matrix()
        by_row = roots.reshape(matrix.shape[0], -1)
        if (by_row == by_row[:, :1]).all():
            kept, columns = np.flatnonzero(by_row[:, 0]), by_row.shape[1]
            rows, factors = (
                (matrix.tocsr() if is_sparse(matrix) else matrix)[kept],
                by_row[kept, :1],
            )
            if (factors != 1).any():
                rows = rows.multiply(factors) if is_sparse(rows) else factors * rows
            return Matrix(rows, columns if columns > 1 else None, tuple(operator.input_shape))
    if not roots.all():
        shape = tuple(operator.output_shape)
        operator, roots = Mask(shape, (roots > 0).reshape(shape)) @ operator, roots[roots > 0]
    return operator if (roots == 1).all() else Diagonal(roots) @ operator
