"""Every form of input gives the same answer, and every wrong one a message that names the cause."""

import tracemalloc

import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import lipbench
from lipbench import InputError, solve
from lipbench.operators import DCT, Matrix
from tests.solvers.small import assert_optimal, noisy, optimum

rng = np.random.default_rng(0)
A = rng.integers(0, 2, (10, 16)).astype(float)
X = rng.integers(0, 9, 10).astype(float)
L1 = lipbench.costs.L1()
BEST = optimum(A, X, 2.0, L1)


def frozen(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def careless(matrix):
    """An operator that overwrites its input and reuses its output."""

    def product(m):
        out = np.empty(len(m))

        def apply(v):
            out[:] = m @ v
            v[:] = np.nan
            return out

        return apply

    return LinearOperator(matrix.shape, product(matrix), product(matrix.T), dtype=float)


ARRAYS = {
    "list": np.ndarray.tolist,
    "int": lambda a: a.astype(int),
    "uint8": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "read-only": frozen,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "frame": pd.DataFrame,
    "nullable frame": lambda a: pd.DataFrame(a).astype("Int64"),
    "complex": lambda a: a.astype(np.complex64),
}
OPERATORS = {
    "bool": lambda a: a.astype(bool),
    "csc": scipy.sparse.csc_matrix,
    "boolean coo": lambda a: scipy.sparse.coo_array(a.astype(bool)),
    "lil": scipy.sparse.lil_array,
    "scipy": aslinearoperator,
    "careless": careless,
    "pylops": pylops.MatrixMult,
    "own": Matrix,
}


@pytest.mark.parametrize("form", ARRAYS)
def test_forms_of_arrays(form):
    assert_optimal(solve(ARRAYS[form](A), ARRAYS[form](X), 2), A, X, 2, BEST)


@pytest.mark.parametrize("form", OPERATORS)
@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_forms_of_operators(form, solver):
    assert_optimal(solve(OPERATORS[form](A), X, 2, solver=solver), A, X, 2, BEST)


def test_a_column_vector_gives_a_column():
    assert solve(A, X[:, None], 2).solution.shape == (16, 1)
    assert solve(A, pd.Series(X), 2).solution.shape == (16,)


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_a_matrix_of_measurements_is_one_problem(wrap):
    x, cost = np.c_[X, X[::-1]], lipbench.costs.Group()
    whole = np.kron(A, np.eye(2))
    result = solve(wrap(A), x, 3, "group")
    assert result.solution.shape == (16, 2)
    assert_optimal(result, whole, x.ravel(), 3, optimum(whole, x.ravel(), 3, cost, (16, 2)))


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_the_unknown_takes_a_shape(wrap):
    result = solve(wrap(A), X, 2, "nuclear", shape=(2, 8))
    assert result.solution.shape == (2, 8)
    assert_optimal(result, A, X, 2, optimum(A, X, 2, lipbench.costs.Nuclear(), (2, 8)))


def test_pylops_operators_keep_their_shapes():
    operator = pylops.Restriction((4, 5), [0, 2, 3], axis=0)
    assert solve(operator, np.ones((3, 5)), 0.1, "nuclear").solution.shape == (4, 5)


def test_a_real_operator_with_complex_output():
    operator = pylops.signalprocessing.FFT(16, real=True)
    f = np.arange(16.0) * (np.arange(16) % 5 == 0)
    result = solve(operator, operator @ f, 1e-3)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.solution, f, atol=1e-3)
    assert result.solution.dtype == float


def test_a_real_operator_on_complex_data():
    x = X + 1j * X[::-1]
    assert_optimal(solve(careless(A), x, 2), A, x, 2, optimum(A, x, 2, L1))


@pytest.mark.parametrize(
    ("x", "eps"), [(X, np.inf), (X, np.linalg.norm(X)), (0 * X, 1), (0 * X, 0)]
)
def test_the_answer_is_zero_when_zero_fits(x, eps):
    result = solve(A, x, eps)
    assert (result.status, result.cost, result.gap, result.iterations) == ("optimal", 0, 0, 0)
    assert not result.solution.any()


def test_a_noise_level_stands_for_eps():
    result = solve(A, X, sigma=2 / np.sqrt(10))
    assert result.eps == pytest.approx(2)
    assert result.cost == pytest.approx(BEST, rel=2e-6)


