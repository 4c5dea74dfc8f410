"""What was written for a release, or stored by it, works unchanged with today's code."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from functools import cache
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow.parquet
import pytest

import lipbench
from lipbench import report
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite
from lipbench.testing import check_plugin
from tests import surface
from tests.pages import FENCE, run_page

ROOT = Path(__file__).parents[1]
KINDS = ["cost", "operator", "problem", "solver", "metric"]
FIRST, SECOND = (
    "77f7126f8b2de314e2ff339b7cb29b8c30266b7e",
    "1cf7b837207fbdc0ca989c3d80b7cf319b01b3db",
)
# The number of runs that each release planned.
SUITES = {
    FIRST: {
        "asv/tracked": 42,
        "field": 900,
        "paper-full": 2866,
        "paper": 791,
        "peers-scaled": 236,
        "peers": 168,
        "phase-transition": 1530,
        "quick": 88,
    },
    SECOND: {
        "asv/tracked": 44,
        "collection": 1104,
        "field": 990,
        "imaging-peers": 106,
        "imaging": 19,
        "paper-full": 2866,
        "paper": 791,
        "peers-half": 129,
        "peers-scaled": 236,
        "peers": 168,
        "phase-transition": 1530,
        "quick": 123,
    },
}
# The kind and the name of each template that was new in a release; then `--batch` and `--external`.
SCAFFOLDS = {
    FIRST: [(kind, f"old-{kind}") for kind in KINDS],
    SECOND: [("solver", "old-batch", True, None), ("solver", "old-program", False, "python")],
}
TOPICS = """catalogue collection coming-from denoising examples external files forms installing
    models plugins report running solvers solving suites tracking tuning tutorial"""
PAGES = ["README.md", *(f"docs/{topic}.md" for topic in TOPICS.split())]  # those that have code


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """From a commit to a folder with its files, which are read from git once."""

    @cache
    def files_of(commit):
        try:
            archive = subprocess.run(
                ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
            )
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"needs git and commit {commit}; in a shallow clone, git fetch --unshallow")
        folder = tmp_path_factory.mktemp("released")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(folder)
        return folder

    return files_of


@pytest.fixture(params=SUITES, ids=lambda commit: commit[:7])
def released(request, checkout):
    return checkout(request.param)


def python(*arguments, first_on_path, cwd):
    paths = os.pathsep.join([*map(str, first_on_path), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_public_names_arguments_and_flags(released, tmp_path):
    then = json.loads(python(surface.__file__, first_on_path=[released], cwd=tmp_path))
    assert then.pop("home") == str(released / "lipbench") and len(then) > 200
    now = json.loads(json.dumps(surface.describe()))
    assert surface.breaks(then, now) == []


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_in_the_docs(checkout, page, tmp_path_factory, monkeypatch):
    def code(file):
        blocks = FENCE.findall(file.read_text(encoding="utf-8")) if file.exists() else []
        return [block for block in blocks if block[0] in ("python", "console") or block[1]]

    tested = [code(ROOT / page)]  # by the test of today's page
    for released in map(checkout, reversed(SUITES)):
        then = code(released / page)
        if not any(known[: len(then)] == then for known in tested):
            tested.append(then)
            folder = tmp_path_factory.mktemp("page")
            shutil.copytree(
                released / "results/published/paper", folder / "results/published/paper"
            )
            run_page(released / page, folder, monkeypatch)
    assert any(tested)


@pytest.mark.parametrize(
    ("commit", "name"),
    [(commit, name) for commit in SUITES for name in SUITES[commit]],
    ids=lambda text: text[:7] if text in SUITES else text,
)
def test_the_suites_plan_the_same_number_of_runs(checkout, commit, name):
    plan = make_plan(read_suite(checkout(commit) / f"suites/{name}.toml"))
    report.validate(plan)
    assert len(plan.runs) == SUITES[commit][name]
    assert all(run.parameter_source == "tuned" for run in plan.runs if run.contender.ranges)


def test_the_example_plugin(checkout, tmp_path):
    """In a process of its own, where today's version of it has not been imported."""
    plugin = checkout(FIRST) / "plugins/lipbench-ksupport"  # the same in the second release
    program = (
        "import lipbench.cli, lipbench_ksupport, sys\n"
        "assert lipbench_ksupport.__file__.startswith(sys.argv[1])\n"
        "lipbench.testing.check_plugin(sys.argv[1])\n"
        "lipbench.cli.app(['run', sys.argv[1] + '/suite.toml', '--dry-run'])\n"
    )
    output = python("-c", program, plugin, first_on_path=[plugin, ROOT], cwd=tmp_path)
    assert "24 runs planned" in output


@pytest.mark.parametrize("commit", SCAFFOLDS, ids=lambda commit: commit[:7])
def test_the_plugins_that_it_scaffolded(checkout, commit, tmp_path):
    released, calls = checkout(commit), SCAFFOLDS[commit]
    program = (
        "import pathlib, sys, lipbench.scaffold as scaffold\n"
        "assert scaffold.__file__.startswith(sys.argv[1])\n"
        f"for call in {calls}:\n"
        "    for name, text in scaffold._files(*call).items():\n"
        "        (file := pathlib.Path(call[1], name)).parent.mkdir(parents=True, exist_ok=True)\n"
        "        file.write_text(text)\n"
    )
    python("-c", program, released, first_on_path=[released], cwd=tmp_path)
    experiments, plugins = [], [tmp_path / name for _, name, *_ in calls]
    for plugin in plugins:
        check_plugin(plugin)
        (experiment,) = read_suite(plugin / "suite.toml").parsed["experiment"]
        experiments.append(experiment | {"name": plugin.name, "seeds": 1, "repeats": 1})
    runs = lipbench.run_suite({"experiment": experiments}, plugins=plugins, jobs=1).runs
    assert set(runs["status"]) == {"solved"}


def test_the_published_results_open_whole(released):
    files = sorted(released.glob("results/published/*/*.parquet"))
    assert len(files) >= 6
    for folder, tables in groupby(files, lambda file: file.parent):
        results = lipbench.load_results(folder)
        for file in tables:
            stored = pyarrow.parquet.read_table(file).to_pandas()
            loaded = getattr(results, file.stem)[stored.columns]
            pd.testing.assert_frame_equal(
                loaded, stored, check_dtype=False, check_categorical=False
            )
