"""Seeded problems of every awkward kind, judged by CVXPY where it can be trusted."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import costs, solve
from lipbench.problems.sampling import gaussian
from tests.solvers.small import assert_optimal, optimum

SHAPE = (6, 4)
COSTS = {
    "l1": costs.L1(),
    "weighted-l1": costs.WeightedL1(np.geomspace(0.2, 5, 24)),
    "nonnegative-l1": costs.NonnegativeL1(),
    "group": costs.Group(),
    "l2": costs.L2(),
    "linf": costs.Linf(),
    "ordered-l1": costs.OrderedL1(),
    "nuclear": costs.Nuclear(),
}


@dataclass(frozen=True)
class PluginL1(lipbench.Cost):
    def value(self, f):
        return np.abs(f).sum()

    def polar(self, g):
        return np.abs(g).max()

    def prox(self, v, t):
        return v * np.maximum(1 - t / np.maximum(np.abs(v), 1e-300), 0)


def matrix(kind, rng, is_complex):
    A = gaussian(rng, (40 if "tall" in kind else 14, 24), is_complex)
    if "deficient" in kind:
        A = A[:, :8] @ gaussian(rng, (8, 24), is_complex)
    if "repeated" in kind:
        A[:, 12:], A[5] = A[:, :12], A[4]
        A[:, 3] = A[2] = 0
    if "conditioned" in kind:
        left, values, right = np.linalg.svd(A, full_matrices=False)
        A = left * np.logspace(0, -8, len(values)) @ right
    if "scaled" in kind:
        A *= 10 ** rng.uniform(-3, 3, 24)
    return A


def problem(kind, level, seed, is_complex):
    rng = np.random.default_rng(seed)
    A = matrix(kind, rng, is_complex)
    x = A @ (rng.random(24) * (np.arange(24) % 4 == 1))
    noise = gaussian(rng, x.shape, is_complex)
    noise *= level * np.linalg.norm(x) / np.linalg.norm(noise)
    return A, x + noise, 1.1 * np.linalg.norm(noise)


MILD = list(enumerate(product(COSTS, ["wide", "tall", "deficient", "repeated"], [0, 0.05])))


@pytest.mark.parametrize(("seed", "case"), MILD, ids=str)
def test_auto_agrees_with_cvxpy_at_any_scale(seed, case):
    name, kind, level = case
    A, x, eps = problem(kind, level, seed, is_complex=seed % 3 == 0 and name != "nonnegative-l1")
    # Clarabel can fail on redundant equations.
    rows = np.eye(len(A)) if eps else scipy.linalg.orth(A).conj().T
    best = optimum(rows @ A, rows @ x, eps, COSTS[name], SHAPE)
    a, b = 10.0 ** np.random.default_rng(seed).integers(-9, 10, 2)
    wrap = [np.asarray, scipy.sparse.csr_array, aslinearoperator, np.asarray, np.asarray][seed % 5]
    result = solve(wrap(a * A), b * x, b * eps, COSTS[name], shape=SHAPE)
    assert_optimal(result, a * A, b * x, b * eps, best * b / a)


NASTY = ["conditioned", "tall conditioned", "scaled", "tall scaled", "repeated scaled"]


@pytest.mark.parametrize(
    ("seed", "case"), list(enumerate(product([*COSTS, "plugin"], NASTY))), ids=str
)
def test_auto_certifies_where_cvxpy_cannot_be_trusted(seed, case):
    name, kind = case
    cost = COSTS.get(name, PluginL1())
    A, x, eps = problem(kind, [1e-5, 1e-2, 0.3][seed % 3], seed, is_complex=seed % 4 == 0)
    result = solve(A, x, eps, cost, shape=SHAPE)
    assert result.status == "optimal"
    assert np.linalg.norm(x - A @ result.solution.ravel()) <= eps * (1 + 1e-9)
    assert cost.value(result.solution) == pytest.approx(result.cost)
    assert 0 <= result.cost - result.lower_bound <= 1e-6 * result.cost


@pytest.mark.parametrize("name", COSTS)
def test_the_gap_can_be_far_smaller(name):
    A, x, eps = problem("wide", 0.05, 0, is_complex=False)
    assert solve(A, x, eps, COSTS[name], tol=1e-10, shape=SHAPE).gap <= 1e-10


@pytest.mark.parametrize("level", [1e-12, 1e-10, 1e-8])
@pytest.mark.parametrize("name", ["l1", "linf", "nuclear"])
def test_a_tiny_eps_is_met_not_rounded_to_zero(name, level):
    A, x, _ = problem("wide", 0, 1, is_complex=False)
    eps = level * np.linalg.norm(x)
    result = solve(A, x, eps, COSTS[name], shape=SHAPE)
    assert_optimal(result, A, x, eps, optimum(A, x, 0, COSTS[name], SHAPE))
    assert np.linalg.norm(x - A @ result.solution.ravel()) <= eps


@pytest.mark.parametrize("decades", [6, 12])
@pytest.mark.parametrize("is_complex", [False, True])
def test_scaled_columns_are_weights(decades, is_complex):
    A, x, eps = problem("wide", 0.05, 2, is_complex)
    scales = np.logspace(0, decades, 24)
    weighted = solve(A, x, eps, costs.WeightedL1(1 / scales))
    assert solve(A * scales, x, eps).cost == pytest.approx(weighted.cost, rel=3e-6)


@pytest.mark.parametrize("hair", [1e-3, 1e-6, 1e-9, 1e-12])
def test_eps_just_above_the_smallest_residual(hair):
    """With A injective and the l2 cost, the answer is a ridge solution."""
    A, x, _ = problem("tall", 0.3, 3, is_complex=False)
    fit = np.linalg.lstsq(A, x)[0]
    floor = np.linalg.norm(x - A @ fit)
    ridge = np.linalg.solve(A.T @ A + np.sqrt(hair) * np.eye(24), A.T @ x)
    eps = np.linalg.norm(x - A @ ridge)
    assert floor < eps < floor * (1 + 10 * hair)
    assert_optimal(solve(A, x, eps, "l2"), A, x, eps, np.linalg.norm(ridge))
    assert solve(A, x, eps, "l1").status == "optimal"


@pytest.mark.parametrize("scale", [1e-99, 1e-90, 1e-70])
def test_a_tiny_x_has_the_same_answer_in_its_own_units(scale):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((20, 50)), rng.standard_normal(20)
    result = lipbench.solve(A, scale * x, scale)
    assert result.status == "optimal"
    assert result.cost / scale == pytest.approx(lipbench.solve(A, x, 1.0).cost, rel=2e-6)
