from dataclasses import dataclass, replace

import numpy as np
import pytest

import lipbench
from lipbench import testing
from lipbench.operators import DCT, Matrix, SampledTransform
from lipbench.registry import installed
from lipbench.testing import solvers as solver_checks

pytestmark = pytest.mark.filterwarnings("error")
A = np.random.default_rng(0).standard_normal((3, 5))


def built_in(kind):
    return [e.name for e in installed().entries(kind).values() if e.origin == "built-in"]


class Plain(lipbench.Operator):
    input_shape, output_shape = (5,), (3,)

    def apply(self, f):
        return A @ f

    def adjoint(self, u):
        return A.T @ u


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"apply": lambda _, f: A @ f + 1}, "apply: is not linear"),
        ({"apply": lambda _, f: A @ np.clip(f, -100, 100)}, "apply: is not linear"),
        ({"apply": lambda _, f: f}, "apply: returns shape"),
        ({"apply": lambda _, f: A @ np.negative(f, out=f)}, "apply: overwrites"),
        ({"adjoint": lambda _, u: 1.001 * A.T @ u}, "adjoint: is not the adjoint"),
        ({"apply": lambda _, f: 1j * A @ f}, "is_complex: is false"),
        (
            {"apply": lambda _, f: 1j * A @ f, "adjoint": lambda _, u: 1j * A.T @ u}
            | {"is_complex": True},
            "adjoint: is not the adjoint",
        ),
        ({"orthonormal_rows": True}, "orthonormal_rows: is declared"),
        ({"orthonormal_columns": True}, "orthonormal_columns: is declared"),
        ({"has_matrix": True, "matrix": lambda _: -A}, "matrix: disagrees"),
        ({"norm": lambda _: 0.9 * np.linalg.norm(A, 2)}, "norm: is too small"),
        ({"apply_many": lambda _, f: A @ f.T}, "apply_many: disagrees"),
        (
            {"apply": lambda _, f: A @ f.astype("f"), "has_trusted_products": True},
            "has_trusted_products: is declared",
        ),
        (
            {"sampled_transform": lambda _: SampledTransform(abs, abs, [0, 1, 2])},
            "sampled_transform: does not give",
        ),
        (
            {"sampled_transform": lambda _: SampledTransform(lambda f: f @ A.T, lambda u: u @ A)},
            "sampled_transform: is not unitary",
        ),
        ({"input_shape": 5}, "input_shape: must be a tuple"),
    ],
)
def test_a_wrong_operator_fails(wrong, message):
    with pytest.raises(AssertionError, match=f"^Mine.{message}"):
        testing.check_operator(type("Mine", (Plain,), wrong))


@pytest.mark.parametrize("operator", [Plain, DCT, Matrix(1j * A, columns=2), Plain() @ DCT((5,))])
def test_a_right_operator_passes(operator):
    testing.check_operator(operator)


@dataclass(frozen=True)
class Family(lipbench.ProblemFamily):
    fault: str = ""

    def generate(self, rng):
        noise = (np.random.default_rng() if self.fault == "unseeded" else rng).standard_normal(5)
        truth = -np.ones(3)
        eps = np.linalg.norm(noise) / (1e4 if self.fault == "tight" else 100)
        cost = installed().get("cost", "nonnegative-l1" if self.fault == "domain" else "l1")()
        problem = lipbench.Problem(Matrix(A.T), A.T @ truth + noise / 100, eps, cost)
        if self.fault == "bare":
            return problem
        return lipbench.Instance(problem, noise if self.fault == "truth" else truth)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("unseeded", "is not repeatable"),
        ("tight", "gives an infeasible problem"),
        ("domain", "gives an infeasible problem"),
        ("bare", "must return a lipbench.Instance"),
        ("truth", "gives a truth of shape"),
    ],
)
def test_a_wrong_problem_fails(fault, message):
    with pytest.raises(AssertionError, match=f"^Family.generate: {message}"):
        testing.check_problem(Family(fault))


