import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lipbench import InputError, Problem
from lipbench.costs import L1, L2, Group, Linf, NonnegativeL1, OrderedL1, WeightedL1
from lipbench.operators import Matrix
from lipbench.problems.sampling import gaussian
from tests.conic_models import assert_solved_as_by_cvxpy, minimum, model

SHAPE = (4, 2)
COSTS = {
    "weighted": WeightedL1(np.geomspace(0.2, 5, 8).reshape(SHAPE)),
    "nonnegative": NonnegativeL1(),
    "rows": Group(),
    "grouped rows": Group([[0, 3], [1], [2]], weights=[1, 3, 0.5]),
    "grouped entries": Group([7, 7, 2, 5, 2, 7, 5, 5]),
    "ordered": OrderedL1(),
    "ordered with ties": OrderedL1([3, 3, 2, 0.5, 0.5, 0.1, 0, 0]),
    "l2": L2(),
}
each_cost = pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
each_field = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


@each_cost
@each_field
def test_each_method_solves_its_defining_problem(cost, is_complex):
    v = gaussian(np.random.default_rng(1), SHAPE, is_complex) + 1
    f, value, domain = model(cost, SHAPE, is_complex)
    distance, eps = cp.norm(f - v.ravel()), 0.8 * np.linalg.norm(v)

    minimum(distance, [*domain, value <= 1])
    assert_allclose(cost.project(v).ravel(), f.value, atol=3e-4)
    minimum(0.3 * value + distance**2 / 2, domain)
    assert_allclose(cost.prox(v, 0.3).ravel(), f.value, atol=3e-4)
    cheapest = minimum(value, [*domain, distance <= eps])
    denoised = cost.denoise_many(v[None], np.array([eps]))[0]
    assert cost.value(denoised) == pytest.approx(cheapest, rel=1e-6)
    assert np.linalg.norm(v - denoised) == pytest.approx(eps, rel=1e-12)
    inner = v.ravel().conj() @ f
    polar = -minimum(-(cp.real(inner) if is_complex else inner), [*domain, value <= 1])
    assert cost.polar(v) == pytest.approx(polar, rel=1e-6)


@each_cost
@each_field
def test_solve_reaches_the_optimum(cost, is_complex):
    rng = np.random.default_rng(2)
    matrix = gaussian(rng, (6, 8), is_complex)
    x = matrix @ rng.random(8)
    problem = Problem(Matrix(matrix, shape=SHAPE), x, 0.1 * np.linalg.norm(x), cost)
    assert_solved_as_by_cvxpy(problem)


@each_cost
@each_field
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_optimality_conditions_hold_on_a_stack_with_ties_and_zeros(cost, is_complex, scale):
    rng = np.random.default_rng(3)
    v = scale * gaussian(rng, (200, *SHAPE), is_complex).round(0)
    v[0] = 0
    v.flags.writeable = False

    def inner(a, b):
        return (a.conj() * b).real.sum(axis=(1, 2))

    atoms, polars = cost.atom_many(v), cost.polar_many(v)
    assert (cost.value_many(atoms) <= 1 + 1e-12).all()
    assert_allclose(inner(v, atoms), polars, rtol=1e-12)

    t = scale * rng.random(len(v))
    f = cost.prox_many(v, t)
    assert (cost.polar_many(v - f) <= t + 1e-12 * scale).all()
    assert_allclose(inner(v - f, f), t * cost.value_many(f), atol=1e-11 * scale**2)

    p = cost.project_many(v)
    assert (cost.value_many(p) <= 1 + 1e-13 * max(scale, 1)).all()
    assert_allclose(inner(v - p, p), cost.polar_many(v - p), atol=1e-12 * scale * max(scale, 1))


@each_cost
def test_nan_passes_through_without_hanging(cost):
    v = np.full(SHAPE, np.nan)
    assert not np.isfinite(cost.value(v))
    assert not np.isfinite(cost.project(v)).all()


@pytest.mark.parametrize(
    ("cost", "same"),
    [
        (WeightedL1(), L1()),
        (Group(), L1()),
        (OrderedL1(np.ones(5000)), L1()),
        (OrderedL1(np.eye(1, 5000)[0]), Linf()),
        (Group(np.zeros(5000)), L2()),
    ],
)
def test_special_cases_are_the_plain_norms(cost, same):
    v = 3 * np.random.default_rng(4).standard_normal((2, 5000))
    eps = np.array([1e-6, 50.0])
    assert_allclose(cost.project_many(v), same.project_many(v), atol=1e-10)
    assert_allclose(cost.denoise_many(v, eps), same.denoise_many(v, eps), atol=1e-10)


def test_groups_are_kept_as_labels():
    assert Group([[2, 0], [1], [3]]).groups.tolist() == [0, 1, 0, 2]
    assert Group([range(2), {2, 3}]).groups.tolist() == [0, 0, 1, 1]
    assert Group(["b", "a", "b"]).groups.tolist() == [1, 0, 1]
    assert Group([[0, 1], [2]], weights=[2, 10]).value(np.array([3.0, 4.0, -1.0])) == 20


def test_negative_and_imaginary_entries_cost_infinity():
    assert NonnegativeL1().value(np.array([1.0, 2.0])) == 3
    assert NonnegativeL1().value(np.array([1.0, -1e-9])) == np.inf
    assert NonnegativeL1().value(np.array([1.0, 1e-9j])) == np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: WeightedL1([0, np.inf]), "charges nothing"),
        (lambda: WeightedL1([1, -1]), "must not be negative"),
        (lambda: WeightedL1([1, np.nan]), "NaN"),
        (lambda: WeightedL1([1j]), "real numbers"),
        (lambda: WeightedL1([1, 2]), "2 weights for 8 entries"),
        (lambda: WeightedL1(np.ones((2, 4))), "weights have shape"),
        (lambda: OrderedL1([1, 2]), "must not rise"),
        (lambda: Group([[0, 1], [1, 2]]), "cannot overlap"),
        (lambda: Group([[0, 1], []]), "empty"),
        (lambda: Group([0, 0, 1]), "every row or every entry"),
        (lambda: Group([0, 0, 1, 1], weights=[1]), "1 weights for 2 groups"),
        (lambda: Group([0, np.nan, 1, np.nan]), "missing label"),
        (lambda: Group(["a", None, "b", "b"]), "missing label"),
        (lambda: Group(3), "list of labels"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(InputError, match=message):
        Problem(Matrix(np.eye(4), columns=2), np.ones(SHAPE), 0.1, make())
