"""No verdict is false, and no input is changed. `make properties` runs thousands of these."""

import os
import warnings

import numpy as np
import pytest

import lipbench
from tests.generated.cases import Case
from tests.generated.loss_cases import LossCase

SEEDS = range(int(os.environ.get("LIPBENCH_CASES", 80)))
TOL = 1e-6


def answer(case, data, keywords):
    """The status, solution, cost, objective and lower bound at the case's own level."""
    with warnings.catch_warnings(action="ignore", category=lipbench.ConvergenceWarning):
        filters = list(warnings.filters)
        found = getattr(lipbench, case.entry_point)(
            *data, **keywords, max_iterations=case.iterations
        )
        assert warnings.filters == filters
    found = found[1] if case.entry_point == "solve_path" else found
    fields = found.status, found.solution, found.cost, found.objective, found.lower_bound
    return [field[..., 1] for field in fields] if case.entry_point == "solve_many" else fields


def check_answer(case, status, solution, cost, objective, lower_bound):
    true_cost, residual = case.measured(solution)
    rounding = 1e-12 * np.abs(solution).sum()
    assert cost == pytest.approx(true_cost, rel=1e-9, abs=rounding)
    # Clarabel meets an eps of zero only as nearly as we do.
    slack = 1e-9 if case.level else TOL
    assert lower_bound <= case.objective(*case.witness()) * (1 + slack) + rounding
    if status == "optimal":
        exact_fit = 1e-10 * case.scale if case.form == "budget" else 0
        assert objective == pytest.approx(case.objective(true_cost, residual), 1e-7, rounding)
        assert objective - lower_bound <= 1.001 * TOL * objective + rounding + exact_fit


def verdict(case):
    data, keywords, inputs = case.arguments()
    try:
        status, *numbers = answer(case, data, keywords)
    except lipbench.InfeasibleError as error:
        status, least = "infeasible", case.least_residual()
        assert least > case.level
        assert error.smallest_residual == pytest.approx(least, rel=1e-4)
    except lipbench.InputError as error:
        status = "unaffordable"
        if "within the bounds the cost is at least" not in str(error):
            raise
        assert case.level < case.witness("cost")[0] < np.inf
    else:
        check_answer(case, status, *numbers)
    for now, before in inputs:
        np.testing.assert_array_equal(now, before, strict=True)
    return str(status)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_verdict_is_true_and_the_inputs_are_unchanged(seed):
    case = Case.drawn(seed)
    is_decided = verdict(case) in ("optimal", "infeasible", "unaffordable")
    # Columns up to eight decades apart may leave a gap, which has been checked to be honest.
    assert is_decided or np.ptp(case.units) > 0


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 5])
def test_so_it_is_under_each_loss(seed):
    case = LossCase.drawn(seed)
    is_decided = verdict(case) in ("optimal", "infeasible", "unaffordable")
    # Where the classes can be separated, the least loss is zero, and is never reached.
    is_separable = case.loss == "logistic" and case.least_residual() < 1e-6
    assert is_decided or np.ptp(case.units) > 0 or is_separable
