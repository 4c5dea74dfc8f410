import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn import config_context
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import Lasso, LassoCV, MultiTaskLasso
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import lipbench.sklearn
from lipbench import costs
from lipbench.sklearn import Regressor

rng = np.random.default_rng(0)
X = rng.random((40, 12)) * (rng.random((40, 12)) < 0.6)
Y = X[:, :2] @ [[3, 1], [-2, 2]] + [5, -1] + 0.1 * rng.standard_normal((40, 2))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    check_estimator(Regressor())


@pytest.mark.parametrize("kind", ["dense", "sparse", "large sparse"])
@pytest.mark.parametrize("y", [Y[:, 0], Y])
@pytest.mark.parametrize("intercept", [True, False])
def test_it_is_the_lasso(kind, y, intercept, monkeypatch):
    if kind == "large sparse":
        monkeypatch.setattr(lipbench.sklearn, "DENSE_ENTRIES", 0)
    weights = np.arange(40) % 4
    theirs = Lasso(0.5 / weights.sum(), fit_intercept=intercept, tol=1e-12).fit(X, y, weights)
    ours = Regressor(penalty=0.5, fit_intercept=intercept, tol=1e-11)
    ours.fit(X if kind == "dense" else csr_array(X), y, weights)
    assert ours.coef_.shape == theirs.coef_.shape
    assert np.allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert np.allclose(ours.predict(X), theirs.predict(X), atol=1e-4)


def test_joint_targets_are_the_multitask_lasso():
    theirs = MultiTaskLasso(1 / 40, tol=1e-12).fit(X, Y)
    ours = Regressor("group", joint=True, tol=1e-11).fit(X, Y)
    assert np.allclose(ours.coef_, theirs.coef_, atol=1e-4)


def test_in_a_pipeline_and_a_search():
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    grid = {"regressor__budget": [0.1, 2], "regressor__cost": ["l1", costs.L1() + costs.L2()]}
    pipeline = make_pipeline(StandardScaler(), Regressor()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(frame, Y[:, 0])
    assert search.best_params_["regressor__budget"] == 2 and search.best_score_ > 0.9
    assert list(search.best_estimator_[-1].feature_names_in_) == list(frame)


def test_each_target_gets_its_own_eps():
    model = Regressor(eps="cv").fit(X, Y * [1, 100])
    assert model.result_[1].eps > 30 * model.result_[0].eps
    assert model.score(X, Y * [1, 100]) > 0.95


@pytest.mark.filterwarnings("error::lipbench.ConvergenceWarning")
def test_on_an_unscaled_table_it_predicts_as_well_as_lassocv():
    wine, splitter = load_wine(return_X_y=True), KFold(3, shuffle=True, random_state=0)
    ours, theirs = (
        cross_val_score(model, *wine, cv=splitter).mean()
        for model in (Regressor(eps="cv"), LassoCV())
    )
    assert ours >= theirs > 0.7


@pytest.mark.parametrize("large_sparse", [False, True])
@pytest.mark.parametrize("y", [Y[:, 0], Y])
def test_each_fold_fits_its_own_intercept(y, large_sparse, monkeypatch):
    monkeypatch.setattr(lipbench.sklearn, "DENSE_ENTRIES", 0)
    y = (y.T + np.linspace(0, 1, 40)).T  # with a drift, no fold has the mean of the whole
    table, weights, splitter = X[:, :4], np.arange(40) % 4, TimeSeriesSplit(2)
    model = Regressor(eps="cv", cv=splitter, joint=True)
    curve = model.fit(csr_array(table) if large_sparse else table, y, weights).result_.curve
    squares = 0
    for train, test in splitter.split(table):
        total = weights[train].sum()
        penalty = curve.penalty[curve.best] * np.sqrt(total / weights.sum())
        lasso = Lasso(penalty / total, tol=1e-10).fit(table[train], y[train], weights[train])
        squares += np.sum(weights[test] @ (y[test] - lasso.predict(table[test])) ** 2)
    assert curve.error[curve.best] == pytest.approx(np.sqrt(squares / curve.held_out), rel=1e-3)


def test_groups_reach_the_splitter_and_a_generator_serves_every_target():
    groups, splitter = np.arange(40) % 3, GroupKFold(3)
    expected = Regressor(eps="cv", cv=splitter.split(X, groups=groups)).fit(X, Y).coef_
    model = Regressor(eps="cv", cv=splitter)
    assert np.allclose(model.fit(X, Y, groups=groups).coef_, expected)
    with config_context(enable_metadata_routing=True):
        make_pipeline(model).fit(X, Y[:, 1], groups=groups)
        assert np.allclose(model.coef_, expected[1])
        # Groups that are only for the search's own splitter pass the estimator by.
        search = GridSearchCV(Regressor(), {"penalty": [0.1]}, cv=splitter)
        assert search.fit(X, Y, groups=groups).best_score_ > 0.9
    with pytest.raises(lipbench.InputError, match="groups are for a splitter"):
        Regressor(eps="cv", cv=3).fit(X, Y, groups=groups)
    with pytest.raises(TypeError, match="'weights'"):
        model.fit(X, Y, weights=groups)


@pytest.mark.parametrize("keywords", [{}, {"penalty": 0.1}, {"budget": 15}, {"cv": 2}])
def test_selection_keeps_every_nonzero_feature(keywords):
    y = X[:, :4] @ [9, 6, 1, 0.7]
    selector = pickle.loads(pickle.dumps(SelectFromModel(Regressor(**keywords)).fit(X, y)))
    sizes = np.abs(selector.estimator_.coef_)
    assert np.array_equal(selector.get_support(), sizes > 1e-5)
    assert not np.array_equal(selector.get_support(), sizes >= sizes.mean())


def test_folds_beside_another_form_are_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="cv is ignored"):
        model = Regressor(penalty=2, cv=3).fit(X, Y)
    assert np.array_equal(model.coef_, Regressor(penalty=2).fit(X, Y).coef_)


