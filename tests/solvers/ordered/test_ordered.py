import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize_scalar

from lipbench import costs, kernels, problems, solve
from lipbench.core.algebra import reduction
from lipbench.solvers.ordered.close_fit import ClusterActiveSet
from lipbench.solvers.ordered.descent import ClusterDescent
from lipbench.solvers.ordered.ranking import Ranking
from tests.solvers.small import assert_optimal, optimum


def clustered(rng, count=40):
    """An unknown with ties and zeros, a cost, and its totals."""
    weights = np.sort(rng.random(count))[::-1]
    f = rng.integers(-6, 7, count) / 3
    return f, costs.OrderedL1(weights), np.append(0, np.cumsum(weights))


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_is_exact(seed):
    rng = np.random.default_rng(seed)
    f, cost, totals = clustered(rng)
    ranking, scale = Ranking.of(f), 10 ** rng.uniform(-3, -1)
    speeds, ranked = 2 * rng.standard_normal(len(ranking.heights)), np.arange(len(ranking.heights))
    direction, first = ranking.spread(speeds, 40), np.diff(totals[ranking.bounds]) @ speeds

    def objective(t):
        return (t - 1) ** 2 / 2 + scale * (cost.value(f + t * direction) - first * t)

    length, kink, _ = kernels.ordered.kinks.search(
        ranked, ranking.heights, np.diff(ranking.bounds), speeds, totals, scale
    )
    best = minimize_scalar(objective, bounds=(0, 1), options={"xatol": 1e-10})
    assert length == pytest.approx(best.x, abs=1e-6)
    moved = ranking.reordered(ranked, ranking.heights + length * speeds)
    moved = moved if kink < 0 else moved.merged(kink)
    np.testing.assert_allclose(moved.spread(moved.heights, 40), f + length * direction, atol=1e-12)
    assert (np.diff(moved.heights) < 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_clusters_split_as_a_short_proximal_step_would(seed):
    rng = np.random.default_rng(seed)
    (f, cost, totals), g = clustered(rng), 0.3 * rng.standard_normal(40)
    split, stepped = Ranking.split(f, g, totals, 0.7, 40), cost.prox(f + 1e-4 * g, 0.7e-4)
    np.testing.assert_array_equal(split.bounds, Ranking.of(stepped).bounds)
    assert (np.diff(split.signs * stepped[split.order]) <= 0).all()


@pytest.mark.parametrize("solver", [ClusterActiveSet(most_ties=100), ClusterDescent()], ids=repr)
@pytest.mark.parametrize("seed", range(6))
def test_each_method_agrees_with_cvxpy(solver, seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((150, 25)) * (rng.random((150, 25)) < 0.08)
    A *= 10 ** rng.uniform(-1, 1, 25)
    noise = rng.standard_normal(150) * [0.01, 0.3][seed % 2]
    x, eps = A @ rng.integers(-2, 3, 25) + noise, 1.1 * np.linalg.norm(noise)
    cost = costs.OrderedL1(np.maximum(np.linspace(1, [0.5, 0, -1][seed % 3], 25), 0))
    result = solve(scipy.sparse.csr_array(A), x, eps, cost, solver)
    assert_optimal(result, A, x, eps, optimum(A, x, eps, cost))
    again = solve(scipy.sparse.csr_array(A), x, cost=cost, solver=solver, penalty=result.penalty)
    assert again.status == "optimal"
    assert again.residual == pytest.approx(eps, rel=1e-2)


@pytest.mark.parametrize(
    "family", [problems.Surveying(7000, 2200), problems.WordCounts(1000, 5000, nonzeros=300)]
)
def test_auto_soon_certifies_large_sparse_problems(family, monkeypatch):
    monkeypatch.setattr(reduction, "real_matrix", None)
    problem = family.generate(np.random.default_rng(3)).problem
    result = solve(problem.operator, problem.measurement, problem.eps, "ordered-l1")
    assert result.status == "optimal"
    assert result.iterations < 40
