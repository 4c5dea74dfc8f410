"""Arithmetic on stacks: one flat vector a row, and one scalar a row in a column of shape (B, 1)."""

import sys
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lipbench import kernels

Array = NDArray[Any]
Shape = tuple[int, ...]

ROUNDING = float(np.finfo(float).eps)


def dot(a: Array, b: Array) -> Array:
    """The real inner product of each pair of rows."""
    if len(a) > 32 and a.shape == b.shape and a.dtype == b.dtype == float:
        return kernels.algebra.rows.dot(np.ascontiguousarray(a), np.ascontiguousarray(b))
    return np.vecdot(a, b).real[:, None]


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def safe_norm(a: Array) -> Array:
    """`norm`, also of rows whose squares underflow or overflow."""
    if len(a) == 1 and 1e-280 < (square := np.vdot(a, a).real) < np.inf:  # it never warns
        return np.array([[sqrt(square)]])
    with np.errstate(over="ignore"):
        lengths = norm(a)
    if not (lengths.min() > 1e-140 and lengths.max() < np.inf):
        rows = np.flatnonzero((lengths <= 1e-140) | np.isinf(lengths))
        sizes = np.abs(a[rows])
        largest = sizes.max(axis=1, keepdims=True, initial=0)
        lengths[rows] = largest * norm(divide(sizes, np.minimum(largest, 1e308)))
    return lengths


def divide(top: Array | float, bottom: Array, otherwise: Array | float = 0.0) -> Array:
    """top / bottom where bottom is positive, and `otherwise` elsewhere."""
    if bottom.size == 1 and bottom.item() > 0:
        return top / bottom
    positive = bottom > 0
    if np.count_nonzero(positive) == positive.size:
        return top / bottom
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def some(mask: Array) -> bool:
    """`mask.any()`, in a quarter of the time on a small array."""
    return bool(np.count_nonzero(mask))


def every(mask: Array) -> bool:
    return bool(np.count_nonzero(mask) == mask.size)


def clip(a: Array, low: float, high: float) -> Array:
    """`numpy.clip`, whose checks cost more than a small iteration's arithmetic."""
    return np.minimum(np.maximum(a, low), high)


def shorten(a: Array, by: Array) -> Array:
    """Each row with its norm reduced, down to zero at most: the prox of the l2 norm."""
    return a * np.maximum(1 - divide(by, norm(a), 1.0), 0)


def as_real(a: Array) -> Array:
    """Contiguous doubles, with complex entries as pairs along the last axis."""
    return np.ascontiguousarray(a, complex if a.dtype.kind == "c" else float).view(float)


def from_real(a: Array, like: Array) -> Array:
    """The inverse of `as_real`: complex again, if `like` is."""
    return np.ascontiguousarray(a).view(like.dtype)


def flat(stack: Array) -> Array:
    return stack.reshape(len(stack), -1)


def spread(part: Array | None, rows: Array, rest: Array | float = 0) -> Array | None:
    """The part in these rows of a stack, and `rest` in the others."""
    if part is None:
        return None
    whole = np.full((len(rows), part.shape[1]), rest, part.dtype)
    whole[rows] = part
    return whole


def phase(a: Array) -> Array:
    """The sign of real entries and the phase of complex ones; zero stays zero."""
    return divide(a, np.abs(a)) if np.iscomplexobj(a) else np.sign(a)


def read_only(a: Array) -> Array:
    view = a.view()
    view.flags.writeable = False
    return view


def floating(a: Any) -> Array:
    """The values in double precision, real or complex as they come."""
    a = np.asarray(a)
    return a.astype(complex if a.dtype.kind == "c" else float, copy=False)


def in_memory_order(matrix: Array) -> tuple[Array, bool]:
    """A dense matrix as kernels take it: itself or its transpose in C order, and whether itself."""
    by_rows = not matrix.flags.f_contiguous
    return read_only(np.ascontiguousarray(matrix if by_rows else matrix.T)), by_rows


def canonical(matrix: Any) -> Any:
    """A sparse matrix by rows, in double precision, with sorted indices and no duplicates.

    SciPy puts a matrix in that order in place, during many an operation that looks harmless. So
    the result shares the given one's arrays only if they are in order already.
    """
    sparse, dtype = sys.modules["scipy.sparse"], complex if matrix.dtype.kind == "c" else float
    if matrix.format == "coo":  # its duplicates must not be summed as small integers
        matrix = sparse.coo_array((matrix.data.astype(dtype), matrix.coords), matrix.shape)
    rows = sparse.csr_array(matrix, dtype=dtype)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def is_sparse(matrix: Any) -> bool:
    """Without importing SciPy's sparse module, which takes longer than many a solve."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(matrix)