@pytest.mark.parametrize("name", sorted({*built_in("problem")} - {"files"}))
def test_every_built_in_problem_passes(name):
    family = installed().get("problem", name)()
    testing.check_problem(replace(family, side=32) if hasattr(family, "side") else family)


class Faulty(lipbench.Solver):
    def __init__(self, fault):
        self.fault = fault

    def iterate(self, problem):
        start = None
        if self.fault == "writes":
            problem.measurement[:] = 0
        elif self.fault == "forces":
            problem.measurement.flags.writeable = True
            problem.measurement[0] += 1e-9
        elif self.fault == "loose":
            problem = replace(problem, eps=1.01 * problem.eps)
        elif self.fault == "l1 only":
            problem = replace(problem, cost=lipbench.costs.L1())
        elif self.fault == "remembers":
            start = getattr(type(self), "last", None)
        elif self.fault == "counts":
            self.calls = getattr(self, "calls", 0) + 1
        while self.fault == "hangs":
            pass
        for count, step in enumerate(
            lipbench.solvers.Flips().iterate(replace(problem, start=start))
        ):
            if self.fault == "silent" or (self.fault == "quits" and count == 1):
                return
            if self.fault == "remembers" and step.solution.shape == (12,):
                type(self).last = step.solution.real
            yield step.solution * (np.nan if self.fault == "nan" else 1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("writes", "writes to its inputs"),
        ("forces", "writes to its inputs"),
        ("loose", "does not reach the optimum"),
        ("quits", "does not reach the optimum"),
        ("l1 only", "does not reach the optimum.*on linf"),
        ("remembers", "keeps state or draws"),
        ("counts", "keeps state in calls"),
        ("nan", "diverges"),
        ("silent", "yields nothing"),
        ("hangs", "raised TimeoutError"),
    ],
)
def test_a_wrong_solver_fails(fault, message, monkeypatch):
    monkeypatch.setattr(solver_checks, "ITERATIONS", 256)
    monkeypatch.setattr(solver_checks, "SILENCE", 0.05 if fault == "hangs" else 120)
    with pytest.raises(AssertionError, match=f"^Faulty.iterate: {message}"):
        testing.check_solver(Faulty(fault))


def test_a_one_shot_solver_is_judged_by_its_answer():
    class Wrapper(lipbench.OneShotSolver):
        factor = 1.0

        def solve(self, p, tol):
            return self.factor * lipbench.solve(p.operator, p.measurement, p.eps, p.cost).solution

    testing.check_solver(Wrapper)
    with pytest.raises(AssertionError, match=r"Off\.solve: does not reach"):
        testing.check_solver(type("Off", (Wrapper,), {"factor": 1.01}))


def test_a_slow_solver_only_warns(monkeypatch):
    monkeypatch.setattr(solver_checks, "ITERATIONS", 64)
    with pytest.warns(UserWarning, match="too slow to be sure"):
        testing.check_solver(lipbench.solvers.FlipsLO)


@pytest.mark.parametrize("name", [name for name in built_in("solver") if "external" not in name])
def test_every_built_in_solver_passes(name):
    x = np.cos(np.arange(12.0))
    signal = lipbench.Problem(
        lipbench.operators.Matrix(np.eye(12)), x, 1.0, lipbench.costs.TotalVariation()
    )
    testing.check_solver(installed().get("solver", name), [signal] if name == "tv-line" else [])


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda _, o: o.solution, "must return one real number"),
        (lambda _, o: np.random.default_rng().random(), "gives two answers"),
        (lambda _, o: np.abs(o.solution - o.truth).max(), "raised TypeError.*return NaN"),
        (lambda _, o: o.solution.sort(), "raised ValueError"),
    ],
)
def test_a_wrong_metric_fails(measure, message):
    with pytest.raises(AssertionError, match=f"^Mine.measure: {message}"):
        testing.check_metric(type("Mine", (lipbench.Metric,), {"measure": measure}))


@pytest.mark.parametrize("name", built_in("metric"))
def test_every_built_in_metric_passes(name):
    testing.check_metric(installed().get("metric", name))
