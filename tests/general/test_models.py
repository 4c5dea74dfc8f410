"""Every kind of model against CVXPY, and what "optimal" and "infeasible" mean for them."""

import warnings
from dataclasses import replace
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
import scipy

import lipbench
from lipbench import costs, operators
from lipbench.core.certificate.certify import certify
from tests.general.models import LABELS, MODELS, Case, steps

SETTINGS = [
    {},
    {"bounds": (0, 1)},
    {"share": 0},
    {"is_complex": True},
    {"bounds": (0, None), "blind": True},
    {"bounds": (0, 1), "share": 0, "rows": 8},
    {"bounds": (None, 1), "is_complex": True, "rows": 5},
    {"blind": True},
    {"bounds": (0, 0.9), "blind": True, "share": 0.2},
]
TV = costs.TotalVariation()


@pytest.mark.parametrize("number, name", list(enumerate(MODELS)))
@pytest.mark.parametrize("turn", [0, 4])
def test_auto_agrees_with_cvxpy_at_any_scale(name, number, turn):
    case = Case.drawn(name, number, **SETTINGS[(number + turn) % len(SETTINGS)])
    scale = 1e-8 if turn else 1
    case.scaled(scale).check(case.scaled(scale).solve(), scale * case.optimum())


@pytest.mark.parametrize("solver", ["cp", "cp-adaptive", "csalsa"])
@pytest.mark.parametrize("name, setting", [("tv-2d", 3), ("fused-lasso", 1)])
def test_splitting_methods_take_the_general_form(solver, name, setting):
    case = Case.drawn(name, 0, **SETTINGS[setting])
    case.check(case.solve(solver=solver, tol=1e-4), case.optimum(), 1e-4)


@pytest.mark.parametrize(
    "solver, name, bounds",
    [
        ("flips", "sparse-group", None),
        ("flips", "low-rank-and-sparse", None),
        ("flips", "weighted-groups", (0, None)),
        ("flips", "tv-1d", None),
        ("flips", "limit-groups", None),
        ("working-set", "limit-weights", None),
        ("working-set", "trend", None),
        ("interior-point", "blocks", None),
    ],
)
def test_plain_solvers_take_what_a_change_of_variables_makes_plain(solver, name, bounds):
    case = Case.drawn(name, 0, bounds=bounds)
    case.check(case.solve(solver=solver, tol=1e-5), case.optimum(), 1e-5)


def test_an_intercept_keeps_the_exact_zeros_of_the_lasso():
    case = Case.drawn("limit-weights", 3, share=0.3)
    result = case.solve()
    assert result.iterations < 5
    assert 2 < np.count_nonzero(result.solution) <= 12


@pytest.mark.parametrize("name", ["tv-2d", "graph", "fused-lasso", "limit-weights", "tv-one-axis"])
@pytest.mark.parametrize("setting", [0, 4, 8])
def test_no_pair_proves_too_much(name, setting):
    case, rng = Case.drawn(name, 1, **SETTINGS[setting]), np.random.default_rng(0)
    shape, cost, _ = MODELS[name]
    A = operators.Matrix(case.A, shape=shape)
    problem = lipbench.Problem(A, case.x, case.eps, cost, bounds=case.bounds)
    *_, last = islice(lipbench.solvers.AdaptiveCP().iterate(problem), 80)
    batch, optimum = lipbench.Batch.of(problem), case.optimum()
    p = None if last.term_duals is None else np.concatenate([p.ravel() for p in last.term_duals])
    bounds = []
    for size in (0, 1e-3, 0.1, 10):
        f, u, q = (
            v if v is None else v.reshape(1, -1) + size * v.std() * rng.standard_normal(v.size)
            for v in (last.solution, last.dual, p)
        )
        proof = certify(batch, f, u, term_duals=q)
        bounds.append(proof.lower_bound.item())
        assert not proof.feasible or proof.cost >= optimum * (1 - 1e-7)
    assert optimum / 2 < max(bounds) <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("solver", ["auto", "cp-adaptive"])
@pytest.mark.parametrize(
    "cost, free, bounds",
    [
        (TV, np.full(20, 3.0), None),
        (TV, np.full(20, 3.0), (None, 2.99)),
        (costs.Analysis(steps(20, 2)), np.linspace(0, 1, 20), None),
        (costs.Analysis(steps(20, 2)), np.linspace(0, 1, 20), (0.01, 0.99)),
        (costs.WeightedL1(np.arange(20) > 1), np.eye(20)[0] - np.eye(20)[1], None),
    ],
)
def test_an_optimum_of_zero_is_certified(cost, free, bounds, solver):
    A = np.random.default_rng(0).standard_normal((12, 20))
    x = A @ free
    result = lipbench.solve(A, x, 0.1 * np.linalg.norm(x), cost, solver, bounds=bounds)
    assert (result.status, result.cost, result.gap) == ("optimal", 0, 0)
    assert np.linalg.norm(x - A @ result.solution) <= result.eps
    assert cost.value(result.solution) < 1e-12
    assert bounds is None or result.solution.max() <= bounds[1]


def test_zero_is_no_answer_outside_the_bounds():
    result = lipbench.solve(np.eye(3), np.zeros(3), 10.0, bounds=(1, 2))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.solution, 1, rtol=1e-5)


@pytest.mark.parametrize("name", ["tv-2d", "l1", "limit-weights"])
@pytest.mark.parametrize("bounds", [(0, 0.2), (None, 0)])
def test_bounds_that_leave_no_fit_are_infeasible(name, bounds):
    case = Case.drawn(name, 0, rows=30, bounds=bounds)
    f = cp.Variable(20)
    box = [f <= bounds[1], *([f >= 0] if bounds[0] == 0 else [])]
    box += [f[18:] == 0] if name == "limit-weights" else []
    least = cp.Problem(cp.Minimize(cp.norm(case.x - case.A @ f)), box).solve(solver="CLARABEL")
    with pytest.raises(lipbench.InfeasibleError) as caught:
        case.solve()
    assert caught.value.smallest_residual == pytest.approx(least, rel=1e-6)
    assert replace(case, eps=1.001 * least).solve(tol=1e-4).status == "optimal"


