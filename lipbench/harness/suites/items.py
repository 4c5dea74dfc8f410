"""From a class and its arguments to an `Item`, checked by making one."""

import inspect
import os
import sys
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, cached_property
from math import isfinite
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from lipbench.core.errors import InputError
from lipbench.harness.builder import Builder
from lipbench.harness.jobs import InputFile, Item, Setup, digest
from lipbench.harness.storage.fingerprint import Fingerprint
from lipbench.harness.storage.sources import Contents, Sources, is_given, own_code, versions
from lipbench.registry.offers import describe
from lipbench.solvers.external.solvers import ProgramSolver


@dataclass(frozen=True, eq=False)
class Origin:
    """What a suite's entry names: a registered class, or a class or instance given in code."""

    kind: str
    name: str
    source: Any
    plugin: str | None  # where it is registered; None if it was given in code

    @property
    def cls(self) -> type:
        return self.source if isinstance(self.source, type) else type(self.source)

    @cached_property
    def code(self) -> str:
        """A digest of the files that define the class, whatever lipbench or the machine."""
        modules = (
            cls for cls in self.cls.__mro__ if not cls.__module__.startswith("lipbench.core")
        )
        files = dict.fromkeys(filter(None, map(_source_file, modules)))
        return digest(*(file.read_bytes().replace(b"\r\n", b"\n") for file in files))

    @property
    def set_fields(self) -> dict[str, Any]:
        """The fields in which a ready-made instance differs from the defaults."""
        if isinstance(self.source, type):
            return {}
        defaults = _defaults(self.cls)
        return {
            name: value
            for name, value in held_fields(self.source).items()
            if not _same(value, defaults.get(name))
        }


class ItemMaker:
    """Makes a suite's items, and remembers the files and libraries behind them."""

    def __init__(self, plugins: list[Path], folder: Path) -> None:
        self.folder = folder
        self.setup = Setup(tuple(plugins))
        self.builder = Builder(self.setup)
        self.contents = Contents()
        self.versions = versions()
        self.roots: set[Path] = set()
        self._base = digest(own_code(), self.versions)
        self._code: dict[type, tuple[str, frozenset[Path]]] = {}

    def within(self, folder: Path) -> "ItemMaker":
        """The same maker, for entries whose paths start in another folder."""
        other = copy(self)
        other.folder = folder
        return other

    def item(self, origin: Origin, arguments: Mapping[str, Any]) -> tuple[Item, Any]:
        """The item, and the object that it describes."""
        source = None if origin.plugin else origin.source
        fingerprint = Fingerprint(self.contents)
        try:
            made = self.builder.make(origin.source, arguments)
            # A default that is spelt out is the same run as one that is left out.
            defaults = {} if source else _defaults(origin.cls)
            differing = {
                name: value
                for name, value in arguments.items()
                if name not in defaults or not _same(value, defaults[name])
            }
            value = fingerprint.of((source, differing))
            recipe = fingerprint.pickled((source, dict(arguments)))
            if isinstance(made, ProgramSolver):
                fingerprint.sources.files |= made.source_files()
            code, files = self._summary(fingerprint.sources)
            if origin.plugin:
                registered, own_files = self._registered(origin)
                code, files = code + registered, files | own_files
        except InputError:
            raise
        except Exception as error:
            raise InputError(describe(error)) from error
        parameters = {
            name: shown(arguments.get(name, held)) for name, held in held_fields(made).items()
        }
        parameters |= {name: shown(value) for name, value in arguments.items()}
        key = digest(self._base, origin.kind, origin.name, value, code)
        files |= fingerprint.inputs
        return Item(origin.kind, origin.name, recipe, parameters, key, files), made

    def _registered(self, origin: Origin) -> tuple[str, frozenset[Path]]:
        if origin.cls not in self._code:
            sources = Sources()
            for cls in origin.cls.__mro__:
                if not is_given(cls.__module__):
                    sources.add_module(cls.__module__)
            if (plugin := Path(origin.plugin or "")) in self.setup.plugins and plugin.is_file():
                sources.add_file(plugin)
            if not is_given(origin.cls.__module__) and (file := _source_file(origin.cls)):
                sources.add_file(file)
            self._code[origin.cls] = self._summary(sources)
        return self._code[origin.cls]

    def _summary(self, sources: Sources) -> tuple[str, frozenset[Path]]:
        self.versions |= sources.libraries
        self.roots |= sources.roots
        contents = sorted((file.name, self.contents.digest(file)) for file in sources.files)
        return digest(contents, sorted(sources.libraries.items())), frozenset(sources.files)


def shown(value: Any) -> Any:
    """The value as JSON can hold it, and without this machine's folders."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if isfinite(value) else str(value)
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, Item):
        return value.shown
    if isinstance(value, InputFile):
        return value.path.name + (f":{value.variable}" if value.variable else "")
    if isinstance(value, PurePath):
        return value.name
    if isinstance(value, Mapping):
        return {str(key): shown(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [shown(entry) for entry in value]
    if shape := getattr(value, "shape", None) if not is_dataclass(value) else None:
        small = isinstance(value, np.ndarray) and value.size <= 8
        return shown(value.tolist()) if small else f"array {shape}"
    if is_dataclass(value) and not isinstance(value, type) and (held := held_fields(value)):
        return {"name": type(value).__name__, **shown(held)}
    if isinstance(value, complex):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)


def held_fields(made: Any, *, shown_only: bool = True) -> dict[str, Any]:
    """The values that a dataclass was made with; none for any other object."""
    declared = fields(made) if is_dataclass(made) else ()
    kept = (each.name for each in declared if each.init and (each.repr or not shown_only))
    return {name: getattr(made, name, None) for name in kept}


@cache
def _defaults(cls: type) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(cls).parameters.items()}


def _same(value: Any, default: Any) -> bool:
    comparable = type(value) is type(default) and isinstance(value, int | float | str)
    return value is default or (comparable and value == default)


def _source_file(cls: type) -> Path | None:
    file = getattr(inspect.getmodule(cls), "__file__", None)
    is_standard = cls.__module__.partition(".")[0] in sys.stdlib_module_names
    return Path(file) if file and not is_standard and os.path.isfile(file) else None
