"""Write a file whole or not at all. Imports nothing heavy."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex

from lipbench.core.errors import InputError, require


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write, which takes the place of `path` if all goes well."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = target.with_name(f".{token_hex(8)}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    refusal = f"cannot write {path}"
    try:
        target = Path(os.path.realpath(path))
        if target.exists():
            require(target.is_file(), f"{refusal}: it is not a file")
            for source in inputs:
                same = source.exists() and target.samefile(source)
                require(not same, f"{refusal}: it is an input, and would be overwritten")
            require(os.access(target, os.W_OK), f"{refusal}: it is read-only")
        folder = next(parent for parent in target.parents if parent.exists())
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror or error}") from error
    require(folder.is_dir(), f"{refusal}: {folder} is not a folder")
    require(os.access(folder, os.W_OK | os.X_OK), f"{refusal}: {folder} is read-only")
