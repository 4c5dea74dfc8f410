"""Compile every kernel ahead of time, for the argument types in `signatures.txt`.

The tests fail when a kernel is called with types that are not listed there.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba import types

from lipbench.kernels import cache, compiling
from lipbench.kernels.jit import KERNELS

TABLE = Path(__file__).with_name("signatures.txt")


def modules() -> list[str]:
    """Those with most to compile first, so that parallel workers end together."""
    files = sorted(TABLE.parent.glob("*/[!_]*.py"), key=lambda file: -file.stat().st_size)
    return [f"{file.parent.name}.{file.stem}" for file in files]


def compile_module(module: str) -> int | None:
    """Compile or load its kernels. Return how many there are, or None if none can be kept."""
    compiling.listeners.clear()  # the wait is no surprise
    import_module(f"{__package__}.{module}")  # this compiles the typed kernels
    if not cache.is_available():
        return None
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return 0
    for line in listed():
        key, arguments = parse(line)
        if key[0] == module:
            KERNELS[key].compile(arguments)
    return sum(len(kernel.signatures) for key, kernel in entry_points().items() if key[0] == module)


def entry_points() -> dict[tuple[str, str], Any]:
    """A private kernel is called only by other kernels, and is compiled into them."""
    return {key: kernel for key, kernel in KERNELS.items() if not key[1].startswith("_")}


def listed() -> list[str]:
    lines = TABLE.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def parse(line: str) -> tuple[tuple[str, str], tuple[Any, ...]]:
    name, *arguments = line.split()
    module, function = name.rsplit(".", 1)
    return (module, function), tuple(map(_type, arguments))


def describe(key: tuple[str, str], arguments: tuple[Any, ...]) -> str:
    """The line that `parse` reads."""
    return " ".join([".".join(key), *map(_word, arguments)])


def _type(word: str) -> Any:
    if array := re.fullmatch(r"(\w+)\[(\d)([CFA])(r?)\]", word):
        layout: Any = array[3]
        return types.Array(_type(array[1]), int(array[2]), layout, readonly=bool(array[4]))
    if repeated := re.fullmatch(r"(.+)\*(\d+)", word):
        return types.UniTuple(_type(repeated[1]), int(repeated[2]))
    return types.boolean if word == "bool" else getattr(types, word)


def _word(kind: Any) -> str:
    if isinstance(kind, types.Array):
        return f"{kind.dtype}[{kind.ndim}{kind.layout}{'' if kind.mutable else 'r'}]"
    if isinstance(kind, types.UniTuple):
        return f"{_word(kind.dtype)}*{kind.count}"
    return str(kind)
