"""Problems that look decided to rounding and are not. Each has a witness in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import costs
from tests.exact import exact_l1, exact_squared_residual

pytestmark = pytest.mark.filterwarnings("ignore::lipbench.ConvergenceWarning")


def assert_not_refuted(A, x, eps, cost, D, witness, **keywords):
    """The witness is feasible, so it bounds the optimum. The cost is the l1 norm of D f."""
    assert exact_squared_residual(A, x, witness) <= Fraction(eps) ** 2
    try:
        result = lipbench.solve(A, x, eps, cost, max_iterations=300, **keywords)
    except lipbench.InputError as error:
        assert "numerically singular" in str(error)
        return None
    assert result.lower_bound <= exact_l1(D, witness)
    assert result.cost == pytest.approx(float(exact_l1(D, result.solution)), rel=1e-12, abs=0)
    if result.status == "optimal":
        assert exact_squared_residual(A, x, result.solution) <= Fraction(eps) ** 2
    return result


@pytest.mark.parametrize("short", [1e-8, 1e-13, 1e-16, 1e-25])
@pytest.mark.parametrize("bounds", [None, (-1e30, 1e30), ([-9, -9, -np.inf], [9, 9, np.inf])])
def test_a_short_free_column_is_still_free(short, bounds):
    A, x = np.diag([1, 1, short]) + np.diag([0.5, 0], 1), np.array([3.0, 2, 1])
    weights = [1, 1, 0]
    witness = np.array([2 - 1.4, 2, 1 / short])
    cost = costs.WeightedL1(weights)
    result = assert_not_refuted(A, x, 1.4 + 1e-9, cost, np.diag(weights), witness, bounds=bounds)
    assert result.status == "optimal" or short < 1e-20


@pytest.mark.parametrize("short", [1e-8, 1e-13, 1e-16])
@pytest.mark.parametrize(
    "cost, bounds", [("l1", (0, None)), ("tv", (0, None)), ("nonnegative-l1", None)]
)
def test_a_short_column_may_be_the_only_way_to_x(short, cost, bounds):
    A, x = np.array([[1, 0], [0, short], [0, 0]]), np.array([1.0, 1, 0.1])
    D = np.array([[-1.0, 1]]) if cost == "tv" else np.eye(2)
    assert assert_not_refuted(A, x, 0.5, cost, D, np.array([1, 1 / short]), bounds=bounds)


@pytest.mark.parametrize("bits", [20, 36, 42, 46, 52])
@pytest.mark.parametrize(
    "cost, bounds", [("l1", None), ("tv", (0, None)), ("nonnegative-l1", None)]
)
def test_columns_that_nearly_cancel_may_be_the_only_way_to_x(bits, cost, bounds):
    A, x = np.array([[1, -1], [1, -1 + 2.0**-bits], [0, 0]]), np.array([0, 1, 0.1])
    D = np.array([[-1.0, 1]]) if cost == "tv" else np.eye(2)
    assert_not_refuted(A, x, 0.5, cost, D, np.full(2, 2.0**bits), bounds=bounds)


@pytest.mark.parametrize("weight", [1e-10, 1e-17, 1e-30])
@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_a_light_row_of_D_is_not_free(weight, wrap):
    D, x = np.array([[1, -1, 0], [0, weight, -weight]]), np.array([0.0, 0, 3])
    witness = np.array([0.3, 0.3, 2.4])
    result = assert_not_refuted(np.eye(3), x, 1.0, costs.Analysis(wrap(D)), D, witness)
    assert result.cost > 0
    assert result.status != "optimal" or result.cost <= exact_l1(D, witness)


def test_a_huge_free_entry_does_not_hide_the_cost_of_the_others():
    A, x, weights = np.diag([1e-18, 1.0]), np.array([1.0, 3]), [0, 1]
    result = lipbench.solve(A, x, penalty=1.0, cost=costs.WeightedL1(weights))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5))
    assert result.lower_bound == pytest.approx(2.5)


@pytest.mark.parametrize("form", [{"eps": 0}, {"penalty": 1e-3}])
def test_a_step_on_a_high_plateau_is_not_flat(form):
    x = 2.0**38 + np.repeat([0.0, 1], 4)
    result = lipbench.solve(np.eye(8), x, cost="tv", **form, max_iterations=300)
    assert result.status != "optimal" or result.cost > 0.99


def test_a_budget_is_not_refused_for_what_only_a_close_fit_costs():
    """The two pinned entries start a line that costs nothing, and ends far from x."""
    D, free = np.diff(np.eye(300), 2, axis=0), np.full(298, np.inf)
    A, bounds = np.eye(300)[-1:], (np.r_[0, 1, -free], np.r_[0, 1, free])
    assert exact_l1(D, np.arange(300.0)) == 0
    result = lipbench.solve(A, [1e-3], budget=1e-3, cost=costs.Analysis(D), bounds=bounds)
    assert result.lower_bound <= 299


@pytest.mark.parametrize("form", ["eps", "penalty", "budget"])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_dates_in_nanoseconds_are_as_good_as_free(form, wrap):
    rng = np.random.default_rng(0)
    days, others = np.arange(60.0), rng.standard_normal((60, 4))
    x = others @ [3, -2, 0, 0] + days / 10 + rng.standard_normal(60)
    free = lipbench.solve(np.c_[others, days], x, penalty=9, cost=costs.WeightedL1([1] * 4 + [0]))
    level = {"eps": free.eps, "penalty": 9, "budget": free.cost}[form]
    A = np.c_[others, 86400e9 * days]
    result = lipbench.solve(wrap(A), x, **{form: level})
    assert result.status == "optimal"
    np.testing.assert_allclose(result.solution[:4], free.solution[:4], atol=1e-2)
    if form == "penalty":
        witness = free.solution / [1, 1, 1, 1, 86400e9]
        value = exact_squared_residual(A, x, witness) / 2 + 9 * exact_l1(np.eye(5), witness)
        assert result.lower_bound <= value
