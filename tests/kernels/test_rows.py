import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from lipbench import kernels


def test_reductions_agree_with_numpy_on_nan_and_infinity_too():
    a, b = np.random.default_rng(0).standard_normal((2, 5, 37))
    a[0, 3], a[1, 36], a[2] = np.nan, -np.inf, -0.0
    assert_array_equal(kernels.algebra.rows.largest_size(a), np.abs(a).max(axis=1))
    assert_allclose(kernels.algebra.rows.total_size(a), np.abs(a).sum(axis=1))
    assert_allclose(kernels.algebra.rows.dot(a, b)[:, 0], (a * b).sum(axis=1))
