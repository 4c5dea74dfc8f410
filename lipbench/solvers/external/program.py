"""A program's file: how to run it, and which other files are part of it."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lipbench.core.errors import UnsupportedError, require
from lipbench.solvers.external.process import CLIENTS

_INTERPRETERS = {".py": [sys.executable], ".m": ["octave"]}
_CODE = re.compile(r"\.(py|m|p|mex\w*|oct|so|dylib)")


@dataclass(frozen=True)
class Program:
    file: Path
    interpreter: tuple[str, ...]  # with its own arguments; if empty, the usual one
    others: tuple[Path, ...]

    def __post_init__(self) -> None:
        for file in (self.file, *self.others):
            require(file.is_file(), f"there is no file {str(file)!r}")
        require(
            self.file.suffix != ".m" or re.fullmatch(r"[A-Za-z]\w*", self.file.stem, re.ASCII),
            f"Octave and MATLAB cannot call {self.file.name!r}: use letters, digits and _",
        )

    def command(self) -> list[str]:
        first, *rest = self.interpreter or _INTERPRETERS.get(self.file.suffix, [str(self.file)])
        first = os.path.expanduser(first)
        # Not resolved: an environment's Python is a link, and is known by where the link is.
        found = shutil.which(self.file.parent / first if os.sep in first else first)
        if found is None and first == str(self.file):
            raise UnsupportedError(f"{self.file.name} is not executable; give a `command` for it")
        if found is None:
            raise UnsupportedError(f"cannot find {first}, to run {self.file.name}")
        command = [os.path.abspath(found), *rest]
        return command if first == str(self.file) else [*command, *self._arguments(command)]

    def _arguments(self, command: Sequence[str]) -> list[str]:
        if self.file.suffix != ".m":
            return [str(self.file)]
        if not any(Path(word).stem.lower() == "matlab" for word in command):
            return ["--no-window-system", "--no-history", "--quiet", "--eval", self.file.stem]
        threads = os.environ.get("OMP_NUM_THREADS", "")  # MATLAB heeds no variable
        if threads == "1":
            return ["-singleCompThread", "-batch", self.file.stem]
        if threads.isdecimal() and int(threads) > 1:
            return ["-batch", f"maxNumCompThreads({threads}); {self.file.stem}"]
        return ["-batch", self.file.stem]

    @cached_property
    def sources(self) -> frozenset[Path]:
        """The file, the code beside it that it names, directly or not, and those listed."""
        found = {self.file}
        unread = [self.file]
        while unread:
            for file in set(self._named_in(unread.pop())) - found:
                found.add(file)
                unread += [file] if file.suffix == self.file.suffix else []
        return frozenset({*found, *self.others, *CLIENTS.glob(f"lipbench_*{self.file.suffix}")})

    def _named_in(self, source: Path) -> Iterator[Path]:
        """A folder that is named counts whole: a package, or one for `addpath`."""
        words = {b"private", *re.findall(rb"\w+", source.read_bytes())}
        for path in {*self.file.parent.iterdir(), *source.parent.iterdir()}:
            name = re.match(r"[+@]?(\w*)", path.name, re.ASCII)
            if name and name[1].encode() in words and not _is_environment(path):
                yield from filter(self._is_code, path.rglob("*") if path.is_dir() else [path])

    def _is_code(self, file: Path) -> bool:
        is_like = file.suffix and file.suffix == self.file.suffix
        return bool(is_like or _CODE.fullmatch(file.suffix)) and file.is_file()


def _is_environment(folder: Path) -> bool:
    return any(os.path.exists(folder / mark) for mark in ("pyvenv.cfg", "conda-meta"))
