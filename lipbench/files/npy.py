"""NumPy's .npy and .npz files. Nothing is unpickled."""

from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy

from lipbench.core.arrays import Array
from lipbench.core.errors import require
from lipbench.files.guards import DEFLATE_RATIO, checked_sparse, pick, require_possible


def read_npy(path: Path) -> Array:
    with path.open("rb") as file:
        return _read(file, path.stat().st_size, path)


def read_npz(path: Path, variable: str | None) -> Any:
    with ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        require(members, f"{path} holds no NumPy array; save a spreadsheet as CSV")

        def read(name: str) -> Array:
            size = min(members[name].file_size, DEFLATE_RATIO * path.stat().st_size)
            with archive.open(members[name]) as file:
                return _read(file, size, path)

        if variable is not None or not {"format", "shape", "data"} <= members.keys():
            return read(pick(path, members, variable))
        parts = {name: read(name) for name in members}  # each part's size is now checked
    import scipy.sparse

    require_possible(path, tuple(parts["shape"]), entries=parts["data"].size)
    del parts
    return checked_sparse(scipy.sparse.load_npz(path))


def _read(file: IO[bytes], size: int, path: Path) -> Array:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    require(
        not dtype.hasobject,
        f"{path} holds pickled Python objects, which are never loaded: save a numeric array, "
        "or a sparse matrix with scipy.sparse.save_npz",
    )
    require_possible(path, shape, room=(size - file.tell()) / max(dtype.itemsize, 1))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
