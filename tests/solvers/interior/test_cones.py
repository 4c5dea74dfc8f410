import numpy as np
import pytest

from lipbench.solvers.interior.cones import Cones, Scaling


def test_the_algebra_of_cones():
    cones, rng = Cones(np.array([1, 3, 2, 5])), np.random.default_rng(0)
    z, s, d = rng.standard_normal((3, 11)) + np.outer([5, 6, 0], cones.identity)
    W = Scaling.of(cones, z, s)
    np.testing.assert_allclose(W(W(s)), z)
    np.testing.assert_allclose(W.inverse()(W(d)), d)
    others, last = W.split_last()
    np.testing.assert_allclose(np.append(others(d[:6]), last(d[6:])), W(d))
    np.testing.assert_allclose(cones.product(z, cones.quotient(d, z)), d)
    edge = np.split(z + cones.reach(z, d) * d, cones.heads[1:])
    assert min(each[0] - np.linalg.norm(each[1:]) for each in edge) == pytest.approx(0, abs=1e-12)