@pytest.mark.parametrize("solver", ["auto", "flips", "newton"])
def test_a_warm_start_saves_work_and_is_left_alone(solver):
    A, x, eps = noisy(0, 30, 60, is_complex=True)
    cold = solve(A, x, eps, tol=1e-9)
    start = frozen(cold.solution)
    warm = solve(A, x, eps, solver=solver, start=start)
    assert warm.cost == pytest.approx(cold.cost, rel=2e-6)
    assert warm.iterations < solve(A, x, eps, solver=solver).iterations
    assert solve(A, x, eps, solver=solver, start=cold).iterations == warm.iterations


@pytest.mark.parametrize("size", [0, 1e-12, -1, 1e12])
@pytest.mark.parametrize("cost", ["l1", "linf", "nonnegative-l1"])
def test_a_bad_start_does_no_harm(size, cost):
    result = solve(A, X, 9, cost, start=size * np.arange(16))
    assert result.cost == pytest.approx(solve(A, X, 9, cost).cost, rel=2e-6)


def test_a_matrix_is_not_copied():
    A, x, eps = noisy(0, 400, 2500)
    solve(A, x, eps)
    tracemalloc.start()
    solve(A, x, eps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 2


def spoilt(a, value):
    a = a.copy()
    a.flat[3] = value
    return a


def with_adjoint(adjoint, matrix=A):
    return LinearOperator(matrix.shape, matrix.__matmul__, adjoint, dtype=matrix.dtype)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": spoilt(A, np.nan)}, r"A holds NaN, first at index \[0, 3\]"),
        ({"A": spoilt(A, np.nan), "eps": 1e3}, "A holds NaN"),
        ({"A": scipy.sparse.csr_array(spoilt(A, np.inf))}, r"A holds infinity.*\[0, 3\]"),
        ({"A": aslinearoperator(spoilt(A, np.nan))}, "output holds NaN"),
        ({"x": spoilt(X, np.nan)}, r"x holds NaN, first at index \[3\]"),
        ({"x": np.ma.masked_greater(X, 3)}, "masked"),
        ({"x": 1e200 * X}, "too extreme"),
        ({"x": 1e-200 * X}, "too extreme"),
        ({"x": X[:-1]}, r"shape \(9,\), but A has 10 rows"),
        ({"x": X[None]}, "is x transposed"),
        ({"x": ["a"] * 10}, "not text"),
        ({"x": None}, "must hold numbers"),
        ({"A": A.T}, "is A transposed"),
        ({"A": A[0]}, "two dimensions"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
        ({"A": np.empty((10, 0))}, "empty"),
        ({"A": np.sin}, "LinearOperator"),
        ({"A": DCT((4, 4))}, r"the operator gives shape \(4, 4\)"),
        ({"A": with_adjoint(lambda u: 1.0001 * A.T @ u)}, "adjoint is wrong"),
        ({"A": with_adjoint(lambda u: 1j * A.T @ u, 1j * A)}, "adjoint is wrong"),
        ({"A": with_adjoint(None)}, "no adjoint"),
        ({"eps": -1}, "eps must not be negative"),
        ({"eps": np.nan}, "eps must be a number, not NaN"),
        ({"eps": [1, 2]}, "one number"),
        ({"eps": None}, "give eps"),
        ({"sigma": 1}, "not both"),
        ({"eps": None, "sigma": -1}, "sigma must not be negative"),
        ({"cost": "l11"}, "did you mean 'l1'"),
        ({"cost": "nuclear"}, "needs a matrix"),
        ({"solver": 3}, "a name or a lipbench.Solver"),
        ({"shape": (3, 5)}, "does not fit"),
        ({"shape": (-4, -4)}, "positive whole numbers"),
        ({"start": X}, r"start has shape \(10,\)"),
        ({"start": np.full(16, np.nan)}, "start holds NaN"),
        ({"start": np.full(16, 1j)}, "start is complex"),
        ({"tol": 0}, "tol must be"),
        ({"max_iterations": 0}, "max_iterations must be"),
        ({"time_limit": -1}, "time_limit must be"),
    ],
)
def test_wrong_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**{"A": A, "x": X, "eps": 2, **changes})
