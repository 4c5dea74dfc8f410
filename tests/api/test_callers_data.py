"""What belongs to the caller stays as it was: matrices and warning filters."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier, BrokenBarrierError, Event

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import lipbench
from lipbench import costs, operators
from tests.generated.cases import arrays_in, stored

rng = np.random.default_rng(0)
DENSE = np.round(3 * rng.standard_normal((15, 20))) * (rng.random((15, 20)) < 0.5)
X = rng.standard_normal(15)


class Plugin(lipbench.Operator):
    input_shape, output_shape, has_matrix = (20,), (15,), True

    def __init__(self, entries):
        self.entries = entries

    def apply(self, f):
        return self.entries @ f

    def adjoint(self, u):
        return self.entries.T @ u

    def matrix(self):
        return self.entries


USES = {
    "as A": lambda A: lipbench.solve(A, X, penalty=0.1, cost="tv").solution,
    "with weights": lambda A: lipbench.solve(A, X, 0.5, weights=np.arange(15)).solution,
    "to cross-validate": lambda A: lipbench.solve(A, X, "cv").solution,
    "to refit": lambda A: lipbench.solve(DENSE, X, 2.0).refit(A, X),
    "as D": lambda D: lipbench.solve(np.eye(20), DENSE[0], 1.0, costs.Analysis(D)).solution,
    "in a plugin": lambda A: lipbench.solve(Plugin(A), X, 0.5, "tv").solution,
    "in a plugin's D": lambda D: (
        lipbench.solve(np.eye(20), DENSE[0], 1.0, costs.Analysis(Plugin(D))).solution
    ),
    "composed": lambda A: lipbench.solve(A @ operators.DCT((20,)), X, 0.5).solution,
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("storage", ["unsorted", "duplicated"])
def test_a_disordered_sparse_matrix_is_read_as_it_is_meant_and_left_alone(use, storage):
    given = scipy.sparse.csr_array(stored(DENSE, storage, np.random.default_rng(3)))
    assert not given.has_canonical_format
    before = [array.copy() for array in arrays_in(given)]
    np.testing.assert_allclose(USES[use](given), USES[use](DENSE), atol=1e-3)
    for now, then in zip(arrays_in(given), before, strict=True):
        np.testing.assert_array_equal(now, then)


def test_duplicates_of_small_integers_do_not_overflow():
    A = scipy.sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert lipbench.solve(A, [400.0], 0).solution == pytest.approx([2])


@pytest.mark.parametrize("dtype", [float, complex])
def test_threads_that_overlap_leave_the_warning_filters_alone(dtype):
    """Each thread is held inside its first product, and the first to enter leaves first."""
    both_inside, first_inside, first_left = Barrier(2), Event(), Event()

    def wrap(is_first):
        waiting = True

        def product(f):
            nonlocal waiting
            if waiting:
                waiting = False
                first_inside.set()
                with suppress(BrokenBarrierError):  # if they take turns, they never meet
                    both_inside.wait(0.3)
                first_left.wait(0 if is_first else 0.3)
            return DENSE @ f

        assert is_first or first_inside.wait(30)
        operators.Wrapped(LinearOperator(DENSE.shape, product, DENSE.T.dot, dtype=dtype))
        first_left.set()

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(wrap, [True, False]))
    assert warnings.filters == before
