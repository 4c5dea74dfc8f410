"""Import the plugins that a path holds, with the helper modules beside them."""

import re
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

from lipbench.core.errors import InputError, require
from lipbench.files.text import read_text

# What plugins have imported from their own folders: each module's file, and its contents then.
_imported: dict[str, tuple[Path, bytes]] = {}


def import_plugins(path: Path) -> list[Any]:
    """The objects with hooks in a file, a package, a project or a plain folder of files."""
    require(path.exists(), "there is no such file or folder")
    if path.is_file():
        require(path.suffix == ".py", "a plugin is a .py file or a folder")
        return [_import_file(path)]
    if declared := _declared(path / "pyproject.toml"):
        return [_import_declared(path, entry_point) for entry_point in declared]
    if (path / "__init__.py").is_file():
        return [_import_file(path / "__init__.py")]
    hook = re.compile(rb"hookimpl|def lipbench_")
    files = [file for file in sorted(path.glob("*.py")) if hook.search(file.read_bytes())]
    require(files, "the folder has no lipbench entry point, and no .py file with a hook")
    return [_import_file(file) for file in files]


def _declared(project: Path) -> list[EntryPoint]:
    if not project.is_file():
        return []
    groups = tomllib.loads(read_text(project)).get("project", {}).get("entry-points", {})
    declared = groups.get("lipbench", {})
    return [EntryPoint(name, target, "lipbench") for name, target in declared.items()]


def _import_declared(project: Path, entry_point: EntryPoint) -> Any:
    top = entry_point.module.partition(".")[0]
    for root in (project, project / "src"):
        if (root / top).is_dir() or (root / f"{top}.py").is_file():
            with _searching(root, claim=top):
                return entry_point.load()
    raise InputError(f"pyproject.toml names the module {top}, which is not in the folder")


def _import_file(file: Path) -> ModuleType:
    root, parts = file.parent, [] if file.stem == "__init__" else [file.stem]
    while (root / "__init__.py").is_file() and "." not in root.name:
        root, parts = root.parent, [root.name, *parts]
    if root != file.parent:
        with _searching(root, file.parent, claim=parts[0]):
            return import_module(".".join(parts))
    _forget_edited()
    stem = file.stem.replace(".", "_")
    name = next(name for name in _candidates(stem) if _found_at(name) in (None, file))
    # A file that is named after the library it wraps must still be able to import that library.
    wraps = name != stem and stem not in _imported
    with _searching(root, first=not wraps):
        if name not in sys.modules:
            _execute(name, file)
        return sys.modules[name]


def _candidates(stem: str) -> Iterator[str]:
    yield stem
    yield from (f"{stem}_{number}" for number in count(2))


def _found_at(name: str) -> Path | None:
    """Where `import name` leads now. A module without a file gives a path that is no file."""
    if name in sys.modules:
        return _file_of(sys.modules[name]) or Path()
    spec = find_spec(name)
    return Path(spec.origin or "").resolve() if spec else None


def _execute(name: str, file: Path) -> None:
    spec = spec_from_file_location(name, file)
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


@contextmanager
def _searching(*folders: Path, claim: str = "", first: bool = True) -> Iterator[None]:
    """Let imports find these folders' modules, rather than another plugin's of the same names.

    `claim` is a package that must come from the first folder, even if a copy is installed.
    """
    _forget_edited()
    for name, (file, _) in list(_imported.items()):
        if not _is_plugin(sys.modules.get(name)) and _has_rival(name, file, folders):
            _forget(name)
    loaded = _file_of(sys.modules.get(claim))
    if loaded and not _is_from(claim, loaded, folders[0]):
        copies = {point.module.partition(".")[0] for point in entry_points(group="lipbench")}
        require(
            claim in _imported or claim in copies,
            f"its package has the name of the library {claim}; rename it",
        )
        _forget(claim)

    entries, known = [str(folder) for folder in folders], set(sys.modules)
    # They stay on the path, last, for helpers that are imported inside a function.
    sys.path.extend(entry for entry in entries if entry not in sys.path)
    ahead = entries if first else []
    sys.path[:0] = ahead
    invalidate_caches()
    # Bytecode is matched by size and whole seconds, so a quick edit could go unseen.
    wrote, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote
        for entry in ahead:
            sys.path.remove(entry)
        for name in set(sys.modules) - known:
            source = _file_of(sys.modules[name])
            if source and (source.parent in folders or _is_from(name, source, *folders)):
                _imported[name] = source, source.read_bytes()


def _is_plugin(module: ModuleType | None) -> bool:
    return any(name.startswith("lipbench_") for name in dir(module))


def _is_from(name: str, file: Path, *folders: Path) -> bool:
    top = name.partition(".")[0]
    return any(file.is_relative_to(at / top) or file == at / f"{top}.py" for at in folders)


def _has_rival(name: str, file: Path, folders: tuple[Path, ...]) -> bool:
    top = name.partition(".")[0]
    here = any((at / top).is_dir() or (at / f"{top}.py").is_file() for at in folders)
    return here and not _is_from(name, file, *folders)


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).resolve() if isinstance(file, str) else None


def _forget(name: str) -> None:
    top = name.partition(".")[0]
    for known in [known for known in sys.modules if known.partition(".")[0] == top]:
        del sys.modules[known]
        _imported.pop(known, None)


def _forget_edited() -> None:
    """After an edit, as between two runs in a notebook, plugins are imported afresh."""
    if any(not file.is_file() or file.read_bytes() != text for file, text in _imported.values()):
        for name in list(_imported):
            _forget(name)
        _imported.clear()
