"""Ask one plugin what it offers, and say what is wrong with it."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import pluggy

import lipbench
from lipbench.core.errors import InputError, nearest, require
from lipbench.registry import hookspecs

# Each kind, with the public name of its base class.
BASES = {
    "cost": "Cost",
    "operator": "Operator",
    "problem": "ProblemFamily",
    "solver": "Solver",
    "metric": "Metric",
    "loss": "Loss",
}
PLURALS = {kind: f"{kind}s" for kind in BASES} | {"loss": "losses"}
HOOKS = {f"lipbench_{plural}": kind for kind, plural in PLURALS.items()}
# The first name under which each class was offered.
NAMES: WeakKeyDictionary[type, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    cls: type
    origin: str  # "built-in", an installed distribution with its version, or a path

    @property
    def unavailable(self) -> str | None:
        """Why the item cannot be used here, if its class method `unavailable` gives a reason."""
        try:
            return getattr(self.cls, "unavailable", lambda: None)()
        except Exception as error:
            return describe(error)


def offers(plugin: Any, origin: str) -> list[Entry]:
    manager = pluggy.PluginManager("lipbench")
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, origin)
    hooks = {caller.name: caller for caller in manager.get_hookcallers(plugin) or ()}
    unmarked = [
        name
        for name in dir(plugin)
        if name.startswith("lipbench_")
        and callable(getattr(plugin, name))
        and manager.parse_hookimpl_opts(plugin, name) is None
    ]
    for name in (*hooks, *unmarked):
        if name not in HOOKS:
            raise InputError(f"there is no hook {name!r}; {nearest(name, HOOKS)}")
        require(name not in unmarked, f"{name} lacks the decorator @lipbench.hookimpl")
    require(hooks, f"it has no hook; mark one of {', '.join(HOOKS)} with @lipbench.hookimpl")
    entries: list[Entry] = []
    for name, caller in hooks.items():
        for items in caller():
            require(
                isinstance(items, Mapping),
                f"{name} must return a dict of names and classes, not a {type(items).__name__}",
            )
            entries += [_entry(HOOKS[name], key, cls, origin) for key, cls in items.items()]
    return entries


def _entry(kind: str, name: Any, cls: Any, origin: str) -> Entry:
    require(isinstance(name, str) and name.strip(), f"a {kind}'s name must be text, not {name!r}")
    base = getattr(lipbench, BASES[kind])
    require(
        not isinstance(cls, base),
        f"the {kind} {name!r} is an instance; give the class {type(cls).__name__} itself",
    )
    require(
        isinstance(cls, type) and issubclass(cls, base),
        f"the {kind} {name!r} must be a subclass of lipbench.{BASES[kind]}, "
        f"and {getattr(cls, '__name__', cls)} is not",
    )
    NAMES.setdefault(cls, name)
    return Entry(kind, name, cls, origin)


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Turn whatever a plugin raises into a message that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"plugin {origin}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"plugin {origin} failed to load: {describe(error)}") from error


def describe(error: BaseException) -> str:
    """One line for an exception, with the place in the plugin's code that led to it."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())}"
    ours = (Path(lipbench.__file__).parent, Path(pluggy.__file__).parent)
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<")
        and not any(Path(frame.filename).is_relative_to(folder) for folder in ours)
        and not Path(frame.filename).is_relative_to(Path(traceback.__file__).parent / "importlib")
    ]
    if not frames:
        return text
    home = Path(frames[0].filename).parent
    last = [frame for frame in frames if Path(frame.filename).is_relative_to(home)][-1]
    return f"{text} ({Path(last.filename).name}, line {last.lineno})"
