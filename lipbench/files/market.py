"""The Matrix Market exchange format."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import scipy.io
import scipy.sparse

from lipbench.core.errors import InputError, require
from lipbench.files.cells import plain
from lipbench.files.guards import require_possible


def read_market(text: str, path: Path) -> Any:
    banner, _, rest = plain(text).lstrip().partition("\n")
    # Comments are blanked, not dropped, so that the reader's messages name the right line.
    rest = re.sub("%.*", "", rest).replace("D", "e").replace("d", "e")
    rest = rest.replace("\xa0", " ")
    _require_numbers(rest, path)
    data = f"%%MatrixMarket {' '.join(banner.lower().split()[1:])}\n{rest}\n".encode()
    rows, columns, entries, form, field, symmetry = scipy.io.mminfo(BytesIO(data))
    # An entry takes two characters or more, and a symmetric file holds about half of them.
    if form == "coordinate":
        require_possible(path, (rows, columns), entries, room=len(data))
    else:
        require_possible(path, (rows, columns), room=len(data))
    require(rows and columns, f"{path} is empty")
    require(symmetry == "general" or rows == columns, f"{path} is {symmetry}, but not square")
    if field == "integer":
        data = data.replace(b"integer", b"real", 1)  # or 1.5 would be read as 1
    matrix = scipy.io.mmread(BytesIO(data))
    return scipy.sparse.csr_array(matrix) if form == "coordinate" else matrix


def _require_numbers(body: str, path: Path) -> None:
    """SciPy stops at the first character that is not part of a number: it reads 1,5 as 1."""
    patterns = r"[^ \t\n0-9.eE+-]", r"-(?<=[\d.]-)", r"\+(?<=[\d.]\+)", r"\.\d*+\."
    if stray := next(filter(None, (re.search(pattern, body) for pattern in patterns)), None):
        number = body.count("\n", 0, stray.start())
        line = body.split("\n")[number].strip()
        raise InputError(f"{path}, line {number + 2}: {line[:60]!r} is not a row of numbers")
