"""The kernels on a stored matrix's columns, against NumPy and rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from lipbench import kernels
from lipbench.core.arrays import in_memory_order

SHAPES = [(1, 1), (2, 7), (19, 3), (37, 130)]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", SHAPES)
def test_dense_products(shape, order):
    rng = np.random.default_rng(0)
    A, r = np.asarray(rng.standard_normal(shape), order=order), rng.standard_normal(shape[0])
    g, squares = kernels.algebra.dense.adjoint(*in_memory_order(A), r)
    assert g == pytest.approx(A.T @ r)
    assert squares == pytest.approx((A**2).sum())
    f = np.maximum(g, 0)
    assert kernels.algebra.dense.sparse_product(*in_memory_order(A), f) == pytest.approx(A @ f)


@pytest.mark.parametrize("order", "CF")
def test_a_long_compensated_product_is_rounded_once(order):
    rng = np.random.default_rng(0)
    A, v = rng.standard_normal((3, 203)) * 10.0 ** rng.integers(0, 9, 203), rng.standard_normal(203)
    A[:, -1] -= A @ v / v[-1]  # so that each sum cancels
    exact = [
        float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, v, strict=True))) for row in A
    ]
    high, low = np.zeros((2, 1, 3))
    kernels.algebra.compensated.add_dense(
        *in_memory_order(np.asarray(A, order=order)), v[None], high, low
    )
    assert (high + low)[0] == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_sparse_gram_matrix_is_extended_in_any_slots():
    rng = np.random.default_rng(0)
    A = scipy.sparse.csc_array(rng.standard_normal((30, 50)) * (rng.random((30, 50)) < 0.2))
    stored = A.data, A.indices.astype(np.uint32), A.indptr.astype(np.int64)
    members, slots, gram = rng.permutation(50)[:25], rng.permutation(25), np.full((25, 25), np.nan)
    kernels.algebra.compressed.extend_gram(*stored, 30, members, slots[:6], slots[:0], gram)
    kernels.algebra.compressed.extend_gram(*stored, 30, members, slots[6:], slots[:6], gram)
    assert gram == pytest.approx((A.T @ A).toarray()[np.ix_(members, members)])


@pytest.mark.parametrize("count", [0, 1, 5, 30, 60])
@pytest.mark.parametrize("levels", [3, 10**6])
def test_the_strongest_are_the_largest_above_zero_whatever_the_ties(count, levels):
    sizes = np.random.default_rng(0).integers(0, levels, 50) / 7
    chosen = kernels.working_set.rounds.strongest(sizes, count)
    assert (np.diff(chosen) > 0).all()
    assert sorted(sizes[chosen])[::-1] == sorted(sizes[sizes > 0])[::-1][:count]
