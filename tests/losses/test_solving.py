"""Each loss in each form against CVXPY, and what `solve` refuses."""

from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import InputError, UnsupportedError, costs, losses
from lipbench.solvers import AdaptiveCP
from tests.conic_models import minimum
from tests.loss_models import LOSSES, Quantile

RNG = np.random.default_rng(0)
A = RNG.random((30, 12)) ** 3
TRUTH = np.repeat([0.0, 3, 0, 1], 3)
NOISY = A @ TRUTH + 0.3 * RNG.standard_t(2, 30)
COUNTS, ONES = 1.0 * RNG.poisson(A @ TRUTH), np.ones(30)
SIGNS = np.where(A @ (TRUTH - 1) + 0.5 * RNG.standard_normal(30) > 0, 1.0, -1.0)


def measurement(name):
    return SIGNS if name == "logistic" else COUNTS if "poisson" in name else NOISY


@cache
def penalised(name, ridge=0.0):
    """Clarabel's objective, loss and cost at a penalty of 0.3."""
    f = cp.Variable(12)
    loss, *domain = LOSSES[name][1](measurement(name), A @ f, ONES)
    best = minimum(loss + 0.3 * cp.norm1(f) + ridge * cp.sum_squares(f) / 2, domain)
    return best, loss.value, np.abs(f.value).sum()


@pytest.mark.parametrize("name", LOSSES)
def test_the_three_forms_meet_at_one_point_of_the_curve(name):
    best, loss, cost = penalised(name)
    for form, wanted in {
        "penalty": (0.3, best),
        "eps": (loss, cost),
        "budget": (cost, loss),
    }.items():
        result = lipbench.solve(A, measurement(name), loss=LOSSES[name][0], **{form: wanted[0]})
        assert (result.status, result.objective) == ("optimal", pytest.approx(wanted[1], rel=3e-6))
        assert result.lower_bound <= wanted[1] * (1 + 1e-7)
        assert (result.residual, result.cost) == pytest.approx((loss, cost), rel=2e-2)


@pytest.mark.parametrize("name", ["l1", "l2", "logistic", "poisson"])
@pytest.mark.parametrize("wrap", [scipy.sparse.csr_array, aslinearoperator])
def test_a_ridge_joins_any_loss_and_stays_out_of_the_residual(name, wrap):
    best, loss, _ = penalised(name, ridge=0.5)
    x = measurement(name)
    result = lipbench.solve(wrap(A), x, penalty=0.3, ridge=0.5, loss=LOSSES[name][0])
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
    assert (result.residual, result.dual.shape) == (pytest.approx(loss, rel=1e-2), x.shape)


@pytest.mark.parametrize("solver", ["cp-adaptive", "augmented-lagrangian", "proximal-newton"])
@pytest.mark.parametrize("name", ["huber", "logistic", "poisson with a background"])
def test_each_solver_of_losses_reaches_the_optimum(solver, name):
    result = lipbench.solve(A, measurement(name), penalty=0.3, loss=LOSSES[name][0], solver=solver)
    assert (result.status, result.method) == ("optimal", solver)
    assert result.objective == pytest.approx(penalised(name)[0], rel=2e-6)


def test_the_dual_point_proves_the_bound_and_the_zeros_are_exact():
    result = lipbench.solve(A, NOISY, penalty=2.0, loss="l1")
    u = result.dual
    assert np.abs(u).max() <= 1 and np.abs(A.T @ u).max() <= 2
    assert u @ NOISY == pytest.approx(result.lower_bound)
    assert np.array_equal(result.solution != 0, np.abs(result.solution) > 1e-4)
    assert not result.solution.all()


@pytest.mark.parametrize("name", ["l1", "l2", "huber", "poisson"])
def test_a_weight_counts_as_so_many_rows(name):
    counts, x = np.arange(30) % 3, measurement(name).copy()
    repeated = A.repeat(counts, axis=0), x.repeat(counts)
    x[counts == 0] = np.nan
    weighted = lipbench.solve(A, x, penalty=0.3, loss=name, weights=counts)
    plain = lipbench.solve(*repeated, penalty=0.3, loss=name)
    assert weighted.objective == pytest.approx(plain.objective, rel=2e-6)


