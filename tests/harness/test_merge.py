"""Results that add up, and those that must not."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import lipbench
from lipbench.cli import app
from lipbench.harness.jobs import Record
from lipbench.harness.measure.meter import Meter
from lipbench.harness.merge import merge
from lipbench.harness.runner import run_plan
from lipbench.harness.storage import schema
from lipbench.harness.storage.store import open_store
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite
from tests.harness.helpers import suite_of
from tests.harness.rogues import Good, Shrinking

PUBLISHED = Path(__file__).parents[2] / "results/published/paper"
TIMES = ["seconds", "cpu_seconds", "waited_seconds"]


@dataclass(frozen=True)
class Library(lipbench.OneShotSolver):
    def solve(self, problem, tol):
        return problem.measurement / 2 * (1 + tol / 2)


def stored(folder, cpu="Fast", only=(), status=None, **keys):
    """As `lipbench run` would leave it on that machine, but measured in this process."""
    keys = {"problems": [Shrinking], "solvers": [Good, Library], "repeats": 1} | keys
    plan = make_plan(read_suite(suite_of(**keys)))
    meter, chosen = Meter(plan.maker.builder), plan.select(solvers=only)
    with open_store(folder) as store:
        for run in chosen:
            reference = meter.reference(run.task)
            record = Record.failed(status, "") if status else meter.measure(run.task, reference)
            record.row |= {"reference_cost": reference.cost.item(), "reference_gap": 0, "count": 1}
            record.machine = {"cpu": cpu, "cores": 2, "os": "Linux"}
            store.save(run.task, record, reusable=True)
    run_plan(plan, chosen, folder)
    return folder


def test_the_parts_of_a_suite_add_up_to_the_whole(tmp_path):
    whole = lipbench.load_results(stored(tmp_path / "whole", metrics=["distance"]))
    parts = [
        stored(tmp_path / each, only=[each], metrics=["distance"]) for each in ("Good", "Library")
    ]
    assert not merge(parts[:1], tmp_path / "out").info["complete"]
    joined = merge(parts, tmp_path / "out")
    for name in schema.TABLES:
        ours, theirs = (
            getattr(each, name).drop(columns=TIMES, errors="ignore") for each in (joined, whole)
        )
        assert len(ours)
        pd.testing.assert_frame_equal(ours, theirs)
    assert joined.info == whole.info | {
        "merged": ["suite"] * 2,
        "by_counts": False,
        "suite": joined.info["suite"],
    }


def test_seeds_from_unlike_machines_are_joined_with_a_notice(tmp_path):
    parts = stored(tmp_path / "a", "Slow", seeds=[2, 1]), stored(tmp_path / "b", seeds=2, timeout=5)
    joined = merge(parts, tmp_path / "out")
    machines = joined.runs.groupby("seed").machine.agg(lambda names: {name[:4] for name in names})
    assert machines.to_dict() == {0: {"Fast"}, 1: {"Slow"}, 2: {"Slow"}}
    assert set(joined.traces.key) == set(joined.runs.key)
    assert set(joined.arrays.key) == set(joined.runs.key[joined.runs.seed == 0])
    for words in ("2 unlike machines", "2 runs are in more than one", "timeout is 60.0 in"):
        assert words in " ".join(joined.info["notices"])


def test_a_run_that_crashed_gives_way(tmp_path):
    parts = stored(tmp_path / "a", status="crashed"), stored(tmp_path / "b")
    assert list(merge(parts, tmp_path / "out").runs.status) == ["solved"] * 2


def test_rivals_measured_with_other_libraries_are_ranked_by_counts(tmp_path, monkeypatch):
    first = stored(tmp_path / "a", only=["Good"])
    monkeypatch.setattr("lipbench.harness.suites.items.versions", lambda: {"numpy": "99"})
    info = merge([first, stored(tmp_path / "b", only=["Library"])], tmp_path / "out").info
    assert info["by_counts"] and info["versions"]["numpy"].endswith(", 99")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("data", "the instance of seed 0 in .*a is not that in .*b .the optima are 1 and 2"),
        ({"problems": [{"name": Shrinking, "label": "P"}]}, "the problem .*data is x.txt and None"),
        ({"solvers": [{"name": Good, "label": "Good", "rate": 0.6}]}, "rate is 0.5 and 0.6"),
        ({"target": 1e-3}, "test: target is 1e-06 in .*a but 0.001 in"),
    ],
)
def test_one_name_for_two_things_is_refused(tmp_path, change, words):
    problems = [{"name": Shrinking, "label": "P", "data": tmp_path / "x.txt"}]
    (tmp_path / "x.txt").write_text("1 1 1 1")
    first = stored(tmp_path / "a", problems=problems)
    if change == "data":
        (tmp_path / "x.txt").write_text("2 2 2 2")
    second = stored(tmp_path / "b", **{"problems": problems} | ({} if change == "data" else change))
    with pytest.raises(lipbench.InputError, match=words):
        merge([first, second], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_neither_measured_nor_merged_results_are_overwritten_by_the_other(tmp_path):
    first = stored(tmp_path / "a")
    with pytest.raises(lipbench.InputError, match="holds measured results"):
        merge([first, first], first)
    merge([first], tmp_path / "out")
    with pytest.raises(lipbench.InputError, match="holds merged results"):
        lipbench.run_suite(suite_of(), tmp_path / "out")


def test_an_experiment_is_found_under_the_name_that_it_had_before(tmp_path):
    old = stored(tmp_path / "old", name="before", solvers=[Good])
    new = stored(tmp_path / "new", only=["Library"], aliases={"before": {"hangs": False}})
    joined = merge([old, new], tmp_path / "out")
    assert list(joined.runs.experiment) == ["test"] * 2
    assert set(joined.traces.experiment) == set(joined.info["experiments"]) == {"test"}


def test_a_new_solver_stands_beside_the_published_run(tmp_path):
    mine, out = str(tmp_path / "mine"), str(tmp_path / "out")
    solver = '{ name = "cp", label = "Mine" }'
    run = ["run", "paper", "--with", solver, "--solver", "Mine", "--experiment", "pagd-denoising"]
    for words in ([*run, "-j", "1", "--out", mine], ["merge", str(PUBLISHED), mine, "--out", out]):
        assert (
            CliRunner().invoke(app, [*words, "--no-report"], catch_exceptions=False).exit_code == 0
        )
    joined, published = lipbench.load_results(out), lipbench.load_results(PUBLISHED)
    added = joined.runs[joined.runs.is_added]
    assert (list(added.experiment), set(added.label)) == (["pagd"] * 3, {"Mine"})
    assert list(joined.runs.seconds[~joined.runs.is_added]) == list(published.runs.seconds)
    assert len(joined.info["suite"]["claim"]) == len(published.info["suite"]["claim"])
