import numpy as np
import pytest

import lipbench
from lipbench import costs
from tests.solvers.small import assert_optimal, noisy, optimum


def gaussian(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


@pytest.mark.parametrize("solver", ["auto", "flips", "interior-point", "newton"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "cost", [costs.L1(), costs.Group(np.arange(120) // 3)], ids=["l1", "group"]
)
def test_the_support_is_that_of_a_proximal_method(solver, is_complex, cost):
    rng = np.random.default_rng(0)
    A = gaussian(rng, (40, 120), is_complex)
    x = A[:, :4] @ [1, 2, -1, 1] + 0.01 * rng.standard_normal(40)
    exact = lipbench.solve(A, x, 0.1, cost, "cp", tol=1e-10).solution
    result = lipbench.solve(A, x, 0.1, cost, solver)
    assert result.status == "optimal"
    assert 4 <= np.count_nonzero(exact) < 40
    assert np.array_equal(result.solution != 0, exact != 0)


@pytest.mark.parametrize("solver", ["auto", "interior-point", "newton"])
def test_basis_pursuit_returns_the_planted_support(solver):
    rng = np.random.default_rng(1)
    A = gaussian(rng, (40, 120), True)
    result = lipbench.solve(A, A[:, :4] @ [1, 2j, -1, 1j], 0, solver=solver)
    assert result.status == "optimal"
    assert np.flatnonzero(result.solution).tolist() == [0, 1, 2, 3]


def test_a_trimmed_answer_is_still_certified_for_each_column():
    A, x, eps = noisy(0)
    radii = [eps, 2 * eps, 100 * eps]
    result = lipbench.solve_many(A, np.c_[x, x, x], radii, solver="flips")
    for f, radius in zip(result.solution.T, radii, strict=True):
        assert np.linalg.norm(x - A @ f) <= radius
        assert np.count_nonzero(f) <= len(x)
    assert result.cost == pytest.approx(np.abs(result.solution).sum(axis=0), rel=1e-14)
    one = lipbench.solve(A, x, eps, solver="interior-point")
    assert_optimal(one, A, x, eps, optimum(A, x, eps, costs.L1()))
