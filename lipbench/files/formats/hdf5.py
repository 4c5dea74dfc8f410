"""HDF5, plain or as MATLAB 7.3 writes it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.files.formats.matlab import require_numeric
from lipbench.files.guards import DEFLATE_RATIO, checked_sparse, pick, require_possible
from lipbench.files.source import Contents, Source

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 100  # groups within groups that are searched


def recognises(source: Source) -> bool:
    """The signature may follow a user block, whose size is 512 bytes times a power of two."""
    size = source.path.stat().st_size
    with source.path.open("rb") as file:
        for start in (0, *(2**power for power in range(9, size.bit_length()))):
            file.seek(start)
            if file.read(8) == _SIGNATURE:
                return True
    return source.head.startswith(_SIGNATURE)


def read(source: Source) -> Contents:
    path = source.path
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{path} needs h5py: pip install 'lipbench[hdf5]'") from error

    with h5py.File(path, "r") as file:
        name = (source.selector or "").replace("\\", "/").strip("/")
        item = _member(path, file, name) if name else None
        if item is None:
            name = pick(path, _arrays(path, file), name or None)
            item = _member(path, file, name)
        kind = item.attrs.get("MATLAB_class", "double")
        require_numeric(path, name, kind.decode() if isinstance(kind, bytes) else kind)
        require(not item.attrs.get("MATLAB_empty", 0), f"{path}:{name} is empty")
        if "MATLAB_sparse" in item.attrs:
            return Contents(_sparse(path, item))
        if not isinstance(item, h5py.Dataset):
            inside = ", ".join(f"{name}/{member}" for member in item)
            raise InputError(f"{path}:{name} is a group, not an array; it holds {inside}")
        is_matlab = source.head.startswith(b"MATLAB") or path.suffix == ".mat"
        values = _unpacked(_values(path, item), item.attrs, f"{path}:{name}")
        return Contents(values.T if is_matlab or "MATLAB_class" in item.attrs else values)


def _arrays(path: Path, file: Any) -> list[str]:
    """The full names of the datasets, with each of MATLAB's sparse matrices as one."""
    import h5py

    seen = {file.id}  # links may lead to one item twice, or in a circle

    def within(group: Any, steps: list[str]) -> Iterator[str]:
        require(
            len(steps) <= _DEEPEST,
            f"{path} nests groups more than {_DEEPEST} deep, too deep to search: "
            f"give the array's full name, as in {path}:group/NAME",
        )
        for step in sorted(group):
            is_hidden = not steps and step.startswith("#")  # MATLAB's own records
            if is_hidden or not isinstance(group.get(step, getlink=True), h5py.HardLink):
                continue
            item = group[step]
            if item.id in seen:
                continue
            seen.add(item.id)
            if isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs:
                yield "/".join([*steps, step])
            elif isinstance(item, h5py.Group):
                yield from within(item, [*steps, step])

    return list(within(file, []))


def _member(path: Path, group: Any, name: str) -> Any:
    """What the name leads to, or None."""
    item = group
    for step in name.split("/"):
        link = item.get(step, getlink=True) if hasattr(item, "get") else None
        if link is None:
            return None
        require(not hasattr(link, "filename"), f"{path}:{name} points to another file")
        try:
            item = item[step]
        except (KeyError, RuntimeError) as error:
            if not hasattr(link, "path"):
                raise
            cause = f"is a link to {link.path}, which leads nowhere or in a circle"
            raise InputError(f"{path}:{name} {cause}") from error
    require(item.file == group.file, f"{path}:{name} points to another file")
    return item


def _values(path: Path, dataset: Any) -> Array:
    require(not (dataset.external or dataset.is_virtual), f"{path} keeps its data in other files")
    require(dataset.shape is not None, f"{path}:{dataset.name} is empty")
    require_possible(path, dataset.shape, room=DEFLATE_RATIO * path.stat().st_size)
    values = np.asarray(dataset[()])
    is_complex = values.dtype.names == ("real", "imag")
    return values["real"] + 1j * values["imag"] if is_complex else values


def _unpacked(values: Array, attributes: Any, name: str) -> Array:
    """NetCDF-4 is HDF5 whose attributes may mark missing values, and scale the others."""
    for key in ("_FillValue", "missing_value"):
        is_missing = key in attributes and np.isin(values, attributes[key]).any()
        require(not is_missing, f"{name} has missing values, marked by its {key}")
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        return values * np.float64(scale) + offset
    return values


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
