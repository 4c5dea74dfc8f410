import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from numpy.testing import assert_allclose

from lipbench import InputError
from lipbench.core.operator import Counted
from lipbench.operators import DCT, Matrix
from lipbench.problems.sampling import gaussian
from tests.conic_models import as_matrix


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("columns", [None, 1, 3])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("count", [1, 2, 70])
def test_a_matrix_multiplies_as_numpy_does(form, columns, is_complex, count):
    rng = np.random.default_rng(0)
    A = gaussian(rng, (4, 6), is_complex)
    operator = Matrix(form(A), columns)
    f = gaussian(rng, (count, *operator.input_shape), True)
    u = gaussian(rng, (count, *operator.output_shape), True)
    assert_allclose(operator.apply_many(f), [A @ one for one in f])
    assert_allclose(operator.adjoint_many(u), [A.conj().T @ one for one in u])


@pytest.mark.parametrize("shape", [(7,), (4, 6), (70, 3)])
def test_the_cosine_basis_is_scipys(shape):
    f = np.random.default_rng(1).standard_normal(shape)
    assert_allclose(DCT(shape).apply(f), scipy.fft.idctn(f, norm="ortho"), atol=1e-13)
    assert_allclose(DCT(shape).adjoint(f), scipy.fft.dctn(f, norm="ortho"), atol=1e-13)


def test_composition():
    A = np.random.default_rng(2).standard_normal((5, 6))
    both, expected = Matrix(A) @ DCT((2, 3)), A @ as_matrix(DCT((2, 3)))
    assert_allclose(as_matrix(both), expected)
    assert_allclose(both.adjoint(np.arange(5.0)).ravel(), expected.T @ np.arange(5.0))
    assert not both.orthonormal_rows
    assert (DCT((6,)) @ DCT((2, 3))).orthonormal_columns
    with pytest.raises(InputError, match="cannot compose"):
        DCT((2, 3)) @ Matrix(A)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (5, 5), (60, 200), (300, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_the_norm_is_a_close_estimate_from_above(shape, seed):
    A = gaussian(np.random.default_rng(seed), shape, seed == 0)
    assert 1 - 1e-9 <= Matrix(A).norm() / np.linalg.norm(A, 2) <= 1.011


def test_a_run_is_charged_for_its_products_and_marked_for_reading_the_matrix():
    counted = Counted(Matrix(np.ones((2, 3))))
    counted.apply_many(np.ones((4, 3)))
    counted.adjoint(np.ones(2))
    assert (counted.products, counted.reads_matrix) == (5, False)
    counted.norm()
    assert counted.products > 5
    assert not counted.matrix().flags.writeable
    assert counted.reads_matrix
