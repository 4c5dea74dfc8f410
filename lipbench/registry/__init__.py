"""Names to classes, from the built-ins, installed plugins and plugin files."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pluggy

from lipbench.core.errors import InputError, nearest
from lipbench.registry import hookspecs

KINDS = ("cost", "operator", "problem", "solver", "metric")


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    cls: type
    origin: str


class Registry:
    def __init__(self, plugins: Iterable[Path] = ()) -> None:
        self._manager = pluggy.PluginManager("lipbench")
        self._manager.add_hookspecs(hookspecs)
        for kind in KINDS:
            self._manager.register(import_module(f"lipbench.{kind}s"), f"lipbench.{kind}s")
        self._manager.load_setuptools_entrypoints("lipbench")
        for path in plugins:
            spec = spec_from_file_location(path.stem, path)
            assert spec and spec.loader
            module = sys.modules[path.stem] = module_from_spec(spec)
            spec.loader.exec_module(module)
            self._manager.register(module, str(path))

    def entries(self, kind: str) -> dict[str, Entry]:
        return {
            name: Entry(kind, name, cls, hook.plugin_name)
            for hook in getattr(self._manager.hook, f"lipbench_{kind}s").get_hookimpls()
            for name, cls in hook.function().items()
        }

    def get(self, kind: str, name: str) -> type:
        entries = self.entries(kind)
        if name not in entries:
            raise InputError(f"unknown {kind} {name!r}; {nearest(name, entries)}")
        return entries[name].cls


@cache
def installed() -> Registry:
    """The built-ins and the installed plugins."""
    return Registry()
