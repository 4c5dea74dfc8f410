"""Batches of hundreds of small l1 problems take compiled routes, which must change nothing."""

from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lipbench
from lipbench.core.batch import Batch
from lipbench.core.certificate.along_ray import tiled_matrix
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.record import Certificate
from lipbench.costs import L1
from lipbench.operators import Matrix
from tests.solvers.small import optimum

COUNT = 333


class PlainL1(L1):
    """A subclass might be any cost, so it takes the general route."""


def orthonormal(side):
    return np.linalg.qr(np.random.default_rng(0).standard_normal((side, side)))[0]


@pytest.mark.parametrize("shape", [(1, 1), (7, 19), (20, 9)], ids=str)
def test_the_tiled_certificate_is_the_general_one(shape):
    rng = np.random.default_rng(1)
    A, f = rng.standard_normal(shape), rng.standard_normal((COUNT, shape[1]))
    x = 2 * f @ A.T + 0.3 * rng.standard_normal((COUNT, shape[0]))
    f[0], f[1], f[2] = 0, np.nan, -f[2]
    batch, given = Batch(Matrix(A), L1(), x, 2 * rng.random((COUNT, 1))), f.copy()
    assert tiled_matrix(batch) is not None
    with np.errstate(all="ignore"):
        tiled, general = certify(batch, f), certify(replace(batch, cost=PlainL1()), f)
    assert 0 < tiled.feasible.sum() < COUNT
    assert_array_equal(f, given)
    for field in fields(Certificate):
        assert_allclose(getattr(tiled, field.name), getattr(general, field.name), 1e-9, 1e-12)


@pytest.mark.parametrize("side", [1, 9, 64])
@pytest.mark.parametrize("least", [0, 1e-13, 0.1])
def test_the_tiled_closed_form_is_the_general_one(side, least):
    A, X = orthonormal(side), np.random.default_rng(2).standard_normal((side, COUNT))
    X[:, 5], X[:, 6] = 0, A.sum(axis=1)  # the second has tied coefficients
    eps = np.linspace(least, 1.5 * side**0.5, COUNT)
    tiled, general = (lipbench.solve_many(A, X, eps, cost) for cost in (L1(), PlainL1()))
    assert (tiled.status == "optimal").all()
    assert_allclose(tiled.solution, general.solution, atol=1e-9)
    assert_array_equal(tiled.iterations[1:], general.iterations[1:])
    assert tiled.cost[99] == pytest.approx(optimum(A, X[:, 99], eps[99], L1()), rel=1e-5, abs=1e-7)


def test_a_matrix_that_is_only_nearly_orthonormal_gets_its_own_answers():
    A, X = orthonormal(9), np.random.default_rng(3).standard_normal((9, COUNT))
    A[:, 0] *= 1.01
    result = lipbench.solve_many(A, X, 0.5)
    assert result.cost[7] == pytest.approx(optimum(A, X[:, 7], 0.5, L1()), rel=1e-5)


def test_bad_data_is_named():
    X = np.ones((9, COUNT))
    X[2, 300] = np.nan
    with pytest.raises(lipbench.InputError, match=r"NaN, first at index \[2, 300\]"):
        lipbench.solve_many(orthonormal(9), X, 0.5)


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
def test_many_sparse_unknowns_times_a_large_matrix(layout):
    rng = np.random.default_rng(4)
    A, f = layout(rng.standard_normal((100, 400))), np.zeros((12, 400))
    assert_array_equal(Matrix(A).apply_many(f), np.zeros((12, 100)))
    f[1:, 3:300:7] = rng.standard_normal((11, 43))
    assert_allclose(Matrix(A).apply_many(f), f @ A.T, atol=1e-12)


class Stored(lipbench.Operator):
    """A plugin's matrix, which counts the products that reach it."""

    has_matrix, calls = True, 0
    input_shape = output_shape = (9,)

    def matrix(self):
        return orthonormal(9)

    def apply(self, f):
        self.calls += 1
        return self.matrix() @ f

    def adjoint(self, u):
        self.calls += 1
        return self.matrix().T @ u


def test_a_plugin_that_declares_its_matrix_takes_the_compiled_route():
    A, X = Stored(), np.random.default_rng(5).standard_normal((9, COUNT))
    assert_allclose(*(lipbench.solve_many(one, X, 0.5).solution for one in (A, A.matrix())))
    assert A.calls < 30


def test_a_subclass_is_not_trusted_with_its_parents_promises():
    class Skewed(Matrix):
        def adjoint_many(self, u):
            return 2 * super().adjoint_many(u)

    with pytest.raises(lipbench.InputError, match="adjoint is wrong"):
        lipbench.solve(Skewed(orthonormal(9)), np.ones(9), 0.5)
