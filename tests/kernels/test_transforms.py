"""Sizes on both sides of a whole vector, in both precisions."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from lipbench.operators.fourier import fourier
from lipbench.operators.wavelet import transforms
from lipbench.problems.sampling import gaussian

TOLERANCE = {"f": 1e-5, "d": 1e-11}


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", ["haar", "db3", "coif4"])
@pytest.mark.parametrize("shape", [(4,), (200,), (4, 4), (36, 68), (64, 128), (8, 12, 20)], ids=str)
def test_wavelets_are_those_of_pywavelets(shape, name, is_complex, precision):
    stack = gaussian(np.random.default_rng(0), (2, *shape), is_complex)
    expected = [pywt.coeffs_to_array(pywt.wavedecn(a, name, "periodization", 2))[0] for a in stack]
    synthesise, analyse = transforms(shape, name, 2, precision)
    assert_allclose(analyse(stack), expected, atol=TOLERANCE[precision])
    assert_allclose(synthesise(np.array(expected)), stack, atol=TOLERANCE[precision])
    assert stack.flags.writeable


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(37,), (33, 70), (101, 35), (5, 6, 19)], ids=str)
def test_wavelets_with_odd_sides_are_orthonormal(shape, is_complex):
    stack = gaussian(np.random.default_rng(1), (1, *shape), is_complex)
    synthesise, analyse = transforms(shape, "db2", min(shape).bit_length() - 1, "d")
    assert np.linalg.norm(analyse(stack)) == pytest.approx(np.linalg.norm(stack), rel=1e-12)
    assert_allclose(synthesise(analyse(stack)), stack, atol=1e-12)


def test_a_wavelet_transform_refuses_another_shape():
    with pytest.raises(ValueError, match="reshape"):
        transforms((16, 16), "haar", 4, "d")[0](np.ones((1, 4, 4)))


@pytest.mark.parametrize("dtype", [np.complex64, complex, float])
@pytest.mark.parametrize("shape", [(16, 16), (32, 128), (64, 16), (8, 16), (24, 32)], ids=str)
def test_the_fourier_transform_is_numpy_s(shape, dtype):
    stack = gaussian(np.random.default_rng(2), (2, *shape), dtype is not float).astype(dtype)
    tolerance = TOLERANCE["f" if dtype is np.complex64 else "d"]
    assert_allclose(fourier(stack), np.fft.fft2(stack, norm="ortho"), atol=tolerance)
    assert_allclose(fourier(stack, inverse=True), np.fft.ifft2(stack, norm="ortho"), atol=tolerance)
