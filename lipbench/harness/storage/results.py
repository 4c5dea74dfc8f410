"""Stored results, read back."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lipbench.core.errors import InputError, require
from lipbench.harness.storage.schema import BLANKS, FORMAT_VERSION, INFO_KEY, LADDERS, RUNS, TABLES

if TYPE_CHECKING:
    from pandas import DataFrame

_MALFORMED = KeyError, TypeError, ValueError, RecursionError


def _no_ladders() -> "DataFrame":
    from pandas import DataFrame

    return DataFrame([{name: BLANKS[kind] for name, kind in LADDERS.items()}])[:0]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The tables of one run of a suite; docs/running.md lists their columns.

    `info` holds `format`, `name`, `text` (of the suite file), `suite` (as parsed), `experiments`
    (each one's settings by name, defaults included), `machines` (descriptions by the name in the
    `machine` column), `versions`, `threads`, `tuning` (or None), `notices`, `planned` (how many
    runs each experiment has) and `complete`; after a merge, also `merged` and `by_counts`.
    """

    runs: "DataFrame"
    traces: "DataFrame"
    arrays: "DataFrame"
    info: dict[str, Any]
    ladders: "DataFrame" = field(default_factory=_no_ladders)

    def __repr__(self) -> str:
        return f"<Results of {self.info.get('name')!r}: {len(self.runs)} runs>"


def load_results(directory: str | os.PathLike[str]) -> Results:
    """The results that `lipbench run` wrote into this folder."""
    import pyarrow.parquet

    folder = Path(directory).expanduser()
    if folder.name == "runs.parquet":
        folder = folder.parent
    info = read_info(folder)
    frames = {}
    for name in TABLES:
        path = folder / f"{name}.parquet"
        if name == "ladders" and not path.exists():
            continue
        try:
            with path.open("rb") as file:
                frames[name] = pyarrow.parquet.read_table(file).to_pandas()
        except (OSError, pyarrow.ArrowException) as error:
            raise InputError(f"cannot read {path}: {error}") from error
    _add_newer_columns(frames["runs"], info.get("experiments", {}))
    return Results(**frames, info=info)


def _add_newer_columns(runs: "DataFrame", experiments: dict[str, Any]) -> None:
    """The limits were once those of the experiment, and the marks were not kept."""
    for name, kind in RUNS.items():
        if name not in runs:
            settings = (experiments.get(each, {}) for each in runs["experiment"])
            runs[name] = [each.get(name, BLANKS[kind]) for each in settings]
            runs[name] = runs[name].astype(str if kind == "string" else kind)


def read_info(folder: Path, *, damaged_is_fine: bool = False) -> dict[str, Any]:
    import pyarrow.parquet

    path = folder / "runs.parquet"
    require(path.is_file(), f"{folder} holds no results: there is no runs.parquet in it")
    try:
        with path.open("rb") as file:
            info = json.loads(pyarrow.parquet.read_schema(file).metadata[INFO_KEY])
        version = info["format"]
    except (OSError, pyarrow.ArrowException, *_MALFORMED) as error:
        if damaged_is_fine:
            return {}
        raise InputError(f"{path} is damaged, or was not written by lipbench") from error
    require_known_format(version, folder)
    return info


def require_known_format(version: object, folder: Path) -> None:
    require(
        isinstance(version, int) and version <= FORMAT_VERSION,
        f"{folder} holds results in format {version}, which is newer than this lipbench reads "
        f"(format {FORMAT_VERSION}); upgrade lipbench",
    )
