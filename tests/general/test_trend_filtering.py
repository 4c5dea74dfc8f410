"""High differences cancel nearly every digit, so each claim is checked in rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import pywt.data
import scipy.sparse

import lipbench
from lipbench import costs
from tests.exact import exact_l1, exact_squared_residual


def differences(times, order):
    """Zero for a polynomial of this order, and about its next derivative for a smooth curve."""
    D = scipy.sparse.eye_array(len(times), format="csr")
    D = D[1:] - D[:-1]
    for j in range(1, order + 1):
        D = scipy.sparse.csr_array(scipy.sparse.diags_array(j / (times[j:] - times[:-j])) @ D)
        D = D[1:] - D[:-1]
    return D


def filtered(times, x, order, **keywords):
    D, identity = differences(times, order), scipy.sparse.eye_array(len(x), format="csr")
    result = lipbench.solve(identity, x, cost=costs.Analysis(D), **keywords)
    assert result.cost == pytest.approx(float(exact_l1(D, result.solution)), rel=1e-12, abs=0)
    return result, D


def noisy_sine(count):
    rng = np.random.default_rng(0)
    times = np.sort(rng.random(count))
    return times, np.sin(8 * times) + 0.2 * rng.standard_normal(count)


@pytest.mark.parametrize("form", [{"sigma": 0.21}, {"penalty": 1e-3}])
def test_a_smooth_curve_is_not_taken_for_a_null_vector(form):
    times, x = noisy_sine(1000)
    with pytest.warns(lipbench.ConvergenceWarning, match="stalled"):
        result, D = filtered(times, x, 3, **form)
    sine = np.sin(8 * times)
    squares, cost = exact_squared_residual(scipy.sparse.eye_array(1000), x, sine), exact_l1(D, sine)
    assert squares < 0.21**2 * 1000
    assert result.objective < (cost if "sigma" in form else squares / 2 + cost / 1000)
    # Some times nearly coincide, so that rounding the answer alone costs more than tol.
    assert 1e-6 < result.gap < 0.02
    assert result.iterations < 200


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("has_weights", [False, True])
def test_a_real_series_with_gaps_is_certified(order, has_weights):
    rng = np.random.default_rng(order)
    row = pywt.data.aero()[200:206].ravel().astype(float)
    times = np.flatnonzero(rng.random(len(row)) < 0.8)
    weights = rng.choice([0, 1, 1, 1, 4], len(times)) if has_weights else np.ones(len(times))
    roots, x = np.sqrt(weights), row[times]
    sigma = 0.6 * (roots * (x - x.mean())).std()
    result, _ = filtered(
        times / 12, x, order, sigma=sigma, weights=weights if has_weights else None
    )
    assert result.status == "optimal" and result.cost > 0
    A = scipy.sparse.diags_array(roots)
    assert exact_squared_residual(A, roots * x, result.solution) <= Fraction(result.eps) ** 2


@pytest.mark.parametrize("form", [{"sigma": 0.3}, {"budget": 0}, {"penalty": 1e3}])
def test_a_line_at_uneven_times_is_proved_to_be_the_answer(form):
    times, x = noisy_sine(300)
    x += 3 * times - np.sin(8 * times)
    result, _ = filtered(times, x, 1, **form)
    assert result.status == "optimal" and result.cost < 1e-8
    line = np.polynomial.Polynomial.fit(times, x, 1)(times)
    np.testing.assert_allclose(result.solution, line, atol=1e-8)


def test_a_ramp_costs_exactly_nothing_where_the_rows_of_D_are_dependent():
    second, eye = np.diff(np.eye(6), 2, axis=0), np.eye(6)
    D = np.vstack([np.kron(second, eye), np.kron(eye, second)])
    x = np.add.outer(np.arange(6) / 7, np.arange(6) / 3).ravel()
    result = lipbench.solve(np.eye(36), x, 0.1, costs.Analysis(D))
    assert (result.status, result.cost) == ("optimal", 0)
    assert exact_l1(D, result.solution) == 0


def test_each_part_of_a_weighted_graph_may_be_exactly_flat():
    rng = np.random.default_rng(0)
    ends = rng.integers(0, 10, (2, 80)) + 10 * (np.arange(80) % 2)
    D = rng.random((80, 1)) * (np.eye(20)[ends[0]] - np.eye(20)[ends[1]])
    x = np.repeat([0.1, 0.7], 10) + 0.01 * rng.standard_normal(20)
    result = lipbench.solve(np.eye(20), x, 0.2, costs.Analysis(D))
    assert (result.status, result.cost) == ("optimal", 0)
    assert exact_l1(D, result.solution) == 0
