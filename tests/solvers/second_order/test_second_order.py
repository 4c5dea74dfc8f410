import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from lipbench import Problem, costs, solve
from lipbench.core.algebra import reduction
from lipbench.core.batch import Batch
from lipbench.operators import Matrix
from lipbench.problems.sampling import gaussian
from lipbench.solvers.jacobians import jacobian
from tests.solvers.small import assert_optimal, noisy, optimum

CONIC = [
    costs.L1(),
    costs.WeightedL1(np.geomspace(0.2, 5, 20)),
    costs.NonnegativeL1(),
    costs.Group(np.arange(20) % 7, np.arange(1, 8)),
    costs.L2(),
    costs.Linf(),
]
ALL = [*CONIC, costs.OrderedL1(), costs.Nuclear()]


@pytest.mark.parametrize("cost", ALL, ids=lambda cost: type(cost).__name__)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_each_method_agrees_with_cvxpy(cost, is_complex, noise, monkeypatch):
    A, x, eps = noisy(1, is_complex=is_complex, noise=noise)
    best = optimum(A, x, eps, cost, (4, 5))
    for solver in ["newton", "interior-point"][: 1 + (cost in CONIC)]:
        assert_optimal(solve(A, x, eps, cost, solver, shape=(4, 5)), A, x, eps, best)
    monkeypatch.setattr(reduction, "DENSE_ENTRIES", 0)
    result = solve(aslinearoperator(A), x, eps, cost, "newton", shape=(4, 5))
    assert_optimal(result, A, x, eps, best)


@pytest.mark.parametrize("cls", [type(cost) for cost in ALL])
@pytest.mark.parametrize("shape", [(6, 4), (4, 6)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_jacobians_match_differences(cls, shape, is_complex):
    rng = np.random.default_rng(0)
    v, d = gaussian(rng, (1, 24), is_complex), gaussian(rng, (5, 24), is_complex)
    batch = Batch.of(Problem(Matrix(np.eye(24), shape=shape), v[0], 0.1, cls()))
    t = batch.polar(v) * (0.2 if cls is costs.Linf else 0.6)
    f = batch.prox(v, t)
    differences = (batch.prox(v + 1e-7 * d, t.repeat(5, axis=0)) - f) / 1e-7
    np.testing.assert_allclose(jacobian(batch, v[0], f[0], t.item())(d), differences, atol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "newton"])
@pytest.mark.parametrize("wrap", [scipy.sparse.csr_array, aslinearoperator])
def test_a_large_operator_is_never_made_dense(solver, wrap, monkeypatch):
    monkeypatch.setattr(reduction, "real_matrix", None)
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((1500, 3000), density=0.01, rng=rng, data_sampler=rng.normal)
    f = rng.standard_normal(3000) * (rng.random(3000) < 0.01)
    result = solve(wrap(A.tocsr()), A @ f, 0, solver=solver)
    assert_optimal(result, A, A @ f, 0, np.abs(f).sum())


def test_a_matrix_free_eps_near_the_smallest_residual(monkeypatch):
    A, x, _ = noisy(0, 60, 20)
    eps = np.linalg.norm(x - A @ np.linalg.lstsq(A, x)[0]) * (1 + 1e-6)
    best = solve(A, x, eps, solver="interior-point").cost
    monkeypatch.setattr(reduction, "DENSE_ENTRIES", 0)
    assert_optimal(solve(aslinearoperator(A), x, eps, solver="newton"), A, x, eps, best)


def test_bounds_that_hold_the_residual_far_above_the_penalty():
    A, x, _ = noisy(0, 20, 30)
    result = solve(A, x, penalty=1e-4, bounds=(1, 2), max_iterations=30)
    assert result.status == "optimal"
