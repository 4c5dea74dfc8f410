"""The working-set loop beyond real l1 on a dense matrix."""

import numpy as np
import pytest
import scipy.sparse

import lipbench
from lipbench import costs
from tests.solvers.small import assert_optimal, noisy, optimum

GROUP = costs.Group(np.arange(20) % 7, np.linspace(0.5, 2, 7))


@pytest.mark.parametrize("solver", ["working-set", "coordinate-descent"])
@pytest.mark.parametrize("cost", [costs.L1(), GROUP], ids=["l1", "group"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array], ids=["dense", "sparse"])
def test_sums_of_norms_agree_with_cvxpy(solver, cost, is_complex, store):
    A, x, eps = noisy(2, is_complex=is_complex)
    result = lipbench.solve(store(A), x, eps, cost, solver)
    assert_optimal(result, A, x, eps, optimum(A, x, eps, cost))


@pytest.mark.parametrize("seed", range(12))
def test_ordered_l1_agrees_with_cvxpy(seed):
    A, x, eps = noisy(seed, *[(12, 20), (30, 14)][seed % 2], noise=[0.2, 0.01, 0][seed % 3])
    if seed >= 6:  # twins, which tie
        A[:, -4:] = A[:, :4] * [1, -1, 1, -1]
        eps = 1.5 * eps
    weights = np.sort(np.random.default_rng(seed).random(A.shape[1]) ** (seed % 4))[::-1]
    cost = costs.OrderedL1(weights)
    result = lipbench.solve(A, x, eps, cost, "working-set")
    assert_optimal(result, A, x, eps, optimum(A, x, eps, cost))
