"""What a program can call in whichever lipbench is on the path. As a script, it prints that."""

import inspect
import json
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import typer

import lipbench
from lipbench.cli import app
from lipbench.registry import KINDS, Registry

MODULES = ["", ".costs", ".operators", ".problems", ".solvers", ".testing"]
MODULES += [".losses"] if find_spec("lipbench.losses") else []  # the first releases have none


def describe():
    """From each name to its parameters, as (name, whether by position, default)."""
    found = {"home": str(Path(lipbench.__file__).parent)}
    for module in (import_module(f"lipbench{name}") for name in MODULES):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _parameters(item := getattr(module, name))
            if module is lipbench and isinstance(item, type):
                members = (member for member in vars(item) if not member.startswith("_"))
                found |= {f"{name}.{each}": _parameters(getattr(item, each)) for each in members}
    if find_spec("sklearn") and Path(found["home"], "sklearn.py").exists():
        found["Regressor"] = _parameters(import_module("lipbench.sklearn").Regressor)
    for kind in KINDS:
        for name, entry in Registry().entries(kind).items():
            if entry.origin == "built-in":
                found[f"{kind} {name}"] = _parameters(entry.cls)
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = [*option.opts, *option.secondary_opts]
            found |= {f"lipbench {name} {flag}": [] for flag in flags if flag.startswith("-")}
    return found


def breaks(then, now):
    """The names of which some call that worked then would fail now, or mean something else."""
    return [name for name in then if name not in now or not _serves(then[name], now[name])]


def _serves(then, now):
    places = {name: (at, by_place, default) for at, (name, by_place, default) in enumerate(now)}
    for at, (name, by_place, default) in enumerate(then):
        if name not in places or (by_place and places[name][:2] != (at, True)):
            return False
        if default not in (None, places.pop(name)[2]):
            return False
    return all(default is not None for _, _, default in places.values())


def _parameters(item):
    try:
        parameters = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):  # it is not called
        return []
    return [
        (each.name, each.kind <= each.POSITIONAL_OR_KEYWORD, _default(each))
        for each in parameters
        if not each.name.startswith("_") and "VAR" not in each.kind.name
    ]


def _default(parameter):
    """None if there is none."""
    if parameter.default is parameter.empty:
        return None
    is_plain = isinstance(parameter.default, int | float | str | tuple | None)
    return repr(parameter.default) if is_plain else "an object"


if __name__ == "__main__":
    print(json.dumps(describe()))
