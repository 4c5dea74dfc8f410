"""Reduce a problem of modest size to the range of its operator, in real arithmetic.

With Q an orthonormal basis of the range, norm(x - A f)^2 is norm(Q' x - Q' A f)^2 plus the squared
smallest residual. So the reduced matrix has full row rank, and its eps is what is left to spend.
In the basis of an SVD, ill conditioning is a mere scaling of rows, which Cholesky does not feel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lipbench.core.algebra.systems import DENSE_ENTRIES
from lipbench.core.arrays import ROUNDING, Array, as_real, floating
from lipbench.core.batch import Batch
from lipbench.core.limits import interruptible, may_overrun
from lipbench.core.model.form import on_pairs
from lipbench.core.problem import Problem
from lipbench.core.rounding import NEGLIGIBLE, inner_radius, rounding

# A matrix that is stored dense may have this many entries. Beyond, one SVD takes many seconds.
STORED_ENTRIES = 2**23


def real_sides(problem: Problem) -> tuple[int, int]:
    """The operator's rows and columns, with a complex number counted as two reals."""
    parts = 2 if np.iscomplexobj(problem.measurement) else 1
    return parts * problem.measurement.size, parts * int(np.prod(problem.operator.input_shape))


def reducible(problem: Problem) -> bool:
    """Whether the operator is small enough to write out and factorise."""
    rows, columns = real_sides(problem)
    if rows * columns <= DENSE_ENTRIES:
        return True
    if not (problem.operator.has_matrix and isinstance(problem.operator.matrix(), np.ndarray)):
        return False
    affordable = rows * columns <= max(STORED_ENTRIES, 4 * problem.operator.matrix().size)
    return affordable and rows * columns * min(rows, columns) <= STORED_ENTRIES**1.5


def real_matrix(batch: Batch) -> Array:
    """The operator on real vectors, read from its matrix or probed from its shorter side."""
    rows, columns = batch.x.shape[1], batch.unknowns
    if batch.operator.has_matrix and (stored := batch.operator.matrix()).shape == (rows, columns):
        matrix = stored if isinstance(stored, np.ndarray) else stored.toarray()
    elif not batch.operator.is_complex_linear:
        if rows < columns:
            return as_real(batch.adjoint(np.eye(2 * rows).view(complex)))
        return as_real(batch.forward(np.eye(2 * columns).view(complex))).T
    elif rows < columns:
        matrix = batch.adjoint(np.eye(rows, dtype=batch.x.dtype)).conj()
    else:
        matrix = batch.forward(np.eye(columns, dtype=batch.x.dtype)).T
    return on_pairs(matrix) if np.iscomplexobj(batch.x) else floating(matrix)


class Range:
    """A is `basis @ matrix`, and `matrix` is diag(values) @ right @ diag(scales)."""

    def __init__(self, matrix: Array, precision: float) -> None:
        # Rank is judged on columns of one length, or a short column would pass for rounding.
        lengths = np.linalg.norm(matrix, axis=0)
        self.scales = np.where(lengths > 0, lengths, lengths.max())
        if self.scales.max() <= 30 * self.scales.min():
            self.scales = np.ones_like(lengths)
        left, values, right = _svd(matrix / self.scales)
        cut_off = values[0] * max(ROUNDING * (4 + max(matrix.shape) ** 0.5 / 2), 2 * precision)
        rank = np.count_nonzero(values > cut_off)
        # But for rows and columns of zeros, what the cut-off drops may or may not be rounding.
        self.full_rank = min(np.count_nonzero(matrix.any(axis=axis)) for axis in (0, 1))
        self.basis, self.values, self.right = left[:, :rank], values[:rank], right[:rank]
        self.matrix = self.values[:, None] * self.right * self.scales

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        """That of `matrix` itself."""
        if (self.scales == 1).all():
            return np.eye(len(self.values)), self.values, self.right
        # With the longest columns first, the small singular values keep their relative accuracy.
        order = np.argsort(-self.scales)
        right, values, left = _svd(self.matrix[:, order].T, "gesvd")
        return left.T, values, right.T[:, np.argsort(order)]

    def solve(self, b: Array) -> Array:
        """An f with `matrix @ f = b`."""
        return (b / self.values) @ self.right / self.scales


def _svd(matrix: Array, driver: str = "gesdd") -> tuple[Array, Array, Array]:
    try:
        # SciPy's would hold the GIL, and its more accurate driver is ten times slower.
        if may_overrun(matrix) or (driver == "gesvd" and min(matrix.shape) > 700):
            return interruptible(np.linalg.svd, matrix, False)
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver=driver)
    except np.linalg.LinAlgError:  # divide and conquer fails to converge on rare matrices
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


@dataclass(frozen=True, eq=False)
class Reduced:
    """Minimise c(f) subject to norm(b - range.matrix @ f) <= radius."""

    range: Range
    b: Array
    outside: Array  # the part of x that is out of reach
    radius: float
    leverage: float

    @classmethod
    def of(cls, batch: Batch, free: Array | bool) -> "Reduced":
        """Entries that are not `free` are held at zero, so their columns reach nothing."""
        precision = ROUNDING if batch.operator.has_matrix else rounding(batch).precision
        span = batch.once("range", lambda: Range(real_matrix(batch) * free, precision))
        x, basis = as_real(batch.x[0]), span.basis
        b = x @ basis
        outside = x - basis @ b
        missed = outside @ basis  # once more, for `outside` may weigh a millionfold in the dual
        b, outside = b + missed, outside - basis @ missed
        return cls(span, b, outside, *what_is_left(batch, outside))

    def dual(self, u: Array) -> Array:
        """The original problem's dual point that is as good as this reduced one."""
        return self.range.basis @ u + self.leverage * np.linalg.norm(u) * self.outside


def what_is_left(batch: Batch, outside: Array) -> tuple[float, float]:
    """The radius within the range, and the weight of `outside` in a dual point of norm one."""
    length, floor = float(np.linalg.norm(batch.x)), float(np.linalg.norm(outside))
    eps = inner_radius(batch.eps, length).item()
    radius = float(np.sqrt(max((eps - floor) * (eps + floor), 0)))
    if floor <= 16 * ROUNDING * length or batch.eps.item() <= NEGLIGIBLE * length:
        return radius, 0.0
    return radius, 1 / max(radius, np.sqrt(ROUNDING * length * floor))