def test_a_background_for_each_measurement_stays_with_its_row():
    background, kept = np.linspace(0, 2, 30), np.arange(30) % 4 > 0
    whole = lipbench.solve(
        A, COUNTS, penalty=1, loss=losses.Poisson(background), weights=1.0 * kept
    )
    part = lipbench.solve(A[kept], COUNTS[kept], penalty=1, loss=losses.Poisson(background[kept]))
    assert whole.objective == pytest.approx(part.objective, rel=2e-6)


def test_the_group_norm_measures_the_rows_of_a_complex_residual():
    X, F = np.c_[NOISY, 1j * COUNTS + NOISY], cp.Variable((12, 2), complex=True)
    best = minimum(cp.sum(cp.norm(X - A @ F, axis=1)) + 0.5 * cp.sum(cp.norm(F, axis=1)))
    result = lipbench.solve(A, X, penalty=0.5, cost="group", loss="group")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))


@pytest.mark.parametrize("cost", ["l1", "tv"])
def test_a_large_l1_fit_is_solved_as_an_exact_one(cost):
    rng, f = np.random.default_rng(1), cp.Variable(520)
    B = scipy.sparse.random_array((150, 520), density=0.02, rng=rng, format="csr")
    x, charged = (
        B @ (np.arange(520) > 400) + rng.standard_t(2, 150),
        f if cost == "l1" else cp.diff(f),
    )
    result = lipbench.solve(B, x, penalty=0.8, cost=cost, loss="l1")
    assert result.objective == pytest.approx(minimum(cp.norm1(x - B @ f) + 0.8 * cp.norm1(charged)))
    assert result.status == "optimal" and result.method in ("working-set", "interior-point")


@pytest.mark.parametrize("name", ["l1", "huber", "logistic"])
def test_an_eps_below_the_least_loss_is_infeasible_and_an_ample_budget_reaches_it(name):
    x, f = measurement(name), cp.Variable(4)
    least = minimum(LOSSES[name][1](x, A[:, :4] @ f, ONES)[0])
    with pytest.raises(lipbench.InfeasibleError) as caught:
        lipbench.solve(A[:, :4], x, 0.999 * least, loss=LOSSES[name][0])
    assert caught.value.smallest_residual == pytest.approx(least, rel=1e-5)
    assert lipbench.solve(A[:, :4], x, 1.001 * least, loss=LOSSES[name][0]).status == "optimal"
    ample = lipbench.solve(A[:, :4], x, budget=1e6, loss=LOSSES[name][0])
    assert (ample.status, ample.residual) == ("optimal", pytest.approx(least, rel=2e-6))


@pytest.mark.parametrize("loss", ["l1", "huber", "poisson"])
@pytest.mark.parametrize("cost", ["l1", "tv"])
def test_an_answer_that_costs_nothing_is_certified(loss, cost):
    x = measurement(loss) + 1
    if (loss, cost) == ("poisson", "l1"):  # without a background, zero would explain no count
        loss = losses.Poisson(1.0)
    loose, broke = (
        lipbench.solve(A, x, cost=cost, loss=loss, **f) for f in ({"eps": 1e3}, {"budget": 0})
    )
    assert (loose.status, loose.cost, broke.status, broke.cost) == ("optimal", 0, "optimal", 0)


@pytest.mark.parametrize("loss", ["l1", "huber"])
def test_an_eps_of_zero_is_an_exact_fit(loss):
    result, exact = (lipbench.solve(A[:8], NOISY[:8], 0, loss=each) for each in (loss, None))
    assert (result.status, result.cost) == ("optimal", pytest.approx(exact.cost, rel=1e-5))


@pytest.mark.parametrize("loss", ["l1", Quantile(), "huber"])
def test_a_budget_that_affords_an_exact_fit_finds_it(loss):
    result = lipbench.solve(A[:8], NOISY[:8], budget=1e3, loss=loss)
    assert result.status == "optimal"
    np.testing.assert_allclose(A[:8] @ result.solution, NOISY[:8], atol=1e-9)


def test_the_least_loss_keeps_to_a_cost_that_forbids_negative_entries():
    f = cp.Variable(12, nonneg=True)
    least = minimum(cp.norm1(NOISY - A @ f))
    with pytest.raises(lipbench.InfeasibleError) as caught:
        lipbench.solve(A, NOISY, 0.99 * least, "nonnegative-l1", loss="l1")
    assert caught.value.smallest_residual == pytest.approx(least, rel=1e-5)


