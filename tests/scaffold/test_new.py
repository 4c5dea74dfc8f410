import runpy

import pytest

import lipbench
from lipbench.harness.suites.suite import read_suite
from lipbench.registry import KINDS, Registry
from lipbench.scaffold import create
from lipbench.testing import check_plugin


@pytest.mark.filterwarnings("error")
def test_each_kind_passes_its_checks_and_runs_as_generated(tmp_path):
    experiments = []
    for kind in set(KINDS) - {"loss"}:
        create(kind, folder := tmp_path / f"fresh-{kind}")
        check_plugin(folder)
        (test,) = folder.glob("tests/*.py")
        assert "test_the_mathematics" in runpy.run_path(str(test))
        (experiment,) = read_suite(folder / "suite.toml").parsed["experiment"]
        experiments.append(experiment | {"name": kind, "seeds": 1, "repeats": 1})
    plugins = sorted(tmp_path.iterdir())
    runs = lipbench.run_suite({"experiment": experiments}, plugins=plugins, jobs=1).runs
    assert set(runs["status"]) == {"solved"}
    assert runs["fresh-metric"].notna().sum() == 2


def test_a_new_loss_passes_its_checks_and_solves_its_example(tmp_path, monkeypatch, capsys):
    create("loss", folder := tmp_path / "fresh-loss")
    check_plugin(folder)
    monkeypatch.syspath_prepend(folder)
    runpy.run_path(str(folder / "example.py"))
    assert capsys.readouterr().out.startswith("<Result optimal")


@pytest.mark.parametrize("name", ["class", "2nd_Norm", "numpy", "lipbench-a.b", "None", "cost"])
def test_any_plain_name_gives_valid_code(tmp_path, name):
    create("cost", tmp_path / name)
    assert [entry.name for entry in Registry([tmp_path / name]).local] == [name]


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("costt", "a", "did you mean 'cost'"),
        ("cost", 'a "b"', "cannot name a package"),
        ("cost", "l1", "already taken"),
        ("cost", "used", "already exists"),
        ("cost", "used/work/below", "cannot write"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, kind, name, message):
    (tmp_path / "used").mkdir()
    (tmp_path / "used/work").write_text("mine")
    with pytest.raises(lipbench.InputError, match=message):
        create(kind, tmp_path / name)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["used", "work"]