def test_an_operator_that_cannot_see_a_constant_cannot_fit_one():
    with pytest.raises(lipbench.InfeasibleError):
        lipbench.solve(np.eye(8) - 1 / 8, np.ones(8) + np.arange(8), 1.0, "tv")


@pytest.mark.parametrize("order, wrap", [(1, "sparse"), (3, "sparse"), (1, "matrix-free")])
def test_long_signals_with_large_maps(order, wrap, monkeypatch):
    monkeypatch.setattr("lipbench.core.model.form.PROBED_ENTRIES", 0)
    monkeypatch.setattr("lipbench.core.algebra.pseudoinverse.SVD_ENTRIES", 0)
    x = np.sin(np.arange(40) / 4) + 0.1 * np.random.default_rng(0).standard_normal(40)
    D = scipy.sparse.csr_array(steps(40, order))
    given = D if wrap == "sparse" else scipy.sparse.linalg.aslinearoperator(D)
    result = lipbench.solve(scipy.sparse.eye_array(40) * 2, x, 0.6, costs.Analysis(given), tol=1e-4)
    f = cp.Variable(40)
    model = cp.Problem(cp.Minimize(cp.norm1(D @ f)), [cp.norm(x - 2 * f) <= 0.6])
    assert result.status == "optimal"
    assert result.lower_bound <= model.solve(solver="CLARABEL") * (1 + 1e-7)
    assert result.cost == pytest.approx(model.value, rel=1e-4)


def test_many_and_a_path_agree_with_single_solves():
    case = Case.drawn("fused-lasso", 0)
    X = np.c_[case.x, -case.x, 1e-3 * case.x]
    for cost, bounds in [("tv + 0.3 * l1", (-1, 1)), (costs.Group(LABELS, [0, 1, 1, 1]), None)]:
        common = {"cost": cost, "bounds": bounds}
        many = lipbench.solve_many(case.A, X, case.eps, **common)
        each = [lipbench.solve(case.A, x, case.eps, **common).cost for x in X.T]
        np.testing.assert_allclose(many.cost, each, rtol=2e-6)
        path = lipbench.solve_path(case.A, case.x, [3 * case.eps, 2 * case.eps, case.eps], **common)
        assert path[0].cost < path[1].cost < path[2].cost == pytest.approx(each[0], rel=2e-6)


def test_problems_of_a_batch_may_end_just_after_a_restart():
    rng = np.random.default_rng(0)
    A = operators.Mask((20, 20), rng.random((20, 20)) < 0.5)
    images = np.kron(rng.random((24, 4, 4)), np.ones((5, 5)))
    X = np.stack([A.apply(f + 0.05 * rng.standard_normal(f.shape)) for f in images], axis=-1)
    many = lipbench.solve_many(A, X, sigma=0.05, bounds=(0, 1))
    assert (many.status == "optimal").all()
    # Without the upper bound, the problem can only be cheaper.
    plain = lipbench.solve_many(np.eye(len(X)), X, sigma=0.05, cost="nonnegative-l1")
    assert (many.cost >= plain.cost * (1 - 2e-6)).all()


def test_an_unfinished_solve_still_keeps_its_bounds():
    with warnings.catch_warnings(action="ignore"):
        result = Case.drawn("tv-2d", 0, bounds=(0.1, 1)).solve(solver="cp", max_iterations=2)
    assert result.status == "iteration_limit"
    assert result.solution.min() >= 0.1


class Released(lipbench.Solver):
    def iterate(self, problem):
        yield problem.zeros()


class Subclassed(lipbench.solvers.ChambollePock):
    pass


@pytest.mark.parametrize("solver", [Released(), Subclassed(), "flips"])
@pytest.mark.parametrize("name, bounds", [("tv-2d", None), ("l1", (0, 1))])
def test_a_solver_that_has_not_said_so_is_unsupported(solver, name, bounds):
    with pytest.raises(lipbench.UnsupportedError, match="has not said"):
        Case.drawn(name, 0, bounds=bounds).solve(solver=solver)


WRONG = scipy.sparse.linalg.LinearOperator((4, 4), np.cumsum, np.cumsum, dtype=float)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"bounds": (1, 0)}, "above the upper bound"),
        ({"bounds": 0}, "must be a pair"),
        ({"bounds": (np.zeros(3), None)}, "shape"),
        ({"bounds": (np.nan, 1)}, "NaN"),
        ({"bounds": (1j, None)}, "real"),
        ({"bounds": (1, 2), "cost": costs.WeightedL1([1, 1, 1, np.inf])}, "allow no value"),
        ({"cost": "tv - l1 + l2"}, "cannot read the cost"),
        ({"cost": "0 * tv"}, "positive"),
        ({"cost": costs.TotalVariation(axes=[1])}, "shape="),
        ({"cost": costs.Analysis(np.eye(3))}, "3 columns"),
        ({"cost": costs.Analysis(steps(4), "nonnegative-l1")}, "finite everywhere"),
        ({"cost": costs.Analysis(WRONG)}, "in the cost, the operator's adjoint is wrong"),
        ({"cost": costs.Blocks([TV, TV, TV])}, "equal blocks"),
    ],
)
def test_bad_models_are_named(keywords, message):
    with pytest.raises(lipbench.InputError, match=message):
        lipbench.solve(np.eye(4), np.arange(4), 0.1, **keywords)
