import numpy as np
import pytest
import scipy.sparse

from lipbench import InfeasibleError, UnsupportedError, costs, problems, solve, solve_many
from lipbench.core.algebra import reduction
from lipbench.problems.sampling import gaussian
from lipbench.solvers.interior import solver as interior_point
from tests.general.models import MODELS, Case
from tests.solvers.small import assert_optimal, noisy, optimum

COSTS = {
    "l1": lambda n: costs.L1(),
    "nonnegative": lambda n: costs.NonnegativeL1(),
    "group": lambda n: costs.Group(np.arange(n) // 3),
    "linf": lambda n: costs.Linf(),
}


@pytest.fixture
def nothing_dense(monkeypatch):
    monkeypatch.setattr(reduction, "DENSE_ENTRIES", 0)
    monkeypatch.setattr(reduction, "real_matrix", None)


def banded(seed, rows, columns, is_complex):
    rng = np.random.default_rng(seed)
    near = np.abs(np.arange(rows)[:, None] / rows - np.arange(columns) / columns) < 0.03
    A = gaussian(rng, (rows, columns), is_complex) * near * 10 ** rng.uniform(-1, 1, columns)
    clean, noise = A @ rng.random(columns), gaussian(rng, (rows,), is_complex)
    return A, clean + noise, float(np.linalg.norm(noise))


def survey(columns, decades=0):
    """With eps a thousandth above the least residual, which is returned too."""
    rng = np.random.default_rng(1)
    problem = problems.Surveying(3 * columns, columns, slack=1e-3).generate(rng).problem
    A = problem.operator.matrix() * 10 ** rng.uniform(0, decades, columns)
    return A.tocsr(), problem.measurement, problem.eps, problem.eps / 1.001


@pytest.mark.usefixtures("nothing_dense")
@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("shape", [(90, 60), (60, 90)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_sparse_matrix_agrees_with_cvxpy(name, shape, is_complex):
    (A, x, eps), cost = banded(0, *shape, is_complex), COSTS[name](shape[1])
    sparse = scipy.sparse.csr_array(A)
    result = solve(sparse, x, eps, cost, "interior-point")
    assert_optimal(result, A, x, eps, optimum(A, x, eps, cost))
    penalised = solve(sparse, x, cost=cost, solver="interior-point", penalty=result.penalty)
    assert penalised.status == "optimal"
    assert penalised.residual == pytest.approx(eps, rel=1e-2)
    assert max(result.iterations, penalised.iterations) < 20


@pytest.mark.usefixtures("nothing_dense")
@pytest.mark.parametrize("name", ["l1", "linf", "group"])
def test_auto_soon_certifies_a_large_badly_scaled_fit_near_its_least_residual(name):
    A, x, eps, _ = survey(2400, decades=4)
    result = solve(A, x, eps, COSTS[name](2400))
    assert result.status == "optimal"
    assert np.linalg.norm(x - A @ result.solution) <= eps
    assert result.iterations < 20


@pytest.mark.parametrize("solver", ["auto", "interior-point"])
def test_an_eps_below_the_least_residual_is_infeasible(solver):
    A, x, _, least = survey(120)
    with pytest.raises(InfeasibleError) as caught:
        solve(A, x, 0.99 * least, "linf", solver)
    assert caught.value.smallest_residual == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_the_finish_has_exact_zeros_and_ties(seed):
    A, x, eps = noisy(seed, 20, 50)
    exact, found = (solve(A, x, eps, solver=s).solution for s in ("working-set", "interior-point"))
    np.testing.assert_array_equal(found != 0, exact != 0)
    sizes = np.abs(solve(A, x, eps, "linf", "interior-point", tol=1e-8).solution)
    assert np.count_nonzero(sizes == sizes.max()) > 50 - 20


@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_range_alone_serves_for_a_rank_deficient_matrix(name, noise, monkeypatch):
    monkeypatch.setattr(interior_point, "normal_equations_of", lambda batch: None)
    A, x, eps = noisy(2, 24, 9, noise=noise)
    A, cost = np.c_[A, A], COSTS[name](18)
    result = solve(A, x, eps, cost, "interior-point")
    assert_optimal(result, A, x, eps, optimum(A, x, eps, cost))


@pytest.mark.parametrize("name", ["tv-2d", "trend", "fused-lasso", "complex-map", "limit-groups"])
@pytest.mark.parametrize("bounds", [None, (0, 0.9)])
def test_it_takes_sums_of_costs_in_a_box(name, bounds):
    case = Case.drawn(name, 0, bounds=bounds)
    result = case.solve(solver="interior-point")
    case.check(result, case.optimum())
    assert result.iterations < 25


@pytest.mark.parametrize("share", [0.1, 0.999])
def test_it_takes_the_largest_difference_by_a_change_of_variables(share):
    case = Case.drawn("largest-step", 0, share=share)
    shape, cost, _ = MODELS[case.name]
    X = np.c_[case.x, -case.x]
    results = solve_many(case.A, X, case.eps, cost, "interior-point", shape=shape)
    assert (results.status == "optimal").all()
    np.testing.assert_allclose(results.cost, case.optimum(), rtol=2e-6, atol=1e-8)


@pytest.mark.parametrize("name", ["largest-step", "low-rank-and-sparse"])
def test_it_refuses_a_box_around_what_is_not_a_sum_of_norms(name):
    with pytest.raises(UnsupportedError, match="l1, group or l2"):
        Case.drawn(name, 0, bounds=(-1, 1)).solve(solver="interior-point")
