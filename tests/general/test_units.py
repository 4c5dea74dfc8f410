"""Columns in their own units."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.datasets import load_wine

import lipbench
from tests.conic_models import minimum

TABLE = load_wine().data
X, A = TABLE[:, 0], TABLE[:, 1:]
EPS = 1.1 * np.linalg.norm(X - A @ np.linalg.lstsq(A, X)[0])


@pytest.mark.parametrize("bound", [100, 0.8])
@pytest.mark.parametrize("cost, norm, tol", [("l1", cp.norm1, 1e-6), ("linf", cp.norm_inf, 1e-3)])
def test_bounds_on_the_wine_table(bound, cost, norm, tol):
    """The interior-point method takes l1. For linf there are only first-order methods."""
    f = cp.Variable(A.shape[1])
    optimum = minimum(norm(f), [cp.norm(X - A @ f) <= EPS, cp.abs(f) <= bound])
    result = lipbench.solve(A, X, EPS, cost, tol=tol, bounds=(-bound, bound))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(optimum, rel=2 * tol)
