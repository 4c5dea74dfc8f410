"""The general form from the command line, from suites and in plugins."""

from dataclasses import dataclass

import numpy as np
import pytest
from typer.testing import CliRunner

import lipbench
import lipbench.metrics
from lipbench import costs, operators
from lipbench.cli import app
from lipbench.core.model.merging import OnOrthant, plain_cost
from lipbench.core.model.terms import leaves_of
from lipbench.testing import check_cost, check_operator, check_solver
from tests.general.models import Case, steps


@pytest.mark.parametrize(
    "name, bounds, flags",
    [
        ("fused-lasso", (0, 1), ["--cost", "tv + 0.3*l1", "--bounds", "0,upper.npy"]),
        ("trend", (0, None), ["--analysis", "D.npy", "--bounds", "0,"]),
        ("tv-anisotropic", None, ["--cost=tv", "--shape=4x5", "--cost-option=isotropic=false"]),
    ],
)
def test_the_command_line(name, bounds, flags, tmp_path, monkeypatch):
    case = Case.drawn(name, 0, bounds=bounds)
    monkeypatch.chdir(tmp_path)
    for file, array in {"A": case.A, "x": case.x, "D": steps(20, 3), "upper": np.ones(20)}.items():
        np.save(file, array)
    ran = CliRunner().invoke(app, ["solve", "A.npy", "x.npy", "--eps", str(case.eps), *flags])
    assert ran.exit_code == 0, ran.output
    assert float(ran.stdout.split("cost:")[1].split()[0]) == pytest.approx(case.optimum(), rel=2e-6)


def test_a_suite_swaps_in_sums_and_bounds(tmp_path):
    case = Case.drawn("fused-lasso", 0, bounds=(0, 1))
    for file, array in {"A": case.A, "x": case.x, "D": steps(20)}.items():
        np.save(tmp_path / file, array)
    problem = f'name = "files", matrix = "A.npy", measurement = "x.npy", eps = {case.eps}'
    nested = (
        '{ name = "sum", costs = [{ name = "analysis", D = "D.npy" }, "l1"], weights = [1, 0.3] }'
    )
    (tmp_path / "suite.toml").write_text(
        f"""[[experiment]]
        name = "general"
        problems = [{{ {problem}, cost = ["tv + 0.3 * l1", {nested}], bounds = [0, 1] }}]
        solvers = ["csalsa", "flips"]
        metrics = ["gap", "suboptimality"]
        target = 1e-3
        repeats = 1
        """
    )
    runs = lipbench.run_suite(tmp_path / "suite.toml", tmp_path / "out").runs
    assert runs.groupby("solver").status.agg(set).to_dict() == {
        "csalsa": {"solved"},
        "flips": {"unsupported"},
    }
    np.testing.assert_allclose(runs.reference_cost, case.optimum(), rtol=2e-6)
    assert (runs[runs.solver == "csalsa"].gap < 0.1).all()


def test_leaving_the_bounds_is_an_error():
    problem = lipbench.Problem(
        operators.Matrix(np.eye(2)), np.ones(2), 5.0, costs.L1(), bounds=(1, 2)
    )
    outcome = lipbench.Outcome(problem, np.array([0.5, 1.5]), optimal_cost=2.0)
    assert lipbench.metrics.Error().measure(outcome) == pytest.approx(0.5 / np.hypot(1, 1.5))


@pytest.mark.parametrize(
    "cost",
    [
        costs.TotalVariation(channel_axis=0),
        costs.WeightedL1([0, 1, np.inf, 2]),
        OnOrthant(costs.Group([0, 0, 1, 1], [1, 2])),
    ],
)
def test_built_in_costs_pass_their_check(cost):
    check_cost(cost, [(2, 2)] if not isinstance(cost, costs.TotalVariation) else [(2, 2, 3)])


@pytest.mark.parametrize(
    "cost",
    [
        0.5 * costs.L1() + costs.Group([0, 0, 1, 1]),
        costs.Blocks([costs.L2(), 3 * costs.L1()]),
        2 * costs.Analysis(operators.DCT((4,))),
    ],
)
def test_merged_sums_have_a_true_polar_and_prox(cost):
    check_cost(plain_cost(leaves_of(cost, (4,)), (4,), True), [(4,)])


def test_new_operators_and_general_solvers_pass_their_check():
    check_operator(operators.Differences((3, 4, 2), [0, 2]))
    check_operator(operators.Adjoint(operators.WaveletFrame((8,))))
    check_solver(lipbench.solvers.AdaptiveCP())


class Skewed(operators.Differences):
    def adjoint_many(self, u):
        return -super().adjoint_many(u)


@dataclass(frozen=True)
class Faulty(lipbench.CompositeCost):
    fault: str

    def linear_terms(self, shape):
        kind = Skewed if self.fault == "adjoint" else operators.Differences
        return [lipbench.Term(costs.L1(), kind(shape), -1 if self.fault == "weight" else 1)]

    def value(self, f):
        return super().value(f) + (self.fault == "value")


@pytest.mark.parametrize("fault", ["adjoint", "weight", "value"])
def test_the_check_finds_a_fault_in_any_part(fault):
    with pytest.raises(AssertionError, match=fault):
        check_cost(Faulty(fault))


class IgnoresBounds(lipbench.OneShotSolver):
    takes_general_form = True

    def solve(self, problem, tol):
        return lipbench.solve(
            problem.operator, problem.measurement, problem.eps, problem.cost
        ).solution


def test_the_check_finds_a_solver_that_ignores_bounds():
    with pytest.raises(AssertionError, match="with bounds"):
        check_solver(IgnoresBounds())
