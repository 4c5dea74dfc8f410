from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lipbench import Cost
from lipbench.costs import L1, Linf, Nuclear
from lipbench.problems.sampling import gaussian
from tests.conic_models import minimum, model

each_cost = pytest.mark.parametrize("cost", [L1(), Linf(), Nuclear()], ids=str)
each_field = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


@each_cost
@each_field
def test_each_method_solves_its_defining_problem(cost, is_complex):
    v = gaussian(np.random.default_rng(0), (3, 4), is_complex)
    f, value, _ = model(cost, v.shape, is_complex)
    distance = cp.sum_squares(f - v.ravel())
    assert cost.value(v) == pytest.approx(minimum(value, [f == v.ravel()]))
    minimum(distance, [value <= 1])
    assert_allclose(cost.project(v).ravel(), f.value, atol=2e-4)
    minimum(0.7 * value + distance / 2)
    assert_allclose(cost.prox(v, 0.7).ravel(), f.value, atol=2e-4)
    inner = cp.real(v.ravel().conj() @ f) if is_complex else v.ravel() @ f
    assert cost.polar(v) == pytest.approx(-minimum(-inner, [value <= 1]))
    assert np.vdot(v, cost.atom(v)).real == pytest.approx(cost.polar(v))
    assert cost.value(cost.atom(v)) == pytest.approx(1)


@each_cost
@each_field
@pytest.mark.parametrize("scale", [1e-9, 1, 1e3])
def test_prox_and_project_are_derived_from_each_other(cost, is_complex, scale):
    @dataclass(frozen=True)
    class Measured(Cost):
        value, polar = staticmethod(cost.value), staticmethod(cost.polar)

    class WithProx(Measured):
        prox = staticmethod(cost.prox)

    class WithProjection(Measured):
        project = staticmethod(cost.project)

    v = scale * gaussian(np.random.default_rng(1), (3, 4), is_complex)
    assert_allclose(WithProx().project(v), cost.project(v), atol=1e-10 * scale)
    for t in 0, 0.5 * scale, 100 * scale:
        assert_allclose(WithProjection().prox(v, t), cost.prox(v, t), atol=1e-10 * scale)


def test_a_missing_method_is_named():
    with pytest.raises(NotImplementedError, match="project or prox"):
        Cost().project(np.ones(2))
