"""A dense matrix composed with fast transforms, as the one matrix that they make together."""

from math import prod

import numpy as np

from lipbench.core.arrays import flat
from lipbench.core.limits import require_time
from lipbench.core.operator import Composition, Counted, Operator
from lipbench.operators.matrix import Matrix

BLOCK = 2**15  # entries that are transformed together, in the cache


def dense_entries(operator: Operator) -> int:
    """Of that dense factor, or zero if the operator is not of this kind."""
    dense, *transforms = factors = _factors(operator)
    if not (transforms and isinstance(dense, Matrix) and isinstance(dense.entries, np.ndarray)):
        return 0
    trusted = all(each.has_trusted_products and each.is_complex_linear for each in factors)
    fast = not any(each.has_matrix for each in transforms)
    return dense.entries.size if trusted and fast and dense.columns is None else 0


def multiplied_out(operator: Operator) -> Matrix:
    """Its rows are the dense factor's, each taken through the transforms' adjoints."""
    dense, *transforms = _factors(operator)
    entries, shape = dense.matrix(), tuple(operator.input_shape)
    product = np.empty((len(entries), prod(shape)), complex if operator.is_complex else float)
    count = max(BLOCK // prod(shape), 8)
    for first in range(0, len(entries), count):
        require_time()
        rows = entries[first : first + count].conj()
        for transform in transforms:
            rows = transform.adjoint_many(rows.reshape(-1, *transform.output_shape))
        product[first : first + count] = flat(rows).conj()
    while isinstance(operator, Counted):
        operator.reads_matrix, operator = True, operator._operator
    return Matrix(product, shape=shape)


def _factors(operator: Operator) -> list[Operator]:
    """From the outermost. A subclass may compute something else, so it is one factor."""
    if isinstance(operator, Counted):
        return _factors(operator._operator)
    if type(operator) is Composition:
        return _factors(operator.outer) + _factors(operator.inner)
    return [operator]
