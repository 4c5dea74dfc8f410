"""Reading, checking and expanding suites."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import lipbench
from lipbench.harness.suites.annotations import parameter_types
from lipbench.harness.suites.plan import make_plan, require_room
from lipbench.harness.suites.suite import bundled_suites, read_suite
from tests.harness.helpers import SMALL, plan_of, run, write_suite

TEXT = """name = "Größe"
[[experiment]]
name = "test"
problems = [{ name = "sparse-recovery", rows = [12, 14] }]
solvers = [{ name = "cp", step = { tune = [0.01, 100] } }]
"""


@dataclass(frozen=True)
class Typed(lipbench.Solver):
    count: int = 1
    shape: tuple[int, ...] = ()
    data: Path | None = None


def plan_at(path):
    return make_plan(read_suite(path))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seed": 3}, "unknown key 'seed'; did you mean 'seeds'?"),
        ({"solvers": ["flipz"]}, "unknown solver 'flipz'; did you mean 'flips'?"),
        ({"solvers": [{"name": "cp", "stepp": 1}]}, "'cp': unknown parameter 'stepp'; did you"),
        ({"solvers": [{"name": "cp", "step": "big"}]}, "'cp': step: must be a valid number"),
        ({"solvers": [{"name": "cp", "step": True}]}, "step: must be a number, not True"),
        ({"solvers": [{"name": "cp", "step": -1}]}, "step must be positive"),
        ({"solvers": [{"name": "cp", "step": float("nan")}]}, "not nan"),
        ({"solvers": [{"name": "cp", "step": []}]}, "step: the list is empty"),
        ({"solvers": [{"name": "cp", "step": {"tune": [2, 1]}}]}, "rising order"),
        ({"solvers": [{"name": "cp", "step": {"tun": [1, 2]}}]}, "did you mean 'tune'?"),
        ({"solvers": [{"name": "cp", "step": {"tune": [-1, 1]}}]}, "step must be positive"),
        ({"solvers": [{"step": 1}]}, "the key 'name' is missing"),
        ({"solvers": ["cp", "cp"]}, "'cp' is listed twice"),
        ({"solvers": [3]}, "a solver is a name"),
        ({"solvers": []}, "solvers: must not be empty"),
        ({"solvers": [{"name": Typed, "count": 1.5}]}, "count: must be a valid integer"),
        ({"solvers": [{"name": Typed, "data": "nowhere.npy"}]}, "there is no file 'nowhere.npy'"),
        ({"problems": [SMALL | {"cost": "l11"}]}, "unknown cost 'l11'; did you mean 'l1'?"),
        ({"problems": [{"name": "image-denoising", "image": "camra"}]}, "did you mean 'camera'?"),
        ({"metrics": ["nsme"]}, "unknown metric 'nsme'"),
        ({"metrics": [{"name": "nmse", "label": "seconds"}]}, "has the name of a column"),
        ({"criterion": "distanse"}, "did you mean 'distance'?"),
        ({"target": 0}, "target: must be greater than 0"),
        ({"timeout": float("nan")}, "timeout: must be"),
        ({"seeds": True}, "seeds: give how many"),
        ({"seeds": [1, -1]}, "seeds: give how many"),
        ({"memory_limit": 500}, "give a unit"),
        ({"seeds": 10**12}, "the limit is 1,000,000"),
        ({"problems": [SMALL | {"rows": range(1, 2000), "columns": range(9, 2000)}]}, "the limit"),
    ],
)
def test_one_message_with_its_place(keys, words):
    with pytest.raises(lipbench.InputError) as raised:
        plan_of(**keys)
    assert str(raised.value).startswith("the suite: experiment 'test': ")
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the key 'experiment' is missing"),
        ("name = ", "not valid TOML"),
        ("seeds = 3", r"belongs in an \[\[experiment\]\]"),
        ("[[experiments]]", "did you mean 'experiment'"),
        (TEXT + TEXT.partition("\n")[2], "another experiment has this name"),
        ('plugins = ["gone.py"]\n' + TEXT, "gone.py: there is no such file"),
    ],
)
def test_bad_files(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(lipbench.InputError, match=f"^bad.toml: .*{words}"):
        plan_at(tmp_path / "bad.toml")


def test_an_instance_too_large_is_refused():
    huge = plan_of(problems=[SMALL | {"rows": 10**7, "columns": 10**7}])
    with pytest.raises(lipbench.InputError, match="800 TB of memory, and this machine has"):
        require_room(huge.runs)
    limited = plan_of(problems=[SMALL | {"rows": 10**4, "columns": 10**4}], memory_limit="100MB")
    with pytest.raises(lipbench.InputError, match="memory_limit is 100 MB"):
        require_room(limited.runs, here=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "b.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    clean, saved = plan_at(tmp_path / "a.toml"), plan_at(tmp_path / "b.toml")
    assert saved.suite.text == TEXT
    assert ("read as Windows-1252" in saved.notices[0]) == (encoding == "cp1252")
    assert [run.key for run in saved.runs] == [run.key for run in clean.runs]


def test_bundled_names():
    assert read_suite("quick").path == bundled_suites()["quick"]
    with pytest.raises(lipbench.InputError, match="did you mean 'quick'"):
        read_suite("quik")


@pytest.mark.parametrize("package", ["pytest", "lipbench-absent"])
def test_an_installed_suite_needs_its_plugin_installed(tmp_path, monkeypatch, package):
    (path := tmp_path / "race.toml").write_text(
        f'plugins = ["../plugins/{package}"]\n{TEXT}', "utf-8"
    )
    assert len(read_suite(path).plugins) == 1  # a user's own suite keeps its path
    monkeypatch.setattr("lipbench.harness.suites.suite.bundled_suites", lambda: {"race": path})
    if package == "pytest":
        assert read_suite({"extends": "race"}).plugins == []
    else:
        with pytest.raises(lipbench.InputError, match=r"pip install './plugins/lipbench-absent"):
            read_suite("race")


def test_sweeps_and_labels():
    solvers = [
        {"name": Typed, "count": np.arange(2), "shape": [2, 3]},
        {"name": Typed, "shape": [[1], [2]], "label": "Mine"},
        Typed(count=7),
        lipbench.solvers.Flips(),
    ]
    assert [(run.label, run.parameter_source) for run in plan_of(solvers=solvers).runs] == [
        ("Typed(count=0, shape=[2, 3])", "suite"),
        ("Typed(count=1, shape=[2, 3])", "suite"),
        ("Mine(shape=[1])", "suite"),
        ("Mine(shape=[2])", "suite"),
        ("Typed(count=7)", "suite"),
        ("flips", "default"),
    ]


def test_filters():
    plan = plan_of(solvers=["flips", {"name": "cp", "step": [1, 2]}])
    assert [run.label for run in plan.select(["test"], ["cp"])] == ["cp(step=1)", "cp(step=2)"]
    with pytest.raises(lipbench.InputError, match="did you mean 'test'"):
        plan.select(["tst"])


def test_tuned_values_are_used_while_they_fit(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding="utf-8")
    place = {"experiment": "test", "solver": "cp"}
    values = [
        place | {"problem": f"sparse-recovery(rows={rows})", "parameters": {"step": step}}
        for rows, step in ((12, 0.25), (14, 1000))
    ]
    (tmp_path / "s.tuned.json").write_text(json.dumps({"format": 1, "values": values}))
    plan = plan_at(tmp_path / "s.toml")
    assert [run.parameter_source for run in plan.runs] == ["tuned", "default"]
    assert plan.runs[0].task.solver.parameters["step"] == 0.25
    assert "run lipbench tune" in plan.notices[0]


def test_what_makes_a_run_stale(tmp_path, monkeypatch):
    def key(solver=Typed, **keys):
        entry = {"name": solver, "data": tmp_path / "x.txt"}
        return plan_of(solvers=[entry], **keys).runs[0].task.key

    (tmp_path / "x.txt").write_text("1")
    first = key()
    assert key(name="renamed", description="New", problems=[SMALL | {"snr_db": 20}]) == first
    changed = [key(seeds=[1]), key(target=1e-3), key(timeout=5), key(metrics=["nmse"])]
    changed += [key(Typed(count=2)), key(problems=[SMALL | {"cost": "linf"}])]
    with monkeypatch.context() as patch:
        patch.setattr("lipbench.harness.suites.items.versions", lambda: {"numpy": "99"})
        changed.append(key())
    (tmp_path / "x.txt").write_text("2")
    assert len({first, key(), *changed}) == 9


def test_a_plugin_is_stale_when_its_library_is_upgraded(tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    (site / "speedy-1.dist-info").mkdir(parents=True)
    (site / "speedy.py").touch()
    monkeypatch.syspath_prepend(site)
    (tmp_path / "wrapper.py").write_text(
        "import lipbench\nclass Wrapper(lipbench.OneShotSolver):\n"
        "    def solve(self, problem, tol):\n        import speedy\n"
        "@lipbench.hookimpl\ndef lipbench_solvers():\n    return {'wrapper': Wrapper}\n"
    )
    (tmp_path / "s.toml").write_text(
        'plugins = ["wrapper.py"]\n[[experiment]]\nname = "a"\nproblems = ["sparse-recovery"]\n'
        'solvers = ["wrapper", "flips"]'
    )
    keys = []
    for version in ("1.0", "1.1"):
        (site / "speedy-1.dist-info/METADATA").write_text(f"Name: speedy\nVersion: {version}\n")
        plan = plan_at(tmp_path / "s.toml")
        assert plan.maker.versions["speedy"] == version
        keys.append([run.key for run in plan.runs])
    assert [old == new for old, new in zip(*keys, strict=True)] == [False, True]


def test_dry_run_prints_the_plan_and_writes_nothing(tmp_path):
    write_suite(tmp_path, '[{ name = "good", label = "[red]\\u001b[2J" }]', "seeds = 3")
    code, output = run(tmp_path, "--dry-run")
    assert code == 0
    assert "1 problem x 1 solver x 3 seeds = 3 runs" in output
    assert "[red]\\x1b[2J" in output
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lipbench", "--help"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in output.splitlines()}
    assert "typer" in imported
    assert not imported & {"scipy", "pandas", "matplotlib", "numba"}


def test_planning_loads_no_part_of_scipy():
    """They would double the time of a run whose results are all stored."""
    script = (
        "import sys, lipbench.harness.runner, lipbench.problems, lipbench.solvers\n"
        "print(*sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "lipbench.solvers.paper.flips" in output.split()
    assert not {"scipy.linalg", "scipy.sparse", "scipy.fft", "numba"} & set(output.split())


@pytest.mark.parametrize("text", ["a = " + "[" * 600 + "]" * 600, "a" + ".a" * 600 + " = 1"])
def test_endless_nesting_is_refused(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(lipbench.InputError, match="nested more than 32 deep"):
        plan_at(tmp_path / "deep.toml")


def test_a_list_that_holds_itself_is_refused():
    solvers = []
    solvers.append(solvers)
    with pytest.raises(lipbench.InputError, match="nested more than 32 deep"):
        plan_of(solvers=solvers)


def sizes_of_built_in_problems():
    for name, cls in lipbench.problems.lipbench_problems().items():
        types = parameter_types(cls)
        yield from ((name, key) for key in types if types[key] is int)


@pytest.mark.parametrize(("name", "key"), list(sizes_of_built_in_problems()))
def test_no_size_of_a_built_in_problem_escapes_the_memory_check(name, key):
    with pytest.raises(lipbench.InputError):
        require_room(plan_of(problems=[{"name": name, key: 10**13}]).runs)
