"""Arrays in users' files. A file is read by what it holds, and written by its extension."""

import gzip
import re
from collections.abc import Callable
from io import BytesIO
from os import PathLike
from os.path import exists
from pathlib import Path
from typing import IO, Any

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import require
from lipbench.files.atomic import replacing
from lipbench.files.guards import memory, reading
from lipbench.files.npy import read_npy, read_npz
from lipbench.files.table import read_table
from lipbench.files.text import decode

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_ANY_SHAPE = (".npy", ".npz", ".mat")
_WRITTEN = (*_ANY_SHAPE, ".mtx", *_SEPARATORS)


def split_variable(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """The file and the variable that `file.mat:A` names."""
    text = str(source)
    match = re.fullmatch(r"(.+\.\w+):(.+)", text)
    if match is None or exists(text):
        return Path(text), None
    return Path(match[1]), match[2]


def read_array(
    source: str | PathLike[str],
    say: Callable[[str], None] = lambda note: None,
    *,
    rows: int | None = None,
    matrix: bool = False,
) -> Any:
    """The dense array or SciPy sparse array in a file. `say` hears of whatever was skipped.

    `rows`, and whether the array is a `matrix` of several columns, settle doubts about text.
    """
    path, variable = split_variable(source)
    with reading(path):
        array = _read_binary(path, variable)
        if array is None:
            text = _text(path)
            if re.match(r"\s*.{0,9}%MatrixMarket", text, re.IGNORECASE):
                from lipbench.files.market import read_market

                _require_no_variable(path, variable)
                array = read_market(text, path)
            else:
                array = read_table(text, str(path), variable, say, rows, matrix)
    require(array.dtype.kind in "biufc", f"{source} holds {array.dtype} values, not numbers")
    require(0 not in array.shape, f"{source} is empty")
    return array


def read_vector(
    source: str | PathLike[str],
    say: Callable[[str], None] = lambda note: None,
    rows: int | None = None,
) -> Array:
    """A dense array, in which one row or one column has become a vector."""
    array = read_array(source, say, rows=rows)
    if not isinstance(array, np.ndarray):
        with reading(Path(source)):
            array = array.toarray()
    is_vector = array.ndim == 2 and (array.shape[1] == 1 or (len(array) == 1 and rows != 1))
    return array.ravel() if is_vector or array.ndim == 0 else array


def _read_binary(path: Path, variable: str | None) -> Any:
    """The array, or None if the file can only be text."""
    with path.open("rb") as file:
        head = file.read(520)
    require(head, f"{path} is empty")
    if head.startswith(b"\x93NUMPY"):
        _require_no_variable(path, variable)
        return read_npy(path)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return read_npz(path, variable)
    require(not re.match(b"\x80[\2-\5]", head), f"{path} is a pickle, and those are never loaded")
    require(not head.startswith(b"# Created by Octave"), f"{path} is Octave text: use save -v7")
    is_hdf5 = _HDF5 in (head[:8], head[512:])
    is_mat = head[124:128] in (b"\0\1IM", b"\1\0MI") or _extension(path) == ".mat"
    if is_hdf5 or (is_mat and b"\0" in head):  # `save -ascii` writes text
        from lipbench.files import matlab

        return (matlab.read_hdf5 if is_hdf5 else matlab.read_mat)(path, variable)
    require(path.suffix.lower() not in (".npy", ".npz"), f"{path} is not a NumPy file")
    return None


def _text(path: Path) -> str:
    most = memory() // 8  # decoding and parsing copy the text several times
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    data = bytearray()
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        while block := stream.read(2**24):
            data += block
            require(len(data) <= most, f"{path} holds more text than fits in the memory")
    return decode(bytes(data), str(path))


def _require_no_variable(path: Path, variable: str | None) -> None:
    require(variable is None, f"{path} holds one array without a name: leave out ':{variable}'")


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_format(path: Path, dimensions: int = 1) -> None:
    """Refuse an extension that cannot be written, or that cannot hold such an array."""
    extension = _extension(path)
    packed_binary = path.suffix.lower() == ".gz" and extension in _ANY_SHAPE
    require(
        extension in _WRITTEN and not packed_binary,
        f"cannot write {path}: its extension must be one of {', '.join(_WRITTEN)}",
    )
    require(
        dimensions <= 2 or extension in _ANY_SHAPE,
        f"cannot write {path}: {dimensions} dimensions need one of {', '.join(_ANY_SHAPE)}",
    )


def write_array(path: Path, array: Array) -> None:
    """Write every digit. A vector becomes a column in the formats that hold only matrices."""
    check_format(path, array.ndim)
    buffer = BytesIO()
    _write(buffer, _extension(path), array)
    data = buffer.getvalue()
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(data) if path.suffix.lower() == ".gz" else data)


def _write(file: IO[bytes], extension: str, array: Array) -> None:
    if extension == ".npy":
        np.save(file, array)
    elif extension == ".npz":
        np.savez(file, solution=array)
    elif extension in _SEPARATORS:
        for row in array.reshape(len(array), -1).tolist():
            cells = (repr(value).strip("()") for value in row)
            file.write(f"{_SEPARATORS[extension].join(cells)}\n".encode())
    else:
        import scipy.io

        if extension == ".mat":
            scipy.io.savemat(file, {"solution": array}, oned_as="column")
        else:
            scipy.io.mmwrite(file, array.reshape(len(array), -1), symmetry="general")
