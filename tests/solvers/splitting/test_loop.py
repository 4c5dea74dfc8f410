"""Presets of the primal-dual loop, against the iterations written out with matrices."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lipbench
from lipbench import costs, operators
from lipbench.solvers import ChambollePock
from tests.general.models import Case


@pytest.mark.parametrize("theta", [0, 0.5, 1])
def test_cp_on_the_general_form_is_algorithm_one_of_chambolle_and_pock(theta):
    rng, tau, sigma, eps = np.random.default_rng(0), 0.05, 0.2, 0.5
    A, K, x = rng.standard_normal((6, 9)), rng.standard_normal((12, 9)), rng.standard_normal(6)
    problem = lipbench.Problem(operators.Matrix(A), x, eps, costs.Analysis(K), bounds=(0.01, 0.3))
    solver = ChambollePock(primal_step=tau, dual_step=sigma, extrapolation=theta, from_zero=True)
    f, ahead, u, p = np.zeros(9), np.zeros(9), np.zeros(6), np.zeros(12)
    for iterate in islice(solver.iterate(problem), 30):
        u = u + sigma * (x - A @ ahead)
        u *= max(1 - sigma * eps / np.linalg.norm(u), 0)
        p = np.clip(p + sigma * K @ ahead, -1, 1)
        f, last = np.clip(f + tau * (A.T @ u - K.T @ p), 0.01, 0.3), f
        ahead = f + theta * (f - last)
        assert_allclose(iterate.solution, f, atol=1e-12)
        assert_allclose(iterate.dual, u, atol=1e-12)
        assert_allclose(iterate.term_duals[0], p, atol=1e-12)


@pytest.mark.parametrize("solver", ["cp", "cp-adaptive"])
def test_every_block_drops_the_problems_that_have_ended(solver):
    cases = [Case.drawn("fused-lasso", 0, share=share) for share in (0.6, 0.1, 0.3)]
    X, eps = np.stack([case.x for case in cases], axis=1), [case.eps for case in cases]
    cost = costs.TotalVariation() + 0.3 * costs.L1()
    together = lipbench.solve_many(cases[0].A, X, eps, cost, solver=solver, tol=1e-4)
    assert len(set(together.iterations)) > 1
    assert_allclose(together.cost, [case.optimum() for case in cases], rtol=2e-4)
