"""The penalised and budget forms, against CVXPY and exact arithmetic."""

from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import costs, operators, solvers
from tests.conic_models import minimum, model
from tests.general.models import MODELS, Case


def regression(rows=20, columns=30, is_complex=False):
    rng = np.random.default_rng(rows)
    A = rng.standard_normal((rows, columns))
    A = A + 1j * rng.standard_normal(A.shape) if is_complex else A
    return A, A[:, :4] @ [3, 2, -2, 1] + 0.3 * rng.standard_normal(rows)


def assert_as_by_cvxpy(solve, miss, cost, constraints):
    penalised = solve(penalty=2.0)
    budget = 0.9 * penalised.cost
    budgeted = solve(budget=budget)
    for result, optimum in (
        (penalised, minimum(cp.sum_squares(miss) / 2 + 2 * cost, constraints)),
        (budgeted, minimum(cp.norm(miss), [*constraints, cost <= budget])),
    ):
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=2e-6)
        assert result.lower_bound <= optimum * (1 + 2e-7)
    assert budgeted.cost <= budget


@pytest.mark.parametrize(
    ("cost", "shape", "is_complex"),
    [
        (costs.L1(), (30,), False),
        (costs.L1(), (30,), True),
        (costs.NonnegativeL1(), (30,), False),
        (costs.Group(np.arange(30) // 3), (30,), False),
        (costs.Linf(), (30,), False),
        (costs.OrderedL1(), (30,), False),
        (costs.Nuclear(), (5, 6), False),
    ],
)
def test_plain_costs(cost, shape, is_complex):
    A, x = regression(is_complex=is_complex)
    f, value, domain = model(cost, shape, is_complex)

    def solve(**form):
        return lipbench.solve(A, x, cost=cost, shape=shape, **form)

    assert_as_by_cvxpy(solve, x - A @ f, value, domain)


@pytest.mark.parametrize(
    ("name", "bounds", "solver"),
    [
        ("tv-2d", None, "auto"),
        ("tv-2d", (0.1, 0.9), "cp-adaptive"),
        ("tv-1d", None, "flips"),
        ("fused-lasso", (0, 0.7), "auto"),
        ("limit-weights", None, "auto"),
        ("l1", (-0.2, 0.5), "csalsa"),
    ],
)
def test_general_costs(name, bounds, solver):
    case, (shape, cost, written) = Case.drawn(name, 0), MODELS[name]
    f = cp.Variable(case.A.shape[1])
    value, *constraints = written(f) if isinstance(written(f), tuple) else (written(f),)
    constraints += [f >= bounds[0], f <= bounds[1]] if bounds else []

    def solve(**form):
        return lipbench.solve(
            case.A, case.x, None, cost, solver, shape=shape, bounds=bounds, **form
        )

    assert_as_by_cvxpy(solve, case.x - case.A @ f, value, constraints)


@dataclass(frozen=True)
class KnowsOnlyEps(lipbench.OneShotSolver):
    takes_penalty = True  # a plugin's own attribute, which means something else

    def solve(self, problem, tol):
        assert problem.penalty is None
        return lipbench.solve(problem.operator, problem.measurement, problem.eps, tol=1e-9).solution


@pytest.mark.parametrize("rows", [20, 50])
@pytest.mark.parametrize("solver", ["flips", "cp", "fista", "quasi-newton", KnowsOnlyEps()])
def test_any_solver_reaches_any_form(solver, rows):
    A, x = regression(rows)
    exact = lipbench.solve(A, x, penalty=4.0, tol=1e-10)
    for form in ({"penalty": 4.0}, {"budget": exact.cost}):
        result = lipbench.solve(A, x, solver=solver, **form)
        assert result.status == "optimal"
        assert np.allclose(result.solution, exact.solution, atol=1e-2)


def test_the_forms_name_each_other():
    A, x = regression()
    first = lipbench.solve(A, x, eps=2.0, tol=1e-10)
    for form in ({"penalty": first.penalty}, {"budget": first.cost}):
        other = lipbench.solve(A, x, tol=1e-12, **form)
        assert (other.eps, other.cost, other.penalty) == pytest.approx(
            (2.0, first.cost, first.penalty), rel=1e-5
        )


@pytest.mark.filterwarnings("ignore::lipbench.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_in_exact_arithmetic_where_products_cancel(seed):
    rng = np.random.default_rng(seed)
    A = 1 + 1e-7 * rng.standard_normal((4, 2))
    x = A @ [1e6, -1e6] + 1e-3 * rng.standard_normal(4)
    a, b = np.vectorize(Fraction)(A), np.vectorize(Fraction)(x)
    penalty = 1e-10
    # With the signs known, the optimum solves two linear equations.
    (p, q), (_, s) = a.T @ a
    g = a.T @ b - Fraction(penalty) * np.array([1, -1])
    best = np.array([s * g[0] - q * g[1], p * g[1] - q * g[0]]) / (p * s - q * q)
    assert best[0] > 0 > best[1]

    def value(f):
        return sum((b - a @ f) ** 2) / 2 + Fraction(penalty) * sum(abs(f))

    result = lipbench.solve(A, x, penalty=penalty, max_iterations=60)
    reached = value(np.vectorize(Fraction)(result.solution))
    assert result.lower_bound <= value(best)
    assert (reached - value(best)) / reached <= result.gap


@pytest.mark.parametrize("solver", ["auto", "flips"])
def test_the_ends_of_the_curve(solver):
    (A, x), (tall, y) = regression(), regression(50)
    for form in ({"penalty": np.abs(A.T @ x).max()}, {"penalty": 1e30}, {"budget": 0}):
        result = lipbench.solve(A, x, solver=solver, **form)
        assert result.status == "optimal" and not result.solution.any()
    for form in ({"penalty": 1}, {"budget": 1}):
        assert lipbench.solve(A, 0 * x, solver=solver, **form).status == "optimal"
    exact = lipbench.solve(A, x, budget=100, solver=solver)
    assert exact.status == "optimal" and np.allclose(A @ exact.solution, x)
    fit = lipbench.solve(tall, y, budget=100, solver=solver)
    assert fit.status == "optimal" and np.allclose(fit.solution, np.linalg.lstsq(tall, y)[0])


def test_a_large_penalty_leaves_the_part_that_is_free():
    x = np.random.default_rng(0).standard_normal((6, 6))
    same = operators.Mask(x.shape, np.ones(x.shape, bool))
    result = lipbench.solve(same, x.ravel(), cost="tv", penalty=1e12)
    assert result.status == "optimal" and np.allclose(result.solution, x.mean())


@pytest.mark.parametrize("name", ["penalty", "budget"])
@pytest.mark.parametrize("solver", ["auto", "flips"])
def test_sets_and_paths_agree_with_single_solves(name, solver):
    A, x = regression(50)
    levels, X = [5.0, 0.5, 2000.0, 2.0], np.stack([x, -2 * x, x, 0 * x], axis=1)
    many = lipbench.solve_many(A, X, solver=solver, **{name: levels})
    path = lipbench.solve_path(A, x, solver=solver, **{name: levels})
    assert (many.status == "optimal").all()
    for column, level in enumerate(levels):
        alone = lipbench.solve(A, X[:, column], **{name: level})
        assert many.objective[column] == pytest.approx(alone.objective, rel=2e-6)
        alone = lipbench.solve(A, x, **{name: level})
        assert path[column].objective == pytest.approx(alone.objective, rel=2e-6)


@pytest.mark.parametrize("form", [{"penalty": 0.1}, {"budget": 9}])
def test_limits_hold_across_the_search(form):
    with pytest.warns(lipbench.ConvergenceWarning, match="iteration_limit"):
        result = lipbench.solve(*regression(), solver="cp", max_iterations=30, **form)
    assert result.iterations == 30 and result.lower_bound < result.objective


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"eps": 1, "penalty": 1}, "eps and penalty ask for different forms"),
        ({"penalty": 1, "budget": 1}, "penalty and budget ask for different forms"),
        ({"eps": "cv", "budget": 1}, "eps and budget ask for different forms"),
        ({"penalty": 0}, "plain least squares"),
        ({"budget": -1}, "budget must not be negative"),
        ({"penalty": np.nan}, "finite"),
        ({"penalty": [1, 2]}, "penalty must be one number"),
        ({"budget": 1, "bounds": (1, 2)}, "the cost is at least 30"),
        ({"eps": 1, "weights": np.ones(30)}, "belong to the cost"),
        ({"eps": 1, "weights": -np.ones(20)}, "not be negative"),
        ({"eps": 1, "weights": np.zeros(20)}, "all zero"),
    ],
)
def test_errors(form, message):
    with pytest.raises(lipbench.InputError, match=message):
        lipbench.solve(*regression(), **form)