def test_many_columns_and_a_path_agree_with_single_solves():
    many = lipbench.solve_many(A, np.c_[SIGNS, -SIGNS], penalty=0.3, loss="logistic")
    np.testing.assert_allclose(many.objective, penalised("logistic")[0], rtol=2e-6)
    path = lipbench.solve_path(A, SIGNS, loss="logistic")
    assert path[0].penalty == pytest.approx(np.abs(A.T @ SIGNS).max() / 2)
    assert path[0].cost < 1e-6 < path[1].cost and {r.status for r in path} == {"optimal"}


def test_cross_validation_holds_out_the_same_loss():
    splits = [(np.arange(10, 30), np.arange(10))]
    result = lipbench.solve(A, NOISY, "cv", loss="l1", cv=splits)
    curve = result.curve
    penalty = curve.penalty[curve.best] * np.sqrt(2 / 3)
    trained = lipbench.solve(A[10:], NOISY[10:], penalty=penalty, loss="l1").solution
    assert curve.error.min() == pytest.approx(np.abs(NOISY - A @ trained)[:10].mean(), rel=1e-2)
    assert result.status == "optimal" and result.residual <= result.eps


@pytest.mark.parametrize(
    ("x", "keywords", "message"),
    [
        (NOISY - 5, {"loss": "poisson"}, "needs counts, which are not negative"),
        (1.0 * (SIGNS > 0), {"loss": "logistic"}, r"1 or -1, but one is 0; .* 2 \* x - 1"),
        (COUNTS, {"loss": losses.Poisson(np.ones(7))}, r"background has shape \(7,\)"),
        (1j * NOISY, {"loss": "huber"}, "needs a real A and a real x"),
        (NOISY, {"loss": "hubber"}, "unknown loss 'hubber'; did you mean 'huber'"),
        (NOISY, {"loss": 2}, "loss must be a name"),
        (NOISY, {"loss": "tv"}, "TotalVariation cannot be a loss"),
        (NOISY, {"loss": "nonnegative-l1"}, "cannot be a loss"),
        (NOISY, {"loss": "nuclear"}, "the loss is a cost of the residual"),
        (NOISY, {"ridge": -1}, "ridge must not be negative"),
        (NOISY, {"ridge": [1, 2]}, "one for each of the 12 unknowns"),
        (NOISY, {"ridge": 1, "penalty": None, "eps": 1}, "ridge goes only with a penalty"),
        (NOISY, {"loss": "l1", "penalty": None, "sigma": 1}, "with a loss, give eps"),
    ],
)
def test_bad_input_is_named(x, keywords, message):
    with pytest.raises(InputError, match=message):
        lipbench.solve(A, x, **{"penalty": 1.0} | keywords)


def test_a_row_of_zeros_can_count_nothing_without_a_background():
    blind = np.vstack([A, np.zeros(12)])
    with pytest.raises(InputError, match="a row of A is zero"):
        lipbench.solve(blind, np.append(COUNTS, 1), penalty=0.3, loss="poisson")
    result = lipbench.solve(blind, np.append(COUNTS, 0), penalty=0.3, loss="poisson")
    assert (result.status, result.objective) == ("optimal", pytest.approx(penalised("poisson")[0]))


def test_a_solver_takes_only_the_losses_that_its_own_class_declares():
    class Silent(AdaptiveCP):
        pass

    class OnlyHuber(AdaptiveCP):
        takes_losses = (losses.Huber,)

    assert lipbench.solve(A, NOISY, 5.0, loss="huber", solver=OnlyHuber()).status == "optimal"
    for solver in Silent(), OnlyHuber(), "flips", "working-set", "cp":
        with pytest.raises(UnsupportedError, match="has not said that it takes the loss L1"):
            lipbench.solve(A, NOISY, penalty=1.0, loss=costs.L1(), solver=solver)


def test_a_dual_that_is_too_high_is_caught_and_not_certified():
    @dataclass(frozen=True)
    class Flattering(Quantile):
        def dual(self, x, u):
            return u * x + 0.1

    with pytest.raises(InputError, match="the loss Flattering"):
        lipbench.solve(A, NOISY, penalty=0.3, loss=Flattering())
