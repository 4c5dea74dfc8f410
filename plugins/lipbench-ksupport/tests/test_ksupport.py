import ast
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from lipbench_ksupport import CorrelatedFeatures, DouglasRachford, KSupport

import lipbench
from lipbench.testing import check_cost, check_problem, check_solver


def optimum(objective, *constraints):
    return cp.Problem(objective, list(constraints)).solve(solver=cp.CLARABEL)


def dual_norm(g, k):
    """The definition, for CVXPY: the k largest squares add up to at most one."""
    return cp.sum_largest(cp.square(g), k) <= 1


@pytest.mark.filterwarnings("error")
def test_the_plugin_passes_its_checks():
    check_cost(KSupport(3), [(8,), (3, 4)])
    check_problem(CorrelatedFeatures())
    check_solver(DouglasRachford())


@pytest.mark.parametrize("k", [1, 4, 12, 20])
def test_value_and_prox_match_cvxpy(k):
    v, g = np.random.default_rng(k).standard_normal(12), cp.Variable(12)
    ball = dual_norm(g, min(k, 12))
    assert KSupport(k).value(v) == pytest.approx(optimum(cp.Maximize(v @ g), ball), rel=1e-6)
    optimum(cp.Minimize(cp.sum_squares(g - v)), ball)  # Moreau: the prox is what this leaves
    assert KSupport(k).prox(v, 1.0) == pytest.approx(v - g.value, abs=1e-3)
    derived = lipbench.Cost.prox(KSupport(k), v, 1.0)  # from the projection
    assert derived == pytest.approx(KSupport(k).prox(v, 1.0), abs=1e-9)


@pytest.mark.parametrize("solver", [DouglasRachford(), "flips", "auto"])
@pytest.mark.parametrize(("rows", "scale"), [(12, 1e-8), (40, 1e8)])
def test_solvers_reach_the_optimum_of_cvxpy(solver, rows, scale):
    family = CorrelatedFeatures(rows, groups=8, members=3, active=2, correlation=0.9)
    p = family.generate(np.random.default_rng(0)).problem
    A, x, u = p.operator.matrix(), p.measurement, cp.Variable(rows)
    best = optimum(cp.Maximize(x @ u - p.eps * cp.norm(u)), dual_norm(A.T @ u, 6))
    result = lipbench.solve(A, scale * x, scale * p.eps, cost=p.cost, solver=solver)
    assert result.status == "optimal"
    assert result.cost / scale == pytest.approx(best, rel=1e-5)


def test_the_norm_comes_nearer_to_the_truth_than_l1():
    instance = CorrelatedFeatures().generate(np.random.default_rng(0))
    p = instance.problem
    results = [
        lipbench.solve(p.operator, p.measurement, p.eps, c, tol=1e-4) for c in (p.cost, "l1")
    ]
    ours, l1 = (np.linalg.norm(result.solution - instance.truth) for result in results)
    assert ours < l1 / 2


def test_only_public_names_are_used():
    for file in Path(__file__).parents[1].glob("lipbench_ksupport/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("lipbench.")
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "lipbench":
                assert node.attr in lipbench.__all__
