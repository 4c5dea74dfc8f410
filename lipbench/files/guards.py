"""Checks that keep a damaged file from causing more than a message."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from math import prod
from pathlib import Path
from typing import Any

import psutil

from lipbench.core.arrays import Shape
from lipbench.core.errors import InputError, nearest, require

# The most that deflate can compress.
DEFLATE_RATIO = 1032


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"cannot read {path}: it is too large for the memory") from error
    except Exception as error:  # the libraries raise anything from KeyError to zlib.error
        cause = getattr(error, "strerror", None) or f"it is damaged or of another format ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def total_memory() -> int:
    """In bytes, within a container's limit."""
    total = psutil.virtual_memory().total
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", limit).read_text()))
    return total


def memory() -> int:
    """The bytes that this process may take, within `ulimit -v` or `-d` too."""
    limits = [total_memory()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def require_possible(
    path: Path,
    shape: Shape,
    entries: int | None = None,
    room: float = float("inf"),
    entry_bytes: int = 8,
) -> None:
    """Refuse a declared size beyond the memory, or beyond the `room` for entries in the file.

    `entries` is given for a sparse matrix, which also needs several vectors along each side.
    """
    shape = tuple(map(int, shape))
    count = prod(shape) if entries is None else int(entries)
    needed = entry_bytes * count if entries is None else 16 * count + 100 * sum(shape)
    size = " x ".join(map(str, shape)) + ("" if entries is None else f" with {entries} entries")
    declares = f"{path} declares an impossible size, {size}"
    require(min((count, *shape)) >= 0, declares)
    available = memory()
    require(
        needed <= available,
        f"{declares}: that needs {needed / 1e9:,.1f} GB of memory, "
        f"and {available / 1e9:,.1f} GB is available",
    )
    require(count <= room, f"{declares}: the file is too short to hold that")


def checked_sparse(matrix: Any) -> Any:
    """The matrix as CSR. Its indices are checked first, since SciPy's loops trust them."""
    import scipy.sparse

    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return scipy.sparse.csr_array(matrix)


def pick(path: Path, names: Collection[str], variable: str | None) -> str:
    """The variable asked for, or the only one."""
    require(names, f"{path} holds no array")
    if variable is None:
        first, listed = next(iter(names)), ", ".join(map(repr, names))
        require(len(names) == 1, f"{path} holds {listed}: name one, as in {path}:{first}")
        return first
    require(variable in names, f"{path} has no variable {variable!r}; {nearest(variable, names)}")
    return variable
