"""The files and libraries behind a piece of code: what makes results stale, and what to ship."""

import ast
import os
import platform
import re
import sys
from dataclasses import dataclass, field
from functools import cache
from hashlib import file_digest
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import lipbench
from lipbench.harness.jobs import digest

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pywavelets", "pillow")
CODE = {".py", ".so", ".pyd", ".dll", ".dylib"}
# Files of these kinds count as part of a plugin that mentions them. Logs and notes do not.
DATA = {".npy", ".npz", ".mat", ".mtx", ".h5", ".hdf5", ".nc", ".parquet", ".xlsx", ".svm"}
DATA |= {".png", ".jpg", ".jpeg", ".tif", ".tiff"}


def versions() -> dict[str, str]:
    """Of what every run rests on."""
    found = {name: version for name in LIBRARIES if (version := version_of(name))}
    return {"lipbench": lipbench.__version__, "python": platform.python_version(), **found}


def own_code() -> str:
    """A digest of all of lipbench that can change a measurement."""
    package = Path(lipbench.__file__).parent
    # Only a wheel has the suites inside the package, and git on Windows changes line ends.
    code = {
        file.relative_to(package).as_posix(): file.read_bytes().replace(b"\r\n", b"\n")
        for folder in package.iterdir()
        if folder.is_dir() and folder.name not in ("cli", "report", "suites")
        for file in folder.rglob("*.py")
        if file.stem.isidentifier() and file.parent.name.isidentifier()  # no editor's leavings
    }
    return digest(*(part for entry in sorted(code.items()) for part in entry))


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_given(module: str) -> bool:
    """Whether the versions and `own_code` already stand for this module."""
    top = module.partition(".")[0]
    return top != "__main__" and (top in sys.stdlib_module_names or top in ("lipbench", *LIBRARIES))


@dataclass
class Sources:
    """All that some modules import, at the top or inside a function, directly or not."""

    files: set[Path] = field(default_factory=set)
    libraries: dict[str, str] = field(default_factory=dict)
    roots: set[Path] = field(default_factory=set)  # the folders from which the files are imported
    _modules: set[str] = field(default_factory=set)

    def add_file(self, file: Path) -> None:
        """A module, with the whole of any package that it is in."""
        top = file = file.resolve()
        while (top.parent / "__init__.py").is_file() and top.parent != top:
            top = top.parent
        self._add_tree(top)

    def add_module(self, name: str) -> None:
        top = name.partition(".")[0]
        if is_given(top) or top in self._modules:
            return
        self._modules.add(top)
        try:
            spec = find_spec(top)
        except (ImportError, ValueError):
            return
        if spec is None:  # once it is installed, the digest will differ
            return
        file = [spec.origin] if spec.origin and spec.has_location else []
        for place in map(Path, spec.submodule_search_locations or file):
            if not (is_installed(place) and self._add_library(top)):
                self._add_tree(place.resolve())

    def _add_tree(self, top: Path) -> None:
        self.roots.add(top.parent)
        for file in top.rglob("*") if top.is_dir() else [top]:
            if file.suffix in CODE and file not in self.files and file.is_file():
                self.files.add(file)
                if file.suffix == ".py":
                    self._follow(file)

    def _follow(self, file: Path) -> None:
        try:
            tree = ast.parse(file.read_bytes())
        except (SyntaxError, ValueError):  # whoever imports it will say so
            return
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self._add_import(alias.name, file.parent)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                self._add_import(node.module, file.parent)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                self._add_mention(node.value, file.parent)

    def _add_import(self, name: str, folder: Path) -> None:
        top = name.partition(".")[0]
        for beside in (folder / top, folder / f"{top}.py"):
            if not is_given(top) and beside.exists():
                self._add_tree(beside)
        self.add_module(top)

    def _add_mention(self, text: str, folder: Path) -> None:
        """A string may name a module for `import_module`, a compiled library or a data file."""
        if not re.fullmatch(r"\w[\w./ -]{0,200}", text):
            return
        for file in (folder / text, folder / f"{text}.py"):
            if file.suffix in CODE and os.path.isfile(file):
                self._add_tree(file.resolve())
            elif file.suffix.lower() in DATA and os.path.isfile(file):
                self.files.add(file.resolve())

    def _add_library(self, module: str) -> bool:
        names = [module] if version_of(module) else _distributions().get(module, [])
        pending = list(names)
        while pending:
            name = re.sub(r"[-_.]+", "-", pending.pop()).lower()
            if name in self.libraries or is_given(name) or not (version := version_of(name)):
                continue
            self.libraries[name] = version
            needs = (need for need in metadata.requires(name) or () if "extra" not in need)
            pending += [re.split(r"[^\w.-]", need)[0] for need in needs]
        return bool(names)


class Contents:
    """Digests of files, read once, and whether the files are still what was read."""

    def __init__(self) -> None:
        self._read: dict[Path, tuple[str, tuple[int, int] | None]] = {}

    def digest(self, path: Path) -> str:
        if path not in self._read:
            stamp = _stamp(path)
            with path.open("rb") as file:
                self._read[path] = file_digest(file, "blake2b").hexdigest(), stamp
        return self._read[path][0]

    def changed(self, paths: frozenset[Path]) -> list[Path]:
        return [path for path in paths if _stamp(path) != self._read[path][1]]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def version_of(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


_distributions = cache(metadata.packages_distributions)
