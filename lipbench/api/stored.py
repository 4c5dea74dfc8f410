"""A fast solve is a handful of passes over a stored matrix, so each one that is spared shows."""

from math import prod, sqrt

import numpy as np

from lipbench import kernels
from lipbench.api.inputs import require_finite
from lipbench.core.arrays import Array, in_memory_order
from lipbench.core.operator import Counted, Operator, frobenius_norm

LARGE = 2**17  # entries: a pass over fewer takes no longer than sparing it


def stored(operator: Operator) -> Operator:
    """The operator, or if it has a matrix, a view that keeps what its passes have found."""
    if not operator.has_matrix:
        return operator
    sides = prod(operator.output_shape) + prod(operator.input_shape)
    return (_Large if operator.matrix().size >= max(LARGE, 4 * sides) else Counted)(operator)


def check_entries(operator: Operator, x: Array) -> None:
    """Any bad entry shows in the norm, which the certificate needs anyway."""
    if isinstance(operator, _Large) and len(x) == 1:
        operator.first_pass(x)
    with np.errstate(all="ignore"):
        if 1e-99 < frobenius_norm(operator) < 1e99:
            return
    matrix = operator.matrix()
    if isinstance(matrix, np.ndarray):
        require_finite("A", matrix)
    else:
        matrix = matrix.tocsr()
        require_finite("A", matrix.data, lambda at: [axis[at] for axis in matrix.tocoo().coords])


class _Large(Counted, same_products=True):
    """It recalls its last adjoint product: a solver's first is the check's, and the certificate's
    is the solver's last. A product with a sparse vector reads only the columns in use."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        self.last: tuple[Array, Array] | None = None
        matrix, self.dense = operator.matrix(), None
        plain = isinstance(matrix, np.ndarray) and matrix.dtype == float and matrix.flags.forc
        if plain and operator.has_trusted_products and self.output_shape == matrix.shape[:1]:
            self.dense = in_memory_order(matrix)

    def first_pass(self, x: Array) -> None:
        """A' x and the norm together."""
        if self.dense and x.dtype == float:
            g, squares = kernels.algebra.dense.adjoint(*self.dense, x[0].copy())
            if 1e-280 < squares < np.inf:
                self.last = x.copy(), g.reshape(1, *self.input_shape)
                self._frobenius_norm = sqrt(squares)

    def apply_many(self, f: Array) -> Array:
        if self.dense and len(f) == 1 and f.dtype == float:
            entries, by_rows = self.dense
            # Picking one entry from a row costs as much as reading thirty in a run.
            if np.count_nonzero(f != 0) * (30 if by_rows else 2) < f.size:
                return kernels.algebra.dense.sparse_product(entries, by_rows, f.ravel())[None]
        return super().apply_many(f)

    def adjoint_many(self, u: Array) -> Array:
        if len(u) > 1:
            return super().adjoint_many(u)
        if (last := self.last) and last[0].dtype == u.dtype and last[0].tobytes() == u.tobytes():
            return last[1].copy()
        answer = super().adjoint_many(u)
        self.last = u.copy(), answer.copy()
        return answer
