"""The rules of fair measurement, against closed forms and hand counts."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

import lipbench
from lipbench.harness.measure import reference
from lipbench.harness.measure.meter import Meter
from lipbench.harness.measure.posed_instance import PosedInstance
from lipbench.problems import PatchDenoising, SparseRecovery
from lipbench.solvers import Flips
from tests.harness.helpers import SMALL, measure, plan_of
from tests.harness.rogues import Euclid, Good, Identity, Shrinking

PATCHES = {"name": "patch-denoising", "side": 16, "patch": 4}


def row_of(solver, problem=Shrinking, **keys):
    [record] = measure(problems=[problem], solvers=[solver], **keys)
    return record.row


@dataclass(frozen=True)
class Library(lipbench.OneShotSolver):
    """Its error is thirty times its tolerance."""

    def solve(self, problem, tol):
        return problem.measurement / 2 * (1 + 30 * tol)


def test_counts_hold_the_solvers_products_and_none_of_the_judges():
    row = row_of(Good, metrics=["gap", "margin"])  # the error halves: 2^-20 is below 1e-6
    assert (row["status"], row["iterations"], row["products"]) == ("solved", 20, 20)
    assert row["error"] == pytest.approx(2**-20)
    assert not row["reads_matrix"]


def test_nothing_is_free_for_the_next_run_or_repeat():
    class Measuring(Good):
        def iterate(self, problem):
            problem.operator.norm(), problem.operator.matrix()
            yield problem.zeros()

    first, second = measure(solvers=[Measuring(0.1), Measuring(0.2)])
    assert first.row["products"] == second.row["products"] > 5
    assert first.row["reads_matrix"]


def test_a_prepared_operator_is_free_and_counted_and_may_be_single(monkeypatch):
    now = [1.0]
    monkeypatch.setattr("lipbench.harness.measure.clock.perf_counter", lambda: now[0])

    class Single(lipbench.Operator):
        def __init__(self, shape):
            self.input_shape = self.output_shape = shape

        def apply(self, f):
            return f.astype(np.float32)

    class Preparing(Good):
        def prepare_operator(self, operator):
            now[0] += 5
            return Single(operator.input_shape)

        def iterate(self, problem):
            for dtype in (np.float32, np.float64):
                assert problem.operator.apply(problem.measurement.astype(dtype)).dtype == dtype
            yield problem.measurement / 2

    row = row_of(Preparing)
    assert (row["status"], row["seconds"], row["products"]) == ("solved", 0, 2)


def test_the_clock_holds_set_up_but_no_metric_or_first_use(monkeypatch):
    now, used = [1.0], []
    for module in ("clock", "meter"):
        monkeypatch.setattr(f"lipbench.harness.measure.{module}.perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.append(now.pop() + seconds))
    monkeypatch.setattr(time, "first_use", lambda: used or used.append(time.sleep(5)), False)

    class Slow(Good):
        def iterate(self, problem):
            time.first_use()
            time.sleep(0.01)
            yield problem.measurement / 2

    class Costly(lipbench.Metric):
        def measure(self, outcome):
            time.sleep(0.02)
            return outcome.solution.size

    row = row_of(Slow, metrics=[Costly])
    assert (row["seconds"], row["repeats"], row["Costly"]) == (pytest.approx(0.01), 3, 4)


def test_limits_and_the_solvers_own_rule():
    assert row_of(Good, max_iterations=5)["status"] == "iteration_limit"
    row = row_of(Good, stop="solver", max_iterations=30)
    assert (row["status"], row["iterations"]) == ("solved", 30)
    row = row_of(Good, criterion="distance", target=1e-3)
    assert (row["iterations"], row["distance"]) == (10, pytest.approx(2**-10))
    assert row_of("threshold", SMALL)["status"] == "unsupported"


def test_the_right_cost_is_not_enough():
    class Mirror(Good):
        def iterate(self, problem):
            yield -problem.measurement / 2

    row = row_of(Mirror)
    assert (row["status"], row["iterations"], row["error"]) == ("stopped", 1, pytest.approx(2))


def test_long_runs_have_thin_traces_and_nearly_exact_counts():
    [record] = measure(problems=[Shrinking], solvers=[Good(0.002)], repeats=1)
    exact = np.ceil(np.log(1e-6) / np.log(0.998))
    assert exact <= record.row["iterations"] <= 1.001 * exact
    assert len(record.trace) < 200
    assert record.trace[-1]["iteration"] == record.row["iterations"]
    assert record.trace[-1]["seconds"] == pytest.approx(record.row["seconds"])


def test_a_one_shot_solver_gets_its_loosest_sufficient_tolerance():
    class Fixed(Library):
        uses_tol = False

    assert row_of(Library)["tolerance"] == pytest.approx(1e-8)
    assert (row_of(Fixed)["status"], row_of(Fixed)["tolerance"]) == ("stopped", None)


def test_every_tolerance_that_was_tried_is_kept():
    [record] = measure(problems=[Shrinking], solvers=[Library], metrics=["distance"])
    tolerances = [10.0**-power for power in range(1, 9)]
    assert [rung["tolerance"] for rung in record.ladder] == tolerances
    assert [rung["status"] for rung in record.ladder] == ["stopped"] * 7 + ["solved"]
    assert [rung["distance"] / 30 for rung in record.ladder] == pytest.approx(tolerances)
    assert record.ladder[-1]["seconds"] == record.row["seconds"]


def test_a_solver_that_is_looped_over_a_set_is_marked():
    class Batched(Library):
        def solve_many(self, problems, tol):
            return np.tile([1.0, 0, 0, 0], (2, 1))

    both = lipbench.ProblemSet(Identity(np.eye(4)), np.tile([2.0, 0, 0, 0], (2, 1)), 1.0, Euclid())
    records = measure(problems=[both, Shrinking], solvers=[Good, Library, Batched, "cp"], repeats=1)
    assert [record.row["looped"] for record in records] == [True, True] + [False] * 6
    assert [record.row["one_shot"] for record in records] == [False, True, True, False] * 2


def test_any_cost_can_be_swapped_in():
    import cvxpy

    problem = SparseRecovery(12, 24, 2).generate(np.random.default_rng(0)).problem
    f = cvxpy.Variable(24)
    fits = cvxpy.norm(problem.measurement - problem.operator.entries @ f) <= problem.eps
    optimum = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm_inf(f)), [fits]).solve("CLARABEL")
    plan = plan_of(problems=[SMALL | {"cost": "linf"}])
    found = Meter(plan.maker.builder).reference(plan.runs[0].task)
    assert found.cost.item() == pytest.approx(optimum, rel=1e-6)
    assert found.gap.item() <= 1e-9


def test_a_set_gives_the_same_in_any_chunks_and_with_no_stored_optimum(monkeypatch):
    class Chunked(Flips):
        chunk_entries = 16 * 50

    keys = {"problems": [PATCHES], "criterion": "distance", "target": 1e-3, "repeats": 1}
    [whole] = measure(metrics=["psnr"], **keys)
    monkeypatch.setattr(reference, "KEPT_ENTRIES", 0)
    [parts] = measure(solvers=[Chunked], metrics=["psnr"], **keys)
    assert whole.row["solved_count"] == whole.row["count"] == 13**2
    for name in ("iterations", "products", "distance", "psnr"):
        assert parts.row[name] == pytest.approx(whole.row[name])
        traced = "iteration" if name == "iterations" else name
        curves = [[point[traced] for point in record.trace] for record in (parts, whole)]
        np.testing.assert_allclose(*curves)
    assert whole.arrays["metric:distance"].max() <= 1e-3


def test_a_set_is_put_back_together():
    class Largest(lipbench.Metric):
        def measure(self, outcome):
            return np.nan if outcome.picture is None else outcome.picture.max()

    [record] = measure(problems=[PATCHES], solvers=["threshold"], metrics=["psnr", Largest])
    clean = PatchDenoising(side=16, patch=4).generate(np.random.default_rng(0)).clean
    picture = record.arrays["solution"]
    assert record.row["psnr"] == pytest.approx(-10 * np.log10(np.mean((picture - clean) ** 2)))
    assert record.row["Largest"] == pytest.approx(picture.max())


def test_problems_whose_answer_is_zero_cost_nothing():
    x = np.array([[2.0, 0, 0, 0], [0.5, 0, 0, 0]])
    row = row_of(Good, lipbench.ProblemSet(Identity(np.eye(4)), x, 1.0, Euclid()))
    assert (row["status"], row["iterations"], row["solved_count"]) == ("solved", 10, 2)
    row = row_of(Good, lipbench.Problem(Identity(np.eye(4)), x[1], 1.0, Euclid()))
    assert (row["status"], row["iterations"], row["error"]) == ("solved", 0, 0)


def test_a_path_is_warm_started_and_goes_on_past_a_miss():
    class Stepping(lipbench.Solver):
        def iterate(self, problem):
            start = problem.zeros() if problem.start is None else problem.start
            yield start + problem.measurement / 4

    problem = lipbench.Problem(Identity(np.eye(4)), np.full(4, 2.0), 1.0, Euclid())
    path = lipbench.Instance(problem, path=[3.0, 2.5, 1.0])
    [record] = measure(problems=[path], solvers=[Stepping], stop="solver")
    assert (record.row["status"], record.row["solved_count"]) == ("stopped", 2)
    points = [(point["eps"], point["iteration"], point["error"] < 1e-9) for point in record.trace]
    assert points == [(3.0, 1, True), (2.5, 2, False), (1.0, 3, True)]


def test_the_matched_penalty_gives_the_same_answer():
    class Penalised(lipbench.OneShotSolver):
        def solve(self, problem, tol):
            return problem.cost.prox(problem.measurement, problem.penalty)

    problem = lipbench.Problem(Identity(np.eye(4)), np.arange(4.0), 1.0, lipbench.costs.L1())
    path = lipbench.Instance(problem, path=[3.0, 2.0, 1.0])
    assert row_of(Penalised, path, matched_penalty=True)["status"] == "solved"


def test_an_instance_depends_only_on_its_problem_and_seed():
    plan = plan_of(seeds=[7, 3], solvers=["cp", "flips"])
    case = replace(plan.runs[0].task.case, seed=3)
    expected = SparseRecovery(12, 24, 2).generate(np.random.default_rng(3)).problem.measurement
    assert np.array_equal(PosedInstance(case, plan.maker.builder).problem.measurement, expected)


def test_a_failing_metric_is_named():
    class Broken(lipbench.Metric):
        def measure(self, outcome):
            return 1 / 0

    row = row_of(Good, metrics=[Broken])
    assert row["status"] == "error"
    assert "the metric 'Broken' failed: ZeroDivisionError" in row["message"]
