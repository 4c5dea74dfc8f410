"""What a result tells, and what a caller sees on the way to it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.fft import dct
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench.api import watching

rng = np.random.default_rng(0)
A = rng.standard_normal((30, 50))
x = A[:, :3] @ [3, -2, 1] + 0.1 * rng.standard_normal(30)
norm = np.linalg.norm


def test_the_dual_point_proves_the_bound_of_each_form():
    result = lipbench.solve(A, x, 1.0)
    u = result.dual
    assert (u @ x - norm(u)) / abs(A.T @ u).max() == pytest.approx(result.lower_bound, rel=1e-10)
    result = lipbench.solve(A, x, penalty=2.0)
    u = result.dual
    assert abs(A.T @ u).max() <= 2
    assert u @ x - u @ u / 2 == pytest.approx(result.lower_bound, rel=1e-10)
    result = lipbench.solve(A, x, budget=4.0)
    u = result.dual
    assert (u @ x - 4 * abs(A.T @ u).max()) / norm(u) == pytest.approx(
        result.lower_bound, rel=1e-10
    )


@pytest.mark.parametrize("matrix", [A, dct(np.eye(30), norm="ortho")])
def test_each_column_has_its_dual_point_and_penalty(matrix):
    X = np.random.default_rng(1).standard_normal((30, 300))
    X[:, 0] /= 100
    many = pickle.loads(pickle.dumps(lipbench.solve_many(matrix, X, 3.0)))
    U = many.dual
    assert abs(matrix.T @ U).max() < 1 + 1e-12
    assert np.allclose((U * X).sum(0) - 3 * norm(U, axis=0), many.lower_bound)
    correlations = abs(matrix.T @ (X - matrix @ many.solution)).max(0)
    assert np.allclose(many.penalty, correlations, rtol=1e-4)


@pytest.mark.parametrize("kind", [np.asarray, aslinearoperator])
def test_the_refit_is_least_squares_on_the_support(kind):
    result = lipbench.solve(kind(A), x, penalty=5.0)
    support, before = result.solution != 0, result.solution.copy()
    expected = np.zeros(50)
    expected[support] = np.linalg.lstsq(A[:, support], x)[0]
    assert np.allclose(result.refit(kind(A), x), expected)
    assert np.array_equal(result.solution, before)
    X = np.c_[x, -x]
    for both in (
        lipbench.solve_many(kind(A), X, penalty=5.0),
        lipbench.solve(kind(A), X, penalty=5.0),
    ):
        assert np.allclose(both.refit(kind(A), X), np.c_[expected, -expected])
    with pytest.raises(lipbench.InputError, match="refit needs"):
        result.refit(A[:, 1:], x)


def test_names_come_back_and_stay_text():
    frame = pd.DataFrame(A, columns=["<b>age</b>", *(f"c{j}" for j in range(1, 50))])
    result = lipbench.solve(frame, x, penalty=5.0)
    assert type(result.solution) is np.ndarray
    assert result.coefficients.idxmax() == "<b>age</b>"
    assert "&lt;b&gt;age" in result._repr_html_() and "<b>" not in result._repr_html_()
    many = lipbench.solve_many(frame, pd.DataFrame({"up": x, "down": -x}), 1.0)
    assert many.coefficients.loc["c1", "down"] > 1
    assert repr(many).startswith("<Result 2 optimal: cost ") and len(repr(result)) < 160


@pytest.mark.parametrize("form", [{"eps": 0.1}, {"penalty": 0.01}, {"budget": 6.2}])
def test_a_callback_sees_true_gaps_and_can_stop(form, recwarn):
    seen = []

    def callback(now):
        seen.append(now)
        return now.gap < 1e-2

    result = lipbench.solve(A, x, solver="cp-adaptive", callback=callback, **form)
    assert result.status == "stopped" and 1e-6 < result.gap < 1e-2 and not recwarn
    assert len(seen) > 3 and {now.status for now in seen} == {"running"}
    for now in seen:
        assert now.residual == pytest.approx(norm(x - A @ now.solution))


def test_a_callback_stops_a_whole_path():
    path = lipbench.solve_path(A, x, [0.3, 0.2, 0.1], solver="cp", callback=lambda now: True)
    assert [point.status for point in path] == ["stopped"] * 3


def test_progress_shows_the_gap_only_in_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(watching, "QUIET_SECONDS", 0)
    monkeypatch.setattr(watching, "TERMINAL_SECONDS", 0)
    hidden = lipbench.solve(A, x, 1.0, solver="cp")
    assert not capsys.readouterr().err
    monkeypatch.setattr(watching, "is_terminal", lambda: True)
    shown = lipbench.solve(A, x, 1.0, solver="cp")
    text = capsys.readouterr().err
    assert "solving: iteration 20, gap " in text and text.endswith(" \r") and "\n" not in text
    assert shown.iterations == hidden.iterations
    lipbench.solve(A, x, 1.0, solver="cp", progress=False)
    assert not capsys.readouterr().err
