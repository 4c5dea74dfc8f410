"""An unknown eps, and a path that chooses its own grid."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

import lipbench
from lipbench import operators

pytestmark = pytest.mark.filterwarnings("error::lipbench.ConvergenceWarning")
norm = np.linalg.norm


def recovery(matrix_free, noise=0.05):
    rng = np.random.default_rng(0)
    f = np.zeros(256)
    f[rng.choice(256, 8, replace=False)] = rng.choice([-1, 1], 8)
    if matrix_free:
        A = operators.Mask((256,), rng.random(256) < 0.5) @ operators.DCT((256,))
        return A, A.apply(f) + noise * rng.standard_normal(A.output_shape), f
    A = rng.standard_normal((120, 256)) / 120**0.5
    return A, A @ f + noise * rng.standard_normal(120), f


@pytest.mark.parametrize("matrix_free", [False, True])
def test_the_chosen_eps_is_nearly_the_best_in_hindsight(matrix_free):
    A, x, f = recovery(matrix_free)
    result = lipbench.solve(A, x, "cv")
    best = min(norm(point.solution - f) for point in lipbench.solve_path(A, x, tol=1e-4))
    assert result.status == "optimal" and result.form == "eps"
    assert norm(result.solution - f) < 1.25 * best
    curve = result.curve
    assert 0 < curve.best == curve.error.argmin() < len(curve.error) - 1
    assert result.penalty == pytest.approx(curve.penalty[curve.best], rel=0.05)
    assert curve.plot(Figure().subplots()).axes[0].get_xlabel() == "penalty"


def test_without_noise_the_signal_is_recovered():
    A, x, f = recovery(False, noise=0)
    assert norm(lipbench.solve(A, x, "cv").solution - f) < 1e-3


def test_only_solve_chooses_eps():
    with pytest.raises(lipbench.InputError, match="only `solve` takes"):
        lipbench.solve_many(np.eye(3), np.eye(3), "cv")


def test_a_path_starts_where_the_answer_leaves_zero_and_names_its_lines():
    A, x, _ = recovery(False)
    frame = pd.DataFrame(A[:, :20], columns=[f"_${j}^$" for j in range(20)])
    path = lipbench.solve_path(frame, x)
    assert isinstance(path, list) and {point.status for point in path} == {"optimal"}
    assert not path[0].solution.any() and path[1].solution.any()
    figure = path.plot(Figure().subplots(1, 2))
    figure.draw_without_rendering()
    largest = path[-1].coefficients.abs().idxmax()
    assert figure.axes[0].get_legend().texts[0].get_text() == largest.replace("$", r"\$")
    assert sorted(figure.axes[1].lines[0].get_ydata()) == [point.cost for point in path]


def test_a_choice_that_time_cut_short_is_not_passed_off_as_the_best():
    A, x, _ = recovery(matrix_free=False)
    with pytest.warns(lipbench.ConvergenceWarning, match="during cross-validation"):
        lipbench.solve(A, x, "cv", time_limit=0)


def table(columns=4):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((42, columns))
    return A, A[:, :2] @ [2, -1] + 0.3 * rng.standard_normal(42)


@pytest.mark.parametrize("kind", [np.asarray, aslinearoperator])
def test_columns_in_small_units_are_reached_across_a_plateau(kind):
    A, x = table()
    units = np.array([1e-3, 1, 1e3, 1e3])
    found = lipbench.solve(kind(A * units), x, "cv", cv=3).solution
    assert found * units == pytest.approx([2, -1, 0, 0], abs=0.15)


def test_a_rise_from_useless_columns_in_large_units_is_passed():
    A, x = table(columns=30)
    units = np.r_[1e-2, 1e-2, np.ones(28)]
    result = lipbench.solve(A * units, x, "cv")
    assert result.solution[:2] * units[:2] == pytest.approx([2, -1], abs=0.3)


def test_a_grid_that_ends_too_soon_is_not_passed_off_as_the_best():
    A, x = table(columns=3)
    with pytest.warns(lipbench.ConvergenceWarning, match="end of its grid") as caught:
        lipbench.solve(A * [1, 1, 1e15], x, "cv", cv=2)
    assert caught[0].filename == __file__


def test_a_curve_that_flattens_onto_least_squares_gives_no_warning():
    A, x = table(columns=2)
    every = np.arange(42)  # on its own training rows, nothing beats least squares
    result = lipbench.solve(A, x, "cv", cv=[(every, every)])
    assert result.curve.best == len(result.curve.error) - 1
    assert result.solution == pytest.approx(np.linalg.lstsq(A, x)[0], abs=0.01)


@pytest.mark.parametrize(
    ("splits", "kind", "targets"),
    [
        (TimeSeriesSplit(3).split, np.asarray, 1),
        (ShuffleSplit(3, test_size=0.5, train_size=0.4, random_state=0).split, csr_array, 2),
        (lambda A: GroupKFold(3).split(A, groups=np.arange(42) % 5), aslinearoperator, 2),
        (lambda A: [(np.arange(40) // 2, np.arange(42) > 25)], np.asarray, 1),
    ],
)
def test_the_curve_is_that_of_scikit_learns_lasso_on_the_same_splits(splits, kind, targets):
    A, x = table()
    x = x if targets == 1 else np.c_[x, x + A[:, 3]]
    weights = np.arange(42) % 3
    holed = x.copy()
    holed[weights == 0] = np.nan
    curve = lipbench.solve(kind(A), holed, "cv", weights=weights, cv=splits(A)).curve
    squares = []
    for train, test in splits(A):
        total = weights[train].sum()
        penalty = curve.penalty[curve.best] * np.sqrt(total / weights.sum())
        lasso = Lasso(penalty / total, fit_intercept=False, tol=1e-10)
        lasso.fit(A[train], x[train], weights[train])
        weighted = weights[test] * (x[test] - lasso.predict(A[test])).T ** 2
        squares.extend(weighted[..., weights[test] > 0].ravel())
    assert curve.held_out == len(squares)
    assert curve.error[curve.best] == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-3)


def test_a_number_of_folds_is_kfold_and_a_fold_of_no_weight_is_skipped():
    A, x = table()
    first, second, third = (
        lipbench.solve(aslinearoperator(A), x, "cv", weights=np.arange(42) > 10, cv=cv).curve.error
        for cv in (4, KFold(4), list(KFold(4).split(A))[1:])
    )
    assert first == pytest.approx(second) and first == pytest.approx(third)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cv": 3, "eps": 1.0}, 'folds for eps="cv"'),
        ({"cv": 1}, "from 2 to the number of rows, 42"),
        ({"cv": 43}, "from 2 to the number of rows, 42"),
        ({"cv": 2.5}, "a number of folds, a splitter"),
        ({"cv": "five"}, "a number of folds, a splitter"),
        ({"cv": KFold}, "a number of folds, a splitter"),
        ({"cv": GroupKFold(2)}, r"cv=splitter.split\(A, x, groups\)"),
        ({"cv": iter([])}, "gave no splits"),
        ({"cv": ([0, 1], [2, 3])}, "must be a pair"),
        ({"cv": [([0, 1], [42])]}, "does not index the 42 rows"),
        ({"cv": [([0.5], [2])]}, "does not index the 42 rows"),
        ({"cv": [([0, 1], [])]}, "no train rows or no test rows"),
        ({"cv": [([1, 2], [0])], "weights": np.arange(42)}, "weight above zero"),
    ],
)
def test_wrong_folds_are_refused(keywords, message):
    with pytest.raises(lipbench.InputError, match=message):
        lipbench.solve(*table(), **{"eps": "cv"} | keywords)
