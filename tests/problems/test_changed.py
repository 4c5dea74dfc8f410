from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import lipbench
from lipbench import costs, problems
from lipbench.core.batch import chunks
from lipbench.operators import Matrix
from lipbench.problems import Changed

CHANGES = ["permuted", "scaled", "complex", "sparse", "hidden"]


@dataclass(frozen=True)
class Weighted(lipbench.ProblemFamily):
    """A plugin's problem, whose cost tells its columns apart."""

    def generate(self, rng):
        matrix, cost = rng.standard_normal((6, 12)), costs.WeightedL1(np.arange(1, 13))
        return lipbench.Instance(lipbench.Problem(Matrix(matrix), matrix[:, 7], 0.1, cost))


FAMILIES = {
    "dense": problems.SparseRecovery(10, 24, 2),
    "sparse": problems.WordCounts(12, 24, 10, 6),
    "several signals": problems.JointSparse(8, 16, 3, 2),
    "nuclear": problems.MatrixCompletion(6, 5, 1, 0.7),
    "matrix-free and complex": problems.MRI(side=8, wavelet="haar"),
    "a set": problems.PatchDenoising(side=5, patch=4),
    "a plugin's": Weighted(),
}


def generate(family):
    return family.generate(np.random.default_rng(0))


def solved(instance):
    problem = next(chunks(instance.problem, 1))[1].problem()
    result = lipbench.solve(problem.operator, problem.measurement, problem.eps, problem.cost)
    assert result.status == "optimal"
    return problem, result


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_change_keeps_the_optimum_and_the_picture(name, change):
    plain, changed = generate(FAMILIES[name]), generate(Changed(FAMILIES[name], change))
    assert solved(changed)[1].cost == pytest.approx(solved(plain)[1].cost, rel=3e-6)
    if plain.truth is not None and name != "a set":
        problem = changed.problem
        noise = np.linalg.norm(problem.measurement - problem.operator.apply(changed.truth))
        assert noise == pytest.approx(problem.eps)
        before, after = ((each.render or np.asarray)(each.truth) for each in (plain, changed))
        assert_allclose(after, before, atol=1e-12)


def test_each_change_is_made():
    plain = generate(FAMILIES["dense"]).problem.operator.matrix()
    made = {each: generate(Changed(FAMILIES["dense"], each)).problem.operator for each in CHANGES}
    assert not made["hidden"].has_matrix
    assert scipy.sparse.issparse(made["sparse"].matrix())
    assert_allclose(made["scaled"].matrix(), 1e-4 * plain)
    assert np.abs(made["complex"].matrix().imag).max() > 0.1
    for axis in (0, 1):
        before, after = plain.sum(axis), made["permuted"].matrix().sum(axis)
        assert not np.allclose(after, before) and np.allclose(np.sort(after), np.sort(before))


def test_scaling_carries_a_path_and_its_penalties():
    family = problems.SparsePath(rows=10, columns=15, signals=3, nonzeros=2, points=3)
    plain, scaled = generate(family), generate(Changed(family, "scaled", 10))
    assert_allclose(scaled.path, 10 * np.array(plain.path))
    assert_allclose(scaled.penalties, 100 * np.array(plain.penalties))


def test_changes_nest():
    twice = generate(Changed(Changed(FAMILIES["dense"], "complex"), "hidden"))
    assert twice.problem.operator.is_complex and not twice.problem.operator.has_matrix
    assert solved(twice)[1].cost == pytest.approx(solved(generate(FAMILIES["dense"]))[1].cost, 3e-6)


def test_what_cannot_be_changed_says_why():
    with pytest.raises(lipbench.UnsupportedError, match="too large to store"):
        generate(Changed(problems.Deblurring(side=128), "sparse"))
    with pytest.raises(lipbench.InputError, match="did you mean 'permuted'"):
        replace(Changed(), change="permute")


@dataclass(frozen=True)
class Missing(lipbench.ProblemFamily):
    def generate(self, rng):
        raise lipbench.UnsupportedError("this problem needs a package")


def test_a_suite_changes_any_problem_and_skips_one_that_cannot_be_made():
    changed = {"name": "changed", "problem": Weighted, "change": CHANGES}
    experiment = {"name": "all", "problems": [Missing, Weighted, changed], "solvers": ["auto"]}
    runs = lipbench.run_suite({"experiment": [experiment]}, jobs=1).runs
    assert list(runs.status) == ["unsupported"] + 6 * ["solved"]
    assert runs.message[0] == "this problem needs a package"
    assert_allclose(runs.reference_cost[2:], runs.reference_cost[1], rtol=1e-8)


class Conjugating(lipbench.Operator):
    input_shape = output_shape = (4,)
    is_complex, is_complex_linear = True, False
    apply = adjoint = staticmethod(lambda f: f + 0.5 * f.conj())


@dataclass(frozen=True)
class RealLinear(lipbench.ProblemFamily):
    def generate(self, rng):
        x = np.array([1 + 2j, 3j, -1, 2 - 1j])
        return lipbench.Instance(lipbench.Problem(Conjugating(), x, 0.5, costs.L1()))


def test_an_operator_that_is_linear_only_over_the_reals_stays_so():
    optimum = solved(generate(RealLinear()))[1].cost
    for change in ("permuted", "scaled", "complex", "hidden"):
        changed = generate(Changed(RealLinear(), change))
        assert solved(changed)[1].cost == pytest.approx(optimum, rel=3e-6)
    with pytest.raises(lipbench.UnsupportedError, match="real-linear"):
        generate(Changed(RealLinear(), "sparse"))
