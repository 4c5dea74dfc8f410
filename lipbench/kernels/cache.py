"""Where compiled kernels are kept, and when they are out of date.

Numba tries `NUMBA_CACHE_DIR`, the package's `__pycache__` and the user's cache folder, and takes
the first that it can write to. A container may have none, and may have been warmed up by root.
"""

import hashlib
import os
import re
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_HERE = Path(__file__).parent
_config: Any = numba.config
_available = True


def jit(function: Any, settings: dict[str, Any]) -> Any:
    """A dispatcher that has a cache, if any folder can be written."""
    global _available
    # Numba notices a change only to the kernel's own file, but names its cache by this.
    function.__qualname__ += _helpers_digest(Path(function.__code__.co_filename))
    dispatcher = _cached(function, settings)
    if dispatcher is None and (folder := _private_temporary_folder()):
        users, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        dispatcher = _cached(function, settings)
        _config.CACHE_DIR = users
    if dispatcher is None:
        _available = False
        return numba.njit(**settings)(function)
    if numba.extending.is_jitted(dispatcher) and not _config.CACHE_DIR:
        _copy_installed(function, Path(str(dispatcher.stats.cache_path)))
    return dispatcher


def is_available() -> bool:
    return _available


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    with suppress(RuntimeError):  # no folder can be written
        return numba.njit(cache=True, **settings)(function)


def _private_temporary_folder() -> Path | None:
    """A cache holds code, so nobody else may be able to write to it."""
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a folder for each
        folder = Path(tempfile.gettempdir(), f"lipbench-kernels-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if user is None or (found.st_uid == user and found.st_mode & 0o170077 == stat.S_IFDIR):
            return folder
    return None


def _copy_installed(function: Any, folder: Path) -> None:
    """Numba does not read a cache that it cannot write to, so start from a copy of that one."""
    source = Path(function.__code__.co_filename)
    installed, files = source.with_name("__pycache__"), f"{source.stem}.{function.__qualname__}-*"
    if folder == installed:
        return
    with suppress(OSError):
        copied = max((file.stat().st_mtime for file in folder.glob(files)), default=0)
        originals = sorted(installed.glob(files), key=lambda file: file.suffix)  # the index last
        if any(file.stat().st_mtime > copied for file in originals):
            for file in originals:
                partial = folder / f"{os.getpid()}.partial"
                shutil.copyfile(file, partial)
                partial.replace(folder / file.name)


@cache
def _helpers_digest(source: Path) -> str:
    """Of the modules of this package that a file imports, and that they import in turn."""
    with suppress(OSError):
        imports = re.findall(r"^from lipbench\.kernels(\S*) import (.*)", _text(source), re.M)
        modules = {module for module, _ in imports} - {".jit"}
        modules |= {f"{package}.{name}" for package, names in imports for name in names.split(", ")}
        files = [_HERE / f"{module[1:].replace('.', '/')}.py" for module in sorted(modules)]
        if helpers := [file for file in files if file.is_file()]:
            text = "".join(_text(file) + _helpers_digest(file) for file in helpers)
            return "_" + hashlib.sha256(text.encode()).hexdigest()[:8]
    return ""


def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")
