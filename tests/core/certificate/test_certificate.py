"""Both bounds hold in exact arithmetic, and faulty plugins are named."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import InputError, solve, solve_many, solve_path
from lipbench.core.batch import Batch
from lipbench.core.driving.drive import Limits, drive
from lipbench.core.rounding import careful_polar, careful_residual
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.problems.sampling import gaussian
from lipbench.solvers import Auto
from tests.solvers.small import noisy

rational = np.vectorize(Fraction, otypes=[object])


def times(A, v):
    """The real and imaginary parts of A v, exactly."""
    a, b, c, d = map(rational, (A.real, A.imag, v.real, v.imag))
    return a @ c - b @ d, a @ d + b @ c


def squared_residual(A, x, f):
    real, imaginary = times(A, f)
    return ((rational(x.real) - real) ** 2 + (rational(x.imag) - imaginary) ** 2).sum()


def conditioned(seed, shape, decades, is_complex=False):
    rng = np.random.default_rng(seed)
    left, _, right = np.linalg.svd(gaussian(rng, shape, is_complex), full_matrices=False)
    return left * np.logspace(0, -decades, len(right)) @ right, left @ rng.random(len(right))


def assert_feasible(A, x, eps, f, residual):
    squared = squared_residual(A, x, f)
    assert squared <= Fraction(eps) ** 2
    assert residual == pytest.approx(float(squared) ** 0.5, rel=1e-6, abs=0)


CASES = list(enumerate(product([(6, 6), (6, 12)], [4, 6, 8], [1e-5, 1e-8, 1e-10])))


@pytest.mark.parametrize(("seed", "case"), CASES, ids=str)
def test_both_bounds_hold_in_rational_arithmetic(seed, case):
    shape, decades, eps = case
    A, x = conditioned(seed, shape, decades)
    operator = Matrix(scipy.sparse.csr_array(A) if seed % 4 == 0 else A)
    best = drive(Auto(), Batch(operator, L1(), x[None], np.array([[eps]])), Limits(1e-6)).best
    assert best.gap <= 1e-6
    assert_feasible(A, x, eps, best.solution[0], best.residual.item())
    u = rational(best.dual[0])
    spare = u @ rational(x) - Fraction(best.lower_bound.item()) * max(abs(u @ rational(A)))
    assert spare >= 0
    assert spare**2 >= Fraction(eps) ** 2 * (u @ u)


@pytest.mark.parametrize("cost", ["l1", "linf", "l2"])
def test_complex_answers_are_feasible(cost):
    A, x = conditioned(0, (5, 8), 7, is_complex=True)
    result = solve(A, x, 1e-8, cost)
    assert result.status == "optimal"
    assert_feasible(A, x, 1e-8, result.solution, result.residual)


def test_the_hilbert_matrix_on_a_path_and_in_a_batch():
    A, x = scipy.linalg.hilbert(8), (-1.0) ** np.arange(8)
    for result in solve_path(A, x, [1e-2, 1e-4, 1e-6]):
        assert result.status == "optimal"
        assert_feasible(A, x, result.eps, result.solution, result.residual)
    many = solve_many(A, np.c_[x, A[:, 0]], 1e-6)
    assert (many.status == "optimal").all()
    assert_feasible(A, x, 1e-6, many.solution[:, 0], many.residual[0])


@pytest.mark.parametrize(("decades", "eps"), [(3, 1e-9), (6, 1e-6), (8, 1e-4)])
def test_a_matrix_free_answer_is_feasible(decades, eps):
    A, x = conditioned(1, (6, 12), decades)
    result = solve(aslinearoperator(A), x, eps)
    assert result.status == "optimal"
    assert squared_residual(A, x, result.solution) <= Fraction(eps) ** 2


def test_hundreds_of_small_answers_are_feasible():
    A, _ = conditioned(2, (3, 3), 0)
    X = np.random.default_rng(0).standard_normal((3, 300))
    eps = np.geomspace(1e-9, 0.1, 300)
    many = solve_many(A, X, eps)
    assert (many.status == "optimal").all()
    for row in range(0, 300, 5):
        assert_feasible(A, X[:, row], eps[row], many.solution[:, row], many.residual[row])


@pytest.mark.parametrize("eps", [1e-9, 1e-11])
def test_a_point_that_a_later_bound_proves_has_its_own_residual(eps):
    A, _ = conditioned(4, (20, 10), 6)
    x = A @ np.random.default_rng(0).standard_normal(10)
    result = solve(A, x, eps, "linf")
    assert result.status == "optimal"
    assert_feasible(A, x, eps, result.solution, result.residual)


def test_an_unfinished_answer_has_its_own_residual():
    A, x = conditioned(3, (6, 6), 9)
    with pytest.warns(lipbench.ConvergenceWarning):
        result = solve(A, x, 1e-9, tol=1e-17)
    assert result.residual == pytest.approx(float(squared_residual(A, x, result.solution)) ** 0.5)


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(("complex_matrix", "complex_data"), [(0, 0), (0, 1), (1, 1)])
def test_careful_products_keep_what_cancels(store, complex_matrix, complex_data):
    rng = np.random.default_rng(0)
    A, f = gaussian(rng, (7, 4), complex_matrix), gaussian(rng, (4, 2), complex_data)
    x = A @ f
    batch = Batch(Matrix(store(A), columns=2), L1(), x.reshape(1, -1), np.zeros((1, 1)))
    _, size, bound = careful_residual(batch, f.reshape(1, -1))
    true = float(squared_residual(A, x, f)) ** 0.5
    assert size.item() == pytest.approx(true, rel=1e-12, abs=0)
    assert true <= bound.item() <= true * (1 + 1e-9)
    u = scipy.linalg.null_space(A.conj().T)[:, :2].astype(x.dtype)
    real, imaginary = times(A.conj().T, u)
    true = float((real**2 + imaginary**2).max()) ** 0.5
    assert true <= careful_polar(batch, u.reshape(1, -1)).item() <= true * (1 + 1e-9)


@pytest.mark.parametrize("count", [2, 300])
@pytest.mark.parametrize("unit", [1e-120, 1e-170, 1e-250])
def test_a_tiny_column_is_solved_like_the_others(count, unit):
    X, eps = np.ones((2, count)), np.full(count, 0.1)
    X[:, 1], eps[1] = unit, 0.1 * unit
    many = solve_many(np.eye(2), X, eps)
    assert (many.status == "optimal").all()
    np.testing.assert_allclose(many.solution[:, 1], unit * (1 - 0.1 / 2**0.5))
    np.testing.assert_allclose([many.cost[1], many.residual[1]], [unit * many.cost[0], eps[1]])
    with pytest.raises(lipbench.InfeasibleError, match="column 1") as caught:
        solve_many([[1.0], [0]], X[:, :2], [2, eps[1]])
    assert caught.value.smallest_residual == pytest.approx(unit, rel=1e-12, abs=0)


@dataclass(frozen=True)
class Weighted(lipbench.Cost):
    first: float = 1.0  # the first entry's weight
    polar_factor: float = 1.0

    def weights(self, v):
        return np.r_[self.first, np.ones(len(v) - 1)]

    def value(self, f):
        return self.weights(f) @ np.abs(f)

    def polar(self, g):
        with np.errstate(all="ignore"):
            return self.polar_factor * np.max(np.abs(g) / self.weights(g))

    def prox(self, v, t):
        return np.sign(v) * np.maximum(np.abs(v) - t * self.weights(v), 0)


@pytest.mark.parametrize("solver", ["auto", "cp"])
@pytest.mark.parametrize("share", [0, 1])
def test_a_bound_above_a_feasible_cost_blames_the_plugin(solver, share):
    A, x, eps = noisy(0)
    with pytest.raises(InputError, match=r"Weighted .* disagree: run `lipbench check`"):
        solve(A, x, share * eps, Weighted(polar_factor=0.9), solver)


@pytest.mark.parametrize("solver", ["auto", "flips", "newton", "cp-adaptive"])
def test_an_infinite_polar_is_named(solver):
    with pytest.raises(InputError, match="polar of the cost Weighted is not finite"):
        solve(*noisy(0), Weighted(first=0.0), solver)