def test_a_solvers_own_penalty_is_pointed_to_the_lasso():
    with pytest.warns(UserWarning) as caught:
        lipbench.solve(*regression(), 3.0, solver=solvers.Fista(penalty=5), max_iterations=5)
    assert "call solve(A, x, penalty=5)" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", [np.asarray, aslinearoperator, "sparse"])
def test_a_weight_counts_a_measurement_so_many_times(kind):
    from scipy.sparse import csr_array

    (A, x), counts = regression(), np.arange(20) % 3
    given = (csr_array if kind == "sparse" else kind)(A)
    for form in ({"eps": 2.0}, {"penalty": 3.0}):
        repeated = lipbench.solve(A.repeat(counts, 0), x.repeat(counts), tol=1e-10, **form)
        holed = np.where(counts, x, np.nan)
        result = lipbench.solve(given, holed, weights=counts, tol=1e-10, **form)
        many = lipbench.solve_many(given, np.c_[holed, holed], weights=counts, **form)
        assert np.allclose(result.solution, repeated.solution, atol=1e-4)
        assert many.objective == pytest.approx(repeated.objective, rel=2e-6)
        assert result.dual.shape == x.shape and not result.dual[counts == 0].any()
    assert lipbench.solve(given, x, sigma=1, weights=counts).eps == pytest.approx(13**0.5)
    with pytest.raises(lipbench.InputError, match=r"NaN, first at index \[3\]"):
        lipbench.solve(given, holed, 1.0, weights=np.arange(20))


