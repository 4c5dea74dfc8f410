import numpy as np
import pytest
import scipy.sparse

from lipbench.solvers.interior.cholesky import Compressed, Elimination, dense_solver


def grid(side):
    """A row for each node of a square mesh, and a column for each edge."""
    steps = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(side - 1, side))
    eye = scipy.sparse.eye_array(side)
    return scipy.sparse.vstack([scipy.sparse.kron(steps, eye), scipy.sparse.kron(eye, steps)]).T


@pytest.mark.parametrize("seed", range(24))
def test_a_sparse_system_is_solved_as_a_dense_one_is(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 200), rng.integers(1, 400)
    B = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 2 / rows)
    if seed % 3 == 0:  # as an intercept would be
        B[rng.integers(rows)] = 1
    weights, diagonal, b = rng.random(columns), rng.random(rows), rng.standard_normal(rows)
    elimination = Elimination.of(Compressed.of(scipy.sparse.csr_array(B)), np.inf)
    B *= rng.random(B.shape) < 0.9  # the analysis serves for any part of its pattern
    solve = elimination.solver(Compressed.of(scipy.sparse.csr_array(B)), weights, diagonal)
    np.testing.assert_allclose((B * weights @ B.T + np.diag(diagonal)) @ solve(b), b, atol=1e-9)


def test_a_shuffled_mesh_fills_far_less_than_its_band():
    side = 60
    B = Compressed.of(grid(side).tocsr()[np.random.default_rng(0).permutation(side**2)])
    elimination = Elimination.of(B, np.inf)
    dense = side**2 + 1 - len(elimination.columns[0])
    assert len(elimination.columns[1]) + dense**2 / 2 < side**3 / 2
    assert Elimination.of(B, elimination.work / 2) is None


def test_a_singular_system_is_solved_within_its_range():
    B = grid(12)
    gram, rows = (B @ B.T).toarray(), B.shape[0]
    b = gram @ np.random.default_rng(0).standard_normal(rows)
    sparse = Elimination.of(Compressed.of(B), np.inf)
    solvers = sparse.solver(Compressed.of(B), np.ones(B.shape[1]), np.zeros(rows))
    for solve in solvers, dense_solver(gram.copy()):
        np.testing.assert_allclose(gram @ solve(b), b, atol=1e-8)
