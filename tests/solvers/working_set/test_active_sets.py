import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench.costs import L1, NonnegativeL1, WeightedL1
from lipbench.solvers import WorkingSet
from tests.solvers.small import assert_optimal, noisy, optimum

each_solver = pytest.mark.parametrize("solver", ["working-set", "active-set"])


def awkward(seed):
    """Repeated, zero and unevenly scaled columns, and an eps from loose to none."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.choice([8, 25, 60]), rng.choice([20, 150])
    A = rng.standard_normal((rows, columns)) * 10 ** rng.uniform(-1, 1, columns)
    A[:, 3], A[:, 4], A[:, 5] = A[:, 0], 0, A[:, 1] + A[:, 2]
    x = A @ (
        rng.random(columns) * (rng.random(columns) < rng.choice([0.2, 1])) + np.eye(columns)[0]
    )
    cost = [L1(), NonnegativeL1(), WeightedL1(rng.uniform(0.5, 2, columns))][seed % 3]
    return A, x, np.linalg.norm(x) * [0.3, 1e-2, 1e-6, 0][seed % 4], cost


@pytest.mark.parametrize("seed", range(24))
def test_awkward_problems(seed):
    A, x, eps, cost = awkward(seed)
    best = optimum(A, x, eps, cost)
    for solver in "working-set", "active-set":
        assert_optimal(lipbench.solve(A, x, eps, cost, solver), A, x, eps, best)


@each_solver
@pytest.mark.parametrize("form", [np.asfortranarray, scipy.sparse.csr_array, aslinearoperator])
def test_every_form_of_operator(solver, form):
    A, x, eps = noisy(0, 60, 300)
    result = lipbench.solve(form(A), x, eps, solver=solver, tol=1e-10)
    assert_optimal(result, A, x, eps, optimum(A, x, eps, L1()))


@each_solver
def test_a_path_agrees_with_cold_solves(solver):
    A, x, eps = noisy(1, 60, 300)
    radii = eps * np.geomspace(4, 0.01, 12)
    for radius, result in zip(radii, lipbench.solve_path(A, x, radii, solver=solver), strict=True):
        assert result.status == "optimal"
        assert result.cost == pytest.approx(lipbench.solve(A, x, radius, solver=solver).cost)


@each_solver
@pytest.mark.parametrize("nonzeros", [5, 12, 20])
def test_any_warm_start_leads_to_the_optimum(solver, nonzeros):
    A, x, eps = noisy(2)
    A[:, 1] = A[:, 0]
    start = np.random.default_rng(0).standard_normal(20) * (np.arange(20) < nonzeros)
    result = lipbench.solve(A, x, eps * 2, solver=solver, start=start)
    assert_optimal(result, A, x, eps * 2, optimum(A, x, eps * 2, L1()))


@each_solver
def test_each_column_of_a_batch_is_its_own_problem(solver):
    rng = np.random.default_rng(3)
    A, X, eps = rng.standard_normal((10, 30)), rng.standard_normal((10, 4)), [0, 0.1, 1, 2]
    result = lipbench.solve_many(A, X, eps, solver=solver)
    expected = [optimum(A, x, radius, L1()) for x, radius in zip(X.T, eps, strict=True)]
    assert (result.status == "optimal").all()
    assert result.cost == pytest.approx(expected, rel=1e-6)


def test_the_working_set_gives_up_past_its_limit():
    A, x, eps = noisy(4, 150, 600)
    with pytest.warns(lipbench.ConvergenceWarning):
        assert lipbench.solve(A, x, eps / 100, solver=WorkingSet(5)).status == "stalled"


@each_solver
def test_other_costs_are_declined(solver):
    with pytest.raises(lipbench.UnsupportedError, match="l1"):
        lipbench.solve(*noisy(5), cost="linf", solver=solver)


def test_a_path_goes_back_for_columns_that_its_smallest_eps_did_not_need():
    A, x, eps = noisy(6, 40, 2000)
    radii = eps * np.geomspace(4.5, 0.5, 10)
    start = lipbench.solve(A, x, radii[-1])  # so that the set holds little but that support
    results = lipbench.solve_path(A, x, radii, start=start)
    assert sum(result.products > 2 for result in results) > 1
    for radius, result in zip(radii, results, strict=True):
        assert result.status == "optimal"
        assert result.cost == pytest.approx(lipbench.solve(A, x, radius, solver="flips").cost)


@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array])
def test_a_set_that_drops_its_idle_columns_still_ends_at_the_optimum(store):
    offsets = np.arange(403)[:, None] - np.arange(403)
    A = np.exp(-(offsets**2) / 30) * (np.abs(offsets) < 17)  # neighbours join, and are not needed
    rng = np.random.default_rng(0)
    x = A @ (rng.standard_normal(403) * (rng.random(403) < 0.05)) + 0.01 * rng.standard_normal(403)
    result = lipbench.solve(store(A), x, 0.21, solver="working-set")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(optimum(A, x, 0.21, L1()), rel=2e-6)
