"""The estimator with a loss or a ridge, against scikit-learn's own."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.linear_model import (
    ElasticNet,
    LogisticRegression,
    MultiTaskElasticNet,
    QuantileRegressor,
)

from lipbench.sklearn import Regressor
from tests.loss_models import Quantile

RNG = np.random.default_rng(0)
X = RNG.standard_normal((80, 10)) * (RNG.random((80, 10)) < 0.6) + 0.5
Y = X[:, :3] @ [2, -1, 1.5] + 4 + RNG.standard_t(3, 80)
LABELS, WEIGHTS = np.where(Y > 6, 1, -1), RNG.integers(0, 4, 80)

each_setting = pytest.mark.parametrize(
    ("intercept", "wrap", "weights"),
    [(True, np.array, None), (False, np.array, WEIGHTS), (True, scipy.sparse.csr_array, WEIGHTS)],
)


def assert_alike(ours, theirs):
    assert_allclose(ours.coef_, np.squeeze(theirs.coef_), atol=2e-4)
    assert_allclose(ours.intercept_, np.squeeze(theirs.intercept_), atol=2e-4)
    assert np.array_equal(ours.coef_ == 0, np.abs(np.squeeze(theirs.coef_)) < 1e-9)


@each_setting
def test_a_ridge_is_the_elastic_net(intercept, wrap, weights):
    theirs = ElasticNet(0.3, l1_ratio=0.6, fit_intercept=intercept, tol=1e-12).fit(X, Y, weights)
    total = 0.3 * (80 if weights is None else weights.sum())
    ours = Regressor(penalty=0.6 * total, ridge=0.4 * total, fit_intercept=intercept, tol=1e-10)
    assert_alike(ours.fit(wrap(X), Y, weights), theirs)


def test_a_ridge_with_joint_targets_is_the_multitask_elastic_net():
    targets = np.c_[Y, LABELS]
    theirs = MultiTaskElasticNet(0.3, l1_ratio=0.5, tol=1e-12).fit(X, targets)
    ours = Regressor("group", penalty=12, ridge=12, joint=True, tol=1e-10)
    assert_alike(ours.fit(X, targets), theirs)


@each_setting
def test_the_logistic_loss_is_logistic_regression(intercept, wrap, weights):
    theirs = LogisticRegression(C=0.25, l1_ratio=0.75, fit_intercept=intercept, solver="saga")
    theirs.set_params(tol=1e-10, max_iter=100_000, random_state=0)
    if "penalty" in theirs.get_params():  # newer versions go by l1_ratio alone
        theirs.set_params(penalty="elasticnet")
    ours = Regressor(loss="logistic", penalty=3, ridge=1, fit_intercept=intercept, tol=1e-10)
    assert_alike(ours.fit(wrap(X), LABELS, weights), theirs.fit(X, LABELS, weights))


@each_setting
def test_a_plugins_quantile_loss_is_quantile_regression(intercept, wrap, weights):
    theirs = QuantileRegressor(quantile=0.8, alpha=0.041, fit_intercept=intercept)
    penalty = 0.041 * (80 if weights is None else weights.sum())
    ours = Regressor(loss=Quantile(0.8), penalty=penalty, fit_intercept=intercept, tol=1e-9)
    assert_alike(ours.fit(wrap(X), Y, weights), theirs.fit(X, Y, weights))


@pytest.mark.parametrize("joint", [False, True])
def test_each_target_has_an_intercept_that_the_bounds_leave_free(joint):
    def fitted(y):
        return Regressor(loss="huber", penalty=2, bounds=(0, 1), joint=joint, tol=1e-9).fit(X, y)

    both, second = fitted(np.c_[Y, Y - 100]), fitted(Y - 100)
    assert_allclose(both.coef_, [second.coef_] * 2, atol=1e-3)
    assert_allclose(both.intercept_, second.intercept_ + np.array([100, 0]), atol=1e-3)


def test_cross_validation_on_a_robust_loss_ignores_gross_outliers():
    y = np.where(np.arange(80) % 10, X[:, 0] + 4, 1e3)
    model = Regressor(loss="l1", cv=2).fit(X, y)
    assert_allclose(model.predict(X), X[:, 0] + 4, atol=0.02)
