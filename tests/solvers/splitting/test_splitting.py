import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench.core.batch import Batch
from lipbench.core.driving.run import Run
from lipbench.core.operator import Counted
from lipbench.core.probing import frame_bound
from lipbench.costs import L1
from lipbench.operators import DCT, Mask, Matrix, PartialFourier, Wavelet, WaveletFrame
from lipbench.problems.sampling import gaussian
from lipbench.solvers import DouglasRachford
from tests.conic_models import as_matrix
from tests.solvers.small import assert_optimal, optimum

SEEN = np.random.default_rng(0).permutation(64)[:30]
SAMPLED = {
    "inpainting": Mask((8, 8), SEEN) @ Wavelet((8, 8), "db2"),
    "mri": PartialFourier((8, 8), SEEN) @ Wavelet((8, 8), "haar"),
    "fourier": PartialFourier(64, SEEN),
    "two bases": Mask(64, SEEN) @ DCT((64,)) @ Wavelet((4, 4, 4), "haar"),
}
FRAMES = SAMPLED | {"redundant": Mask((8, 8), SEEN) @ WaveletFrame((8, 8), "haar", 1)}


def measured(operator, seed=0):
    rng = np.random.default_rng(seed)
    f = gaussian(rng, operator.input_shape, operator.is_complex)
    x = operator.apply(f * (rng.random(f.shape) < 0.15))
    return x + 0.02 * gaussian(rng, x.shape, operator.is_complex), 0.1


@pytest.mark.parametrize("name", FRAMES)
def test_it_agrees_with_cvxpy(name):
    operator = FRAMES[name]
    (x, eps), A = measured(operator), as_matrix(operator)
    result = lipbench.solve(operator, x, eps, solver="dr-mixed")
    assert_optimal(result, A, x, eps, optimum(A, x, eps, L1()))


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
@pytest.mark.parametrize("name", ["inpainting", "mri"])
def test_it_certifies_more_digits_than_single_precision_has_in_any_units(name, scale):
    x, eps = measured(FRAMES[name])
    result = lipbench.solve(FRAMES[name], x * scale, eps * scale, "l1", "dr-mixed", 1e-10)
    exact = lipbench.solve(FRAMES[name], x, eps, solver="interior-point", tol=1e-8)
    assert result.status == "optimal"
    assert result.cost / scale == pytest.approx(exact.cost, rel=2e-8)


@pytest.mark.parametrize("name", SAMPLED)
def test_the_single_precision_twin_has_the_operator_s_products(name):
    A, twin = as_matrix(SAMPLED[name]), Counted(SAMPLED[name]).sampled_transform()
    d = gaussian(np.random.default_rng(1), (2, 64), True)
    whole = twin.forward(d.astype(np.complex64)).reshape(2, 64)
    assert_allclose(whole[:, twin.indices], d @ A.T, atol=1e-5)
    back = twin.inverse(whole * np.isin(range(64), twin.indices)).reshape(2, 64)
    assert_allclose(back, d @ A.T @ A.conj(), atol=1e-5)


def test_a_subclass_keeps_its_own_products():
    class Negated(Wavelet):
        def apply_many(self, f):
            return -super().apply_many(f)

        def adjoint_many(self, u):
            return -super().adjoint_many(u)

    plain, negated = FRAMES["inpainting"], Mask((8, 8), SEEN) @ Negated((8, 8), "db2")
    x, eps = measured(plain)
    one, other = (lipbench.solve(A, x, eps, "l1", "dr-mixed") for A in (plain, negated))
    assert_allclose(other.solution, -one.solution, atol=1e-3)


@pytest.mark.parametrize("name", ["inpainting", "mri"])
def test_an_undeclared_multiple_of_a_tight_frame_is_found(name):
    A, (x, eps) = 7 * as_matrix(FRAMES[name]), measured(FRAMES[name])
    assert frame_bound(Matrix(A)) == pytest.approx(49)
    result = lipbench.solve(aslinearoperator(A), x, eps, solver="dr-mixed")
    assert_optimal(result, A, x, eps, optimum(A, x, eps, L1()))
    A[0] *= 1 + 1e-6
    with pytest.raises(lipbench.UnsupportedError, match="multiple of the identity"):
        lipbench.solve(A, x, eps, solver="dr-mixed")


@pytest.mark.parametrize("name", ["inpainting", "mri"])
def test_each_problem_of_a_batch_gets_its_own_answer(name):
    X = np.stack([measured(FRAMES[name], seed)[0] * 10**seed for seed in range(4)], axis=1)
    eps = [0.1, 3, 3, 1e9]
    together = lipbench.solve_many(FRAMES[name], X, eps, solver="dr-mixed")
    A = as_matrix(FRAMES[name])
    best = [optimum(A, x, radius, L1()) for x, radius in zip(X.T[:3], eps, strict=False)]
    assert_allclose(together.cost, [*best, 0], rtol=2e-5)


def test_a_warm_start_saves_products():
    operator = FRAMES["inpainting"]
    x, eps = measured(operator)
    cold = lipbench.solve(operator, x, eps, solver="dr-mixed", tol=1e-9)
    warm = lipbench.solve(operator, x, eps, solver="dr-mixed", start=cold)
    assert warm.products < cold.products / 5


def test_single_precision_products_are_counted_by_every_counter():
    inner = Counted(FRAMES["mri"])
    outer, (x, eps) = Counted(inner), measured(FRAMES["mri"])
    run = Run(DouglasRachford(), Batch(outer, L1(), x[None], np.full((1, 1), eps)), tol=0)
    run.advance()
    steps, before = run._state.steps, outer.products
    run.advance()
    steps = run._state.steps - steps
    assert inner.products == outer.products >= before + 2 * steps > before
