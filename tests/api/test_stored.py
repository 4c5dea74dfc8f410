"""A large stored matrix has its checks and some of its products made in other ways."""

import numpy as np
import pytest
import scipy.sparse

import lipbench

STORES = [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array]


def large():
    A = np.random.default_rng(0).standard_normal((101, 1500))
    return A, A[:, [3, 700]] @ [2.0, -1.0]


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
@pytest.mark.parametrize("place", [(0, 0), (100, 1499)])
def test_a_bad_entry_is_named_even_where_x_is_zero(store, bad, word, place):
    A, x = large()
    A[place], x[place[0]] = bad, 0
    with pytest.raises(lipbench.InputError, match=rf"{word}, first at index \[{place[0]}, "):
        lipbench.solve(store(A), x, 0.1)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_the_residual_and_the_bound_are_those_of_the_matrix(store, scale):
    A, x = large()
    result = lipbench.solve(store(scale * A), x, 0.1)
    u, f = result.dual, scale * result.solution
    assert result.status == "optimal"
    assert np.flatnonzero(f).tolist() == [3, 700]
    assert result.residual == pytest.approx(np.linalg.norm(x - A @ f))
    bound = (u @ x - 0.1 * np.linalg.norm(u)) / np.abs(A.T @ u).max()
    assert scale * result.lower_bound == pytest.approx(bound, rel=1e-8)
