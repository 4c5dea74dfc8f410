import numpy as np
import pytest
from numpy.testing import assert_allclose

from lipbench import InputError, Problem, SmoothForm
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems.sampling import gaussian
from tests.solvers.small import noisy, optimum


def interior(seed, columns=20, is_complex=False):
    """A smooth form, and a point of the unit ball well inside its cone."""
    A, x, eps = noisy(seed, 12, columns, is_complex)
    f = np.linalg.lstsq(A, x + 0.5 * eps * np.eye(12)[0])[0]
    return SmoothForm(Problem(Matrix(A), x, eps, L1())), A, f / np.abs(f).sum()


def hessian(form, h):
    return np.array([form.hessian_product(h, v) for v in np.eye(len(h))])


def test_eta_is_the_least_scale_that_meets_the_constraint():
    form, A, h = interior(0)
    x, eps, eta = form.problem.measurement, form.problem.eps, form.eta(h)
    assert np.linalg.norm(x - eta * A @ h) == pytest.approx(eps)
    assert np.linalg.norm(x - 0.999 * eta * A @ h) > eps
    assert form.e(h) == pytest.approx(np.linalg.lstsq((A @ h)[:, None], x)[1][0])
    assert form.eta(-h) == np.inf
    with pytest.raises(InputError, match="outside the cone"):
        form.gradient(-h)


def test_eta_keeps_its_digits_when_eps_is_tiny():
    form = SmoothForm(Problem(Matrix(np.eye(2)), np.array([1.0, 3e-10]), 5e-10, L1()))
    assert 1 - form.eta(np.array([1.0, 0])) == pytest.approx(4e-10, rel=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_derivatives_against_finite_differences(is_complex):
    form, _, h = interior(1, is_complex=is_complex)
    v = 1e-7 * gaussian(np.random.default_rng(1), h.shape, is_complex)
    slope = (form.eta(h + v) - form.eta(h - v)) / 2
    assert np.vdot(form.gradient(h), v).real == pytest.approx(slope, rel=1e-6)
    bend = (form.gradient(h + v) - form.gradient(h - v)) / 2
    assert_allclose(form.hessian_product(h, v), bend, rtol=1e-5, atol=1e-7 * np.abs(bend).max())


def test_the_extreme_eigenvalues_of_m():
    x = np.array([3.0, 1, -2, 0.5])
    form, h = SmoothForm(Problem(Matrix(np.eye(4)), x, 1.0, L1())), (x + 0.3) / 7
    assert_allclose(form.curvature(h), np.linalg.eigvalsh(hessian(form, h))[[0, -1]])


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_and_constants_enclose_the_truth(seed):
    form, A, h = interior(seed, columns=12)
    eta_bar, eta_hat = form.bounds()
    assert 0 < eta_bar <= optimum(A, form.problem.measurement, form.problem.eps, L1()) <= eta_hat
    values, eta = np.linalg.eigvalsh(hessian(form, h)), form.eta(h)
    assert values[-1] <= form.smoothness(np.sqrt(form.e(h)), eta)
    assert values[0] >= form.strong_convexity(eta, np.linalg.svd(A)[1][-1]) > 0


def test_bounds_are_refused_since_eta_would_ignore_them():
    with pytest.raises(InputError, match="no bounds"):
        SmoothForm(Problem(Matrix(np.eye(2)), np.ones(2), 0.5, L1(), bounds=(0, 0.7)))
