"""An unknown eps, and a path that chooses its own grid."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lipbench
from lipbench import operators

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
