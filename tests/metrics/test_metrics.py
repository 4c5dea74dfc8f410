"""Each metric on a problem that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from lipbench import Outcome, Problem
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.registry import installed

# The optimum is (2, 0), and the ray through (2, 1) misses the ball.
PROBLEM = Problem(Matrix(np.eye(2)), np.array([3.0, 0.0]), 1.0, L1())
OUTCOME = Outcome(
    PROBLEM,
    solution=np.array([2.0, 1.0]),
    truth=np.array([3.0, -4.0]),
    optimum=np.array([2.0, 0.0]),
    optimal_cost=2.0,
    picture=np.array([[0.5, 0.3]]),
    clean=np.array([[0.4, 0.4]]),
    diagnostics={"step_size": 0.25},
)
INSIDE = np.array([2.4, 0.8])  # on the ball's edge, where its ray enters: 0.6^2 + 0.8^2 = 1


def measure(name, **changes):
    return installed().get("metric", name)().measure(replace(OUTCOME, **changes))


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("error", {}, 0.5),
        ("error", {"solution": np.array([0.0, 2.0])}, 13**0.5 - 1),
        ("error", {"problem": replace(PROBLEM, eps=0.0), "optimal_cost": 3.0}, 2**0.5 / 3),
        ("distance", {}, 0.5),
        ("truth-distance", {}, 26**0.5 / 5),
        ("nmse", {}, 10 * np.log10((0.6**2 + 5.2**2) / 25)),
        ("psnr", {}, 20),
        ("psnr", {"picture": np.array([9.0, 1.0]), "clean": np.array([10.0, 0.0])}, 20),
        ("sign-errors", {}, 1),
        ("margin", {}, 9 / 5),
        ("step-size", {}, 0.25),
        ("suboptimality", {}, np.inf),
        ("suboptimality", {"solution": 5 * INSIDE}, 0.6),
        ("gap", {"solution": INSIDE}, (3.2 - 0.8 / 0.8) / 3.2),
        ("gap", {"solution": INSIDE, "dual": np.array([1.0, 0.0])}, (3.2 - 2) / 3.2),
    ],
)
def test_value(name, changes, expected):
    assert measure(name, **changes) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["error", "distance", "nmse", "psnr", "sign-errors", "step-size"])
def test_nan_where_it_does_not_apply(name):
    assert np.isnan(installed().get("metric", name)().measure(Outcome(PROBLEM, np.ones(2))))
