import numpy as np
import pytest
import pywt
import scipy.ndimage
import scipy.sparse
from numpy.testing import assert_allclose

from lipbench import InputError, Problem
from lipbench.costs import L1
from lipbench.operators import (
    DCT,
    Convolution,
    Mask,
    Matrix,
    PartialFourier,
    SideBySide,
    Wavelet,
    WaveletFrame,
)
from lipbench.problems.sampling import gaussian
from tests.conic_models import as_matrix, assert_solved_as_by_cvxpy

BLOCK = np.random.default_rng(0).standard_normal((6, 4))
OPERATORS = {
    "wavelet": Wavelet((8, 4), "db2", 2),
    "wavelet, odd sides": Wavelet((7, 5), "db2", 2),
    "wavelet, long filter": Wavelet(4, "coif3", 2),
    "frame": WaveletFrame((3, 4), "db2", 1),
    "mask": Mask((3, 4), [7, 0, 5]),
    "full mask": Mask(3, [2, 0, 1]),
    "fourier": PartialFourier((3, 4), [0, 1, 5, 6, 11]),
    "convolution": Convolution((7, 5), BLOCK[:3, :2]),
    "complex convolution": Convolution(6, [1, 2j, 0.5]),
    "bases": SideBySide((DCT((8,)), Wavelet(8, "haar")), normalised=True),
    "unnormalised bases": SideBySide((DCT((4, 2)), Wavelet((4, 2), "haar"))),
    "matrices": SideBySide((BLOCK, Matrix(1j * BLOCK**2)), normalised=True),
    "sparse and dense": SideBySide((BLOCK, scipy.sparse.eye_array(6))),
    "composition": Mask(8, [1, 2, 4, 7]) @ Wavelet(8, "db2"),
}
each_operator = pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)


@each_operator
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("count", [1, 3])
def test_products_match_the_matrix_and_its_conjugate_transpose(operator, is_complex, count):
    rng, matrix = np.random.default_rng(1), as_matrix(operator)
    f = gaussian(rng, (count, *operator.input_shape), is_complex)
    u = gaussian(rng, (count, *operator.output_shape), is_complex)
    f.flags.writeable = u.flags.writeable = False
    there, back = f.reshape(count, -1) @ matrix.T, u.reshape(count, -1) @ matrix.conj()
    assert_allclose(operator.apply_many(f), there.reshape(u.shape), atol=1e-12)
    assert_allclose(operator.adjoint_many(u), back.reshape(f.shape), atol=1e-12)


@each_operator
def test_declared_structure_is_exactly_the_truth(operator):
    matrix = as_matrix(operator)
    rows, columns = matrix.shape
    assert operator.is_complex == np.iscomplexobj(matrix)
    assert operator.orthonormal_rows == np.allclose(matrix @ matrix.conj().T, np.eye(rows))
    assert operator.orthonormal_columns == np.allclose(matrix.conj().T @ matrix, np.eye(columns))
    assert 1 - 1e-9 <= operator.norm() / np.linalg.norm(matrix, 2) <= 1.02
    if operator.has_matrix:
        assert_allclose(operator.matrix() @ np.eye(columns), matrix)


@each_operator
def test_solve_reaches_the_optimum(operator):
    x = operator.apply(np.random.default_rng(2).standard_normal(operator.input_shape))
    assert_solved_as_by_cvxpy(Problem(operator, x, 0.2 * np.linalg.norm(x), L1()))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("name", ["haar", "db3", "db4", "sym5", "coif2"])
@pytest.mark.parametrize("shape", [(64,), (16, 24), (8, 4, 12)])
def test_wavelets_are_those_of_pywavelets(name, shape):
    signal = np.random.default_rng(3).standard_normal(shape)
    packed, _ = pywt.coeffs_to_array(pywt.wavedecn(signal, name, "periodization", 2))
    assert_allclose(Wavelet(shape, name, 2).adjoint(signal), packed, atol=1e-12)

    coarse, *levels = pywt.swtn(signal, name, 2, trim_approx=True, norm=True)
    bands = [coarse, *(level[key] for level in levels for key in sorted(level))]
    assert_allclose(WaveletFrame(shape, name, 2).adjoint(signal), bands, atol=1e-12)


def test_sampling_and_convolution_match_numpy_and_scipy():
    seen, kernel = BLOCK > 0, BLOCK[:3, :3]
    assert_allclose(Mask(BLOCK.shape, seen).apply(BLOCK), BLOCK[seen])
    spectrum = np.fft.fft2(BLOCK, norm="ortho")
    assert_allclose(PartialFourier(BLOCK.shape, seen).apply(BLOCK), spectrum[seen])
    blurred = scipy.ndimage.convolve(BLOCK, kernel, mode="wrap")
    assert_allclose(Convolution(BLOCK.shape, kernel).apply(BLOCK), blurred)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Wavelet(8, "bior2.2"), "not an orthogonal wavelet"),
        (lambda: Wavelet(8, levels=4), "from 1 to 3"),
        (lambda: Wavelet((8, 0)), "positive whole numbers"),
        (lambda: WaveletFrame((8, 1)), "at least 2"),
        (lambda: Mask(4, [1, 1]), "must not repeat"),
        (lambda: Mask(4, [4]), "from 0 to 3"),
        (lambda: Mask(4, []), "empty"),
        (lambda: Mask((2, 3), np.ones((3, 2), bool)), "mask has shape"),
        (lambda: Convolution(2, [1, 2, 3]), "does not fit"),
        (lambda: Convolution(2, [np.nan]), "NaN"),
        (lambda: SideBySide((DCT((4,)), DCT((5,)))), "one shape"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