def test_recursive_elimination_finds_the_true_features():
    assert list(RFE(Regressor(), n_features_to_select=2).fit(X, Y).get_support(True)) == [0, 1]


@pytest.mark.parametrize("category", [ConvergenceWarning, lipbench.ConvergenceWarning])
@pytest.mark.parametrize(("eps", "y"), [(1.0, Y), (1.0, Y[:, 0]), ("cv", Y[:, 0])])
def test_a_filter_of_either_library_catches_its_warnings(category, eps, y):
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", category)
    with pytest.raises(category):
        Regressor(eps=eps, solver="cp", time_limit=0).fit(X, y)
    with pytest.warns(lipbench.ConvergenceWarning) as caught:
        lipbench.solve(X, Y[:, 0], 1.0, solver="cp", time_limit=0)
    assert caught[0].category is lipbench.ConvergenceWarning


@pytest.mark.parametrize(
    "keywords",
    [
        {"fit_intercept": "no"},
        {"fit_intercept": None},
        {"joint": "False"},
        {"penalty": True},
        {"penalty": "l1"},
        {"max_iterations": True},
        {"eps": "auto"},
        {"cv": "3"},
    ],
)
def test_a_wrong_parameter_is_refused_by_name(keywords):
    with pytest.raises(lipbench.InputError, match=next(iter(keywords))):
        Regressor(**keywords).fit(X, Y)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("intercept", [True, False])
def test_unsorted_and_duplicated_entries_are_read_and_never_written(dtype, intercept):
    rng = np.random.default_rng(0)
    arrays = rng.integers(1, 9, 200).astype(dtype), rng.integers(0, 6, 200), np.arange(0, 201, 5)
    table, y, weights = csr_array(arrays), np.rint(Y[:, 0]).astype(dtype), np.arange(40) % 3
    dense = table.toarray()
    for array in table.data, table.indices, table.indptr, dense, y, weights:
        array.flags.writeable = False  # so that any write is an error
    theirs = Lasso(1 / weights.sum(), fit_intercept=intercept, tol=1e-12)
    expected = theirs.fit(dense.astype(float), y, weights).predict(dense)
    for given in table, dense:
        ours = Regressor(fit_intercept=intercept, tol=1e-11).fit(given, y, weights)
        assert np.allclose(ours.predict(given), expected, atol=1e-4)
    assert table.nnz == 200