def test_budgets_where_the_cost_grows_steeply_as_the_penalty_falls():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 100)) * np.geomspace(1, 1e-3, 100)
    x = 30 * A[:, 0] + rng.standard_normal(60)
    many = lipbench.solve_many(A, np.tile(x, (12, 1)).T, budget=np.geomspace(20, 1000, 12))
    assert (many.status == "optimal").all()


@pytest.mark.parametrize("cost", ["l1", "tv"])
@pytest.mark.parametrize("lower", [1, np.random.default_rng(0).random(12) - 0.3])
def test_a_budget_within_bounds_that_exclude_zero(cost, lower):
    A, x = regression(30, 12)
    f = cp.Variable(12)
    value, box = cp.tv(f) if cost == "tv" else cp.norm1(f), [f >= lower, f <= 2]
    budget = minimum(value, box) + 0.5
    result = lipbench.solve(A, x, cost=cost, budget=budget, bounds=(lower, 2), max_iterations=400)
    assert result.status == "optimal" and result.cost <= budget
    optimum = minimum(cp.norm(x - A @ f), [*box, value <= budget])
    assert result.objective == pytest.approx(optimum, rel=2e-6)


def test_a_budget_just_past_a_corner_of_the_curve():
    rng = np.random.default_rng(3)
    A = 300 * rng.standard_normal((30, 12))
    x = A[:, :3] @ [1, 2, 3] + 0.05 * rng.standard_normal(30)
    result = lipbench.solve(A, x, cost="tv + l1", budget=1.2528, bounds=(None, -0.1))
    assert result.status == "optimal" and result.cost == pytest.approx(1.2528)
