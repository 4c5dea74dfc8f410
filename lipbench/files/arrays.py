"""Arrays in users' files."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lipbench.files.text import read_text


def split_variable(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """The file and the variable that `file.mat:A` names."""
    text = str(source)
    match = re.fullmatch(r"(.+\.\w+):(.+)", text)
    if match is None or Path(text).exists():
        return Path(text), None
    return Path(match[1]), match[2]


def read_array(source: str | PathLike[str], say: Callable[[str], None] = lambda note: None) -> Any:
    """The dense array or SciPy sparse array in a file. `say` hears of whatever was skipped."""
    import scipy.io

    path, variable = split_variable(source)
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".npz":
        return np.load(path)[variable]
    if path.suffix == ".mat":
        return scipy.io.loadmat(path)[variable]
    if ".mtx" in path.suffixes:
        return scipy.io.mmread(path, spmatrix=False)
    return np.loadtxt(read_text(path).replace(",", " ").splitlines(), ndmin=2)
