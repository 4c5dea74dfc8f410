import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import costs
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.operators import Matrix
from lipbench.solvers.quasi_newton.scaling import StepScales
from tests.solvers.small import assert_optimal, noisy, optimum

WEIGHTS = np.linspace(0.5, 2, 20)
COSTS = [
    costs.L1(),
    costs.WeightedL1(WEIGHTS),
    costs.NonnegativeL1(),
    costs.Group(np.arange(20) % 7, WEIGHTS[:7]),
    costs.L2(),
]


@pytest.mark.parametrize("cost", COSTS, ids=lambda cost: type(cost).__name__)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("scale", [1e-8, 1e5])
def test_it_agrees_with_cvxpy_at_any_scale(cost, is_complex, scale):
    A, x, eps = noisy(3, is_complex=is_complex)
    if isinstance(cost, costs.NonnegativeL1) and is_complex:
        with pytest.raises(lipbench.UnsupportedError, match="real data"):
            lipbench.solve(A, x, eps, cost, "quasi-newton")
        return
    result = lipbench.solve(aslinearoperator(scale * A), x, eps, cost, "quasi-newton")
    assert_optimal(result, scale * A, x, eps, optimum(A, x, eps, cost) / scale)


def test_a_warm_start_saves_products_and_an_infeasible_problem_is_called_that():
    A, x, eps = noisy(0)
    cold = lipbench.solve(A, x, eps, solver="quasi-newton")
    warm = lipbench.solve(A, x, eps, solver="quasi-newton", start=cold)
    assert warm.products < cold.products / 2
    with pytest.raises(lipbench.InfeasibleError):
        lipbench.solve(A[:, :3], x, 1e-3, solver="quasi-newton")


@pytest.mark.parametrize("cost", [costs.L1(), costs.Group(np.arange(6) // 2)], ids=["l1", "group"])
def test_steps_are_conjugate_once_the_support_has_settled(cost):
    """Gradient steps would need thousands, at this condition number."""
    rng = np.random.default_rng(0)
    A = np.linalg.qr(rng.standard_normal((30, 6))).Q * np.logspace(0, -1.5, 6)
    A = A @ np.linalg.qr(rng.standard_normal((6, 6))).Q
    x = A @ np.arange(5.0, 11)
    result = lipbench.solve(
        A, x, None, cost, "quasi-newton", penalty=1e-4, start=np.arange(5.0, 11)
    )
    assert result.status == "optimal" and result.iterations < 100


def scales(matrix):
    x = np.random.default_rng(1).standard_normal(len(matrix))
    counted = Counted(Matrix(matrix))
    batch = Batch.of(lipbench.Problem(counted, x, 1, costs.L1()))
    found = StepScales(batch, matrix.shape[1])
    for _ in range(100):
        found.count_step(batch, x @ x, x @ matrix)
    return found.values, counted.products


def test_the_scales_follow_unequal_columns_and_ignore_the_noise_of_equal_ones():
    A = np.random.default_rng(0).standard_normal((300, 1000))
    equal, probes = scales(A)
    assert np.log(equal).std() < 0.15 and probes == 4
    long, _ = scales(A * np.repeat([1, 3], [800, 200]))
    assert np.median(long[:800]) / np.median(long[800:]) == pytest.approx(9, rel=0.3)
    assert long[790] / long[810] > 4  # the edge between the bands is sharp


def test_one_probe_shows_a_tight_frame_which_is_not_scaled():
    rng = np.random.default_rng(0)
    frame = 3 * np.linalg.qr(rng.standard_normal((60, 20)) * rng.random((60, 1))).Q.T
    values, probes = scales(frame)
    assert (values == 1).all() and probes == 1
