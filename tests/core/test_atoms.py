from dataclasses import dataclass

import numpy as np
import pytest

import lipbench
from lipbench.registry import installed


@dataclass(frozen=True)
class AtomsOf(lipbench.Cost):
    cost: lipbench.Cost

    def atom(self, g):
        return self.cost.atom(g)


@pytest.mark.parametrize(
    ("name", "shape", "unit"),
    [
        ("l1", (30,), 0),
        ("l1", (10,), 1j),
        ("linf", (30,), 0),
        ("nuclear", (5, 4), 0),
        ("group", (6, 3), 0),
        ("ordered-l1", (10,), 0),
        ("nonnegative-l1", (20,), 0),
    ],
)
def test_what_is_derived_from_atoms_matches_the_closed_forms(name, shape, unit):
    exact, rng = installed().get("cost", name)(), np.random.default_rng(0)
    derived = AtomsOf(exact)
    v = rng.standard_normal(shape) + unit * rng.standard_normal(shape)
    for scale in (1e-18, 0.3, 1, 30):
        for point in (scale * v, scale * np.abs(v) ** 6):
            assert derived.value(point) == pytest.approx(exact.value(point), rel=1e-8, abs=0)
            nearest = exact.project(point)
            assert np.linalg.norm(derived.project(point) - nearest) <= 1e-6 * np.linalg.norm(
                nearest
            )
    for t in (0.0, 0.5):
        assert derived.prox(v, t) == pytest.approx(exact.prox(v, t), abs=1e-6)
    assert derived.value(0 * v) == derived.polar(0 * v) == 0


@pytest.mark.parametrize(("solver", "tol"), [("flips-lo", 3e-2), ("auto", 1e-6)])
@pytest.mark.parametrize("name", ["l1", "nonnegative-l1"])
def test_atoms_alone_give_a_certified_solve(name, solver, tol):
    A = np.random.default_rng(0).standard_normal((10, 20))
    x, exact = A[:, :3].sum(axis=1), installed().get("cost", name)()
    best = lipbench.solve(A, x, 0.5, cost=exact, tol=1e-7).cost
    result = lipbench.solve(A, x, 0.5, cost=AtomsOf(exact), solver=solver, tol=tol)
    assert result.status == "optimal"
    assert result.lower_bound * (1 - 1e-9) <= best <= result.cost * (1 + 1e-7)
    assert result.cost == pytest.approx(exact.value(result.solution), rel=1e-9)


def test_the_prox_at_zero_of_a_one_sided_cost_is_derived_from_its_projection():
    exact = installed().get("cost", "nonnegative-l1")()
    methods = {name: staticmethod(getattr(exact, name)) for name in ("value", "polar", "project")}
    v = np.array([3.0, -1.0, 2.0, 2.5, 0.1])
    assert type("Mine", (lipbench.Cost,), methods)().prox(v, 0.0) == pytest.approx(v.clip(0))
