"""Small random problems, and their optima by CVXPY."""

import cvxpy as cp
import numpy as np

from lipbench.problems.sampling import gaussian
from tests.conic_models import minimum, model


def noisy(seed, rows=12, columns=20, is_complex=False, noise=0.2):
    rng = np.random.default_rng(seed)
    A = gaussian(rng, (rows, columns), is_complex)
    clean, error = A[:, :3] @ np.array([2.0, 1.0, 0.5]), gaussian(rng, (rows,), is_complex)
    error *= noise * np.linalg.norm(clean) / np.linalg.norm(error)
    return A, clean + error, float(np.linalg.norm(error))


def optimum(A, x, eps, cost, shape=None):
    f, value, domain = model(cost, shape or (A.shape[1],), np.iscomplexobj(x))
    return minimum(value, [*domain, cp.norm(x - A @ f) <= eps if eps else A @ f == x])


def assert_optimal(result, A, x, eps, best):
    assert result.status == "optimal"
    assert abs(result.cost - best) <= 2e-5 * best
    assert result.lower_bound <= best * (1 + 1e-6)
    assert np.linalg.norm(x - A @ result.solution.ravel()) <= max(eps, 1e-10 * np.linalg.norm(x))
