import pickle
import sys

import numpy as np
import pytest

import lipbench
from lipbench.cli.list import list_items
from lipbench.registry import Registry
from tests.plugin_files import cost_plugin, write


def test_two_files_of_one_name_keep_their_own_helpers(tmp_path):
    paths = []
    for name in "ab":
        write(tmp_path / name / "helper.py", f"MARK = {name!r}")
        text = cost_plugin(name, "import helper", "helper.MARK")
        paths.append(write(tmp_path / name / "plugin.py", text))
    registry = Registry(paths)
    classes = [registry.get("cost", name) for name in "ab"]
    assert [cls.mark for cls in classes] == ["a", "b"]
    assert pickle.loads(pickle.dumps(classes)) == classes
    assert Registry(paths[::-1]).get("cost", "b") is classes[1]


def test_an_edited_helper_is_read_again(tmp_path):
    path = write(tmp_path / "edited.py", cost_plugin("mine", "import knob", "knob.MARK"))
    for mark in (1, 2):
        write(tmp_path / "knob.py", f"MARK = {mark}")
        assert Registry([path]).get("cost", "mine").mark == mark


def test_a_file_may_be_named_after_the_library_it_wraps(tmp_path):
    sys.modules.pop("colorsys", None)
    path = write(tmp_path / "colorsys.py", cost_plugin("mine", "import colorsys", "colorsys"))
    assert hasattr(Registry([path]).get("cost", "mine").mark, "rgb_to_hsv")


@pytest.mark.parametrize("given", ["project", "project/src/pack", "project/src/pack/__init__.py"])
def test_a_package_loads_however_it_is_named(tmp_path, given):
    project = tmp_path / "project"
    write(project / "pyproject.toml", "[project.entry-points.lipbench]\nmine = 'pack'")
    write(project / "src/pack/part.py", f"MARK = {given!r}")
    write(project / "src/pack/__init__.py", cost_plugin("mine", "from .part import MARK", "MARK"))
    assert Registry([tmp_path / given]).get("cost", "mine").mark == given


def test_a_plain_folder_loads_only_its_files_with_hooks(tmp_path):
    write(tmp_path / "one.py", cost_plugin("one"))
    write(tmp_path / "script.py", "raise SystemExit('not a plugin')")
    assert [entry.name for entry in Registry([tmp_path, tmp_path / "one.py"]).local] == ["one"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import lipbench\n", "import no_such_library\n", "no_such_library.*faulty.py, line 2"),
        ("import lipbench\n", "raise SystemExit(3)\n", "SystemExit: 3"),
        ("class Mine", "clas Mine", "SyntaxError.*line 5"),
        ("lipbench_costs", "lipbench_cost", "no hook 'lipbench_cost'.*'lipbench_costs'"),
        ("lipbench_costs", "lipbnech_costs", "no hook 'lipbnech_costs'.*'lipbench_costs'"),
        ("@lipbench.hookimpl\n", "", "lipbench_costs lacks the decorator"),
        ("@lipbench.hookimpl\ndef lipbench_costs", "def costs", "has no hook"),
        ("lipbench_costs()", "lipbench_costs(self_)", "self_"),
        ('"mine"', '"l1"', "'l1' is already taken by a built-in"),
        (": Mine}", ": Mine()}", "is an instance"),
        (": Mine}", ": int}", "subclass of lipbench.Cost"),
        ('{"mine": Mine}', "[Mine]", "must return a dict"),
        ('{"mine": Mine}', "1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_plugin_and_the_cause(tmp_path, old, new, message):
    path = write(tmp_path / "faulty.py", cost_plugin().replace(old, new))
    with pytest.raises(lipbench.InputError, match=f"(?s)faulty.py.*{message}"):
        Registry([path])


def test_a_clash_names_both_plugins(tmp_path, install):
    first, second = (write(tmp_path / f"{name}.py", cost_plugin()) for name in ("first", "second"))
    with pytest.raises(lipbench.InputError, match=r"second\.py.*'mine'.*first\.py"):
        Registry([first, second])
    install("rival", cost_plugin())
    with pytest.raises(lipbench.InputError, match=r"rival 1\.2.*'mine'.*first\.py"):
        Registry([first]).get("cost", "mine")


def test_a_broken_installed_plugin_spoils_only_its_own_names(install):
    install("broken", "import no_such_library")
    install("squatter", cost_plugin("l1"))
    install("sound", cost_plugin("sound"))
    registry = Registry()
    assert registry.get("cost", "l1") is lipbench.costs.L1
    assert "sound" not in sys.modules  # built-in names load no plugin
    assert registry.entry("cost", "sound").origin == "sound 1.2"
    assert [fault.split()[1] for fault in registry.faults] == ["broken", "squatter"]
    with pytest.raises(lipbench.InputError, match=r"broken 1\.2.*no_such_library"):
        registry.get("cost", "lost")


def test_a_project_given_by_path_stands_in_for_its_installed_copy(tmp_path, install):
    install("twin", cost_plugin(mark="'installed'"))
    assert Registry().get("cost", "mine").mark == "installed"
    write(tmp_path / "twin/pyproject.toml", "[project.entry-points.lipbench]\ntwin = 'twin'")
    write(tmp_path / "twin/twin.py", cost_plugin(mark="'local'"))
    assert Registry([tmp_path / "twin"]).get("cost", "mine").mark == "local"


def test_an_unavailable_item_gives_its_reason(tmp_path):
    reason = 'classmethod(lambda cls: "it needs magic")\n    unavailable = mark'
    with pytest.raises(lipbench.InputError, match="unavailable: it needs magic"):
        Registry([write(tmp_path / "absent.py", cost_plugin(mark=reason))]).get("cost", "mine")

    class Absent(lipbench.Solver):
        @classmethod
        def unavailable(cls):
            return "it needs magic"

    with pytest.raises(lipbench.UnsupportedError, match="it needs magic"):
        lipbench.solve(np.eye(2), np.ones(2), 0.1, solver=Absent())


def test_list_shows_origins_defaults_and_reasons(tmp_path, install, capsys):
    install("broken", "import no_such_library")
    reason = 'classmethod(lambda cls: "it needs [bold]magic")\n    unavailable = mark'
    path = write(tmp_path / "listed.py", cost_plugin(mark=reason))
    list_items(None, [path])
    shown = capsys.readouterr().out
    assert f"mine  [{path}]" in shown
    assert "unavailable: it needs [bold]magic" in shown
    assert "momentum=0.7)  [built-in]" in shown
    assert "plugin broken 1.2 failed to load: ModuleNotFoundError" in shown


OWN_DESCENT = """
import lipbench

class Mine(lipbench.Solver):
    def iterate(self, problem):
        yield problem.zeros()

@lipbench.hookimpl
def lipbench_solvers():
    return {"coordinate-descent": Mine}
"""


def test_a_plugin_keeps_a_name_that_was_built_in_later(tmp_path, install):
    name = "coordinate-descent"
    assert Registry().get("solver", name) is lipbench.solvers.CoordinateDescent
    by_path = Registry([write(tmp_path / "own.py", OWN_DESCENT)])
    assert by_path.get("solver", name).__name__ == "Mine"
    install("descent", OWN_DESCENT)
    assert Registry().get("solver", name).__name__ == "Mine"
    assert not Registry().faults
