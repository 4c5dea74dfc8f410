"""An operator with its rows scaled, or with more of them. A stored matrix stays one."""

from dataclasses import dataclass
from math import prod

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape, flat, is_sparse
from lipbench.core.operator import Diagonal, Operator, StackedOperator
from lipbench.operators.mask import Mask
from lipbench.operators.matrix import Matrix

MOST_SPARSE_ENTRIES = 2**24  # of a wide dense matrix that is stored again as a sparse one


def scaled_rows(operator: Operator, factors: Array) -> Operator:
    """A factor for each entry of the output. Those with a factor of zero are dropped."""
    if operator.has_matrix:
        matrix = operator.matrix()
        by_row = factors.reshape(matrix.shape[0], -1)
        if (by_row == by_row[:, :1]).all():
            kept, columns = np.flatnonzero(by_row[:, 0]), by_row.shape[1]
            rows = (matrix.tocsr() if is_sparse(matrix) else matrix)[kept]
            if ((factors := by_row[kept, :1]) != 1).any():
                rows = rows.multiply(factors) if is_sparse(rows) else factors * rows
            return Matrix(rows, columns if columns > 1 else None, tuple(operator.input_shape))
    if not factors.all():
        shape = tuple(operator.output_shape)
        operator = Mask(shape, (factors > 0).reshape(shape)) @ operator
        factors = factors[factors > 0]
    return operator if (factors == 1).all() else Diagonal(factors) @ operator


def with_diagonal_below(operator: Operator, diagonal: Array) -> Operator:
    """Its output is followed by the flat unknown times the diagonal."""
    if not operator.has_matrix:
        return _DiagonalBelow(operator, diagonal)
    matrix = operator.matrix()
    by_column = diagonal.reshape(matrix.shape[1], -1)
    is_wide = matrix.shape[1] > max(2 * matrix.shape[0], 300)
    is_huge = is_wide and not is_sparse(matrix) and matrix.size > MOST_SPARSE_ENTRIES
    if is_huge or (by_column != by_column[:, :1]).any():
        return _DiagonalBelow(operator, diagonal)
    if is_wide or is_sparse(matrix):
        parts = scipy.sparse.csr_array(matrix), scipy.sparse.diags_array(by_column[:, 0])
        taller = scipy.sparse.vstack(parts, format="csr")
    else:
        taller = np.vstack([matrix, np.diag(by_column[:, 0])])
    columns = by_column.shape[1]
    return Matrix(taller, columns if columns > 1 else None, tuple(operator.input_shape))


@dataclass(frozen=True, eq=False)
class _DiagonalBelow(StackedOperator):
    above: Operator
    diagonal: Array

    input_shape = property(lambda self: self.above.input_shape)
    is_complex = property(lambda self: self.above.is_complex)
    is_complex_linear = property(lambda self: self.above.is_complex_linear)
    has_trusted_products = property(lambda self: self.above.has_trusted_products)
    is_thread_safe = property(lambda self: self.above.is_thread_safe)

    @property
    def output_shape(self) -> Shape:
        return (prod(self.above.output_shape) + len(self.diagonal),)

    def apply_many(self, f: Array) -> Array:
        return np.hstack([flat(self.above.apply_many(f)), self.diagonal * flat(f)])

    def adjoint_many(self, u: Array) -> Array:
        upper, lower = np.hsplit(u, [prod(self.above.output_shape)])
        g = self.above.adjoint_many(upper.reshape(len(u), *self.above.output_shape))
        return g + (self.diagonal * lower).reshape(g.shape)
