"""MATLAB's files: up to version 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.files.guards import DEFLATE_RATIO, checked_sparse, pick, require_possible

_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")


def read_mat(path: Path, variable: str | None) -> Any:
    listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path, appendmat=False)}
    name = pick(path, listed, variable)
    shape, kind = listed[name]
    _require_numeric(path, name, kind)
    if kind in ("sparse", "logical"):  # a logical matrix may be sparse too
        require_possible(path, shape, entries=0)
    else:
        require_possible(path, shape, room=DEFLATE_RATIO * path.stat().st_size)
    array = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    return checked_sparse(array) if scipy.sparse.issparse(array) else array


def read_hdf5(path: Path, variable: str | None) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{path} needs h5py: pip install 'lipbench[hdf5]'") from error

    with h5py.File(path, "r") as file:
        name = pick(path, [name for name in file if not name.startswith("#")], variable)
        item = _member(path, file, name)
        kind = item.attrs.get("MATLAB_class", "double")
        _require_numeric(path, name, kind.decode() if isinstance(kind, bytes) else kind)
        require(not item.attrs.get("MATLAB_empty", 0), f"{path}:{name} is empty")
        if "MATLAB_sparse" in item.attrs:
            return _sparse(path, item)
        require(isinstance(item, h5py.Dataset), f"{path}:{name} is a group, not an array")
        by_columns = "MATLAB_class" in item.attrs or file.userblock_size > 0
        return _values(path, item).T if by_columns or path.suffix == ".mat" else _values(path, item)


def _require_numeric(path: Path, name: str, kind: str) -> None:
    require(kind.startswith(_NUMERIC), f"{path}:{name} is a MATLAB {kind}, not a numeric array")


def _member(path: Path, group: Any, name: str) -> Any:
    link = group.get(name, getlink=True)
    require(not hasattr(link, "filename"), f"{path}:{name} points to another file")
    return group[name]


def _values(path: Path, dataset: Any) -> Array:
    require(not (dataset.external or dataset.is_virtual), f"{path} keeps its data in other files")
    require_possible(path, dataset.shape, room=DEFLATE_RATIO * path.stat().st_size)
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(path: Path, group: Any) -> Any:
    # A matrix of zeros is stored without `data` and `ir`.
    data, rows, starts = (
        _values(path, _member(path, group, part)).ravel() if part in group else np.zeros(0)
        for part in ("data", "ir", "jc")
    )
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    require_possible(path, shape, entries=len(data))
    parts = data, rows.astype(np.int64), starts.astype(np.int64)
    return checked_sparse(scipy.sparse.csc_array(parts, shape=shape))
