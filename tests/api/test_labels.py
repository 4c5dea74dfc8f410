"""pandas inputs are paired by their labels, or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lipbench import InputError, solve, solve_many, solve_path
from tests.solvers.small import noisy

A, X, EPS = noisy(0, rows=6, columns=9)
TABLE = pd.DataFrame(A, index=list("abcdef"), columns=list("rstuvwxyz"))
SERIES = pd.Series(X, TABLE.index)


def test_rows_follow_their_labels():
    right = solve(A, X, EPS).solution
    assert_allclose(solve(TABLE, SERIES[::-1], EPS).solution, right)
    assert_allclose(solve_path(TABLE, SERIES[::-1], [EPS])[0].solution, right)
    assert_allclose(solve(TABLE.set_axis([0] * 6), SERIES.set_axis([0] * 6), EPS).solution, right)


@pytest.mark.parametrize("name", ["eps", "sigma"])
def test_levels_follow_the_columns_of_x(name):
    columns, levels = pd.DataFrame({"p": SERIES, "q": 2 * SERIES}), pd.Series({"q": 0.2, "p": 0.1})
    right = solve_many(A, np.c_[X, 2 * X], **{name: [0.1, 0.2]})
    assert_allclose(solve_many(TABLE, columns[::-1], **{name: levels}).solution, right.solution)


@pytest.mark.filterwarnings("ignore::lipbench.ConvergenceWarning")
def test_a_start_follows_the_columns_of_a():
    start = pd.Series(np.linalg.lstsq(A, X)[0], TABLE.columns)
    first, second = (
        solve(TABLE, X, EPS, "l1", "cp", 1e-6, 1, start=s) for s in (start, start[::-1])
    )
    assert_allclose(first.solution, second.solution)


@pytest.mark.parametrize(
    ("index", "cause"), [(range(6), "x has no 'a'"), (list("abcdea"), "some repeat")]
)
def test_other_labels_are_refused(index, cause):
    with pytest.raises(InputError, match=f"{cause}.*to_numpy"):
        solve(TABLE, SERIES.set_axis(index), EPS)


@pytest.mark.parametrize("function", [solve, solve_many])
def test_bounds_follow_their_labels(function):
    frame = pd.DataFrame(np.eye(3), columns=list("abc"))
    lower = pd.Series({"c": 2.0, "a": 0.0, "b": 1.0})
    result = function(frame, np.zeros(3), 9.0, bounds=(lower, None))
    assert result.solution.ravel() == pytest.approx([0, 1, 2], abs=1e-5)
