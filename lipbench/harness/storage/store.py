"""Finished runs and references, kept in one SQLite file so that a run can go on from them.

Each is saved in one transaction, so a kill or a full disk leaves it whole or absent. Nothing is
pickled: a results folder may come from anybody.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, require
from lipbench.harness.jobs import Record, Reference, Task, digest
from lipbench.harness.storage.results import read_info, require_known_format
from lipbench.harness.storage.schema import FORMAT_VERSION

PRIVATE = ".lipbench"

_LAYOUT = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    BEGIN;
    CREATE TABLE IF NOT EXISTS runs (
        serial INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE, reusable INT, with_arrays INT,
        row TEXT, machine TEXT, trace TEXT, arrays TEXT);
    CREATE TABLE IF NOT EXISTS ladders (key TEXT PRIMARY KEY, rungs TEXT);
    CREATE TABLE IF NOT EXISTS optima (key TEXT PRIMARY KEY, arrays TEXT);
    CREATE TABLE IF NOT EXISTS arrays (digest TEXT PRIMARY KEY, content BLOB);
    CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT);
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


@dataclass(frozen=True)
class Saved:
    """A stored run, but for its trace and arrays."""

    serial: int
    reusable: bool
    row: dict[str, Any]
    machine: dict[str, Any]


class Store:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self._database = folder, database

    def saved(self, task: Task) -> Saved | None:
        query = "SELECT serial, reusable, with_arrays, row, machine FROM runs WHERE key = ?"
        if (found := self._one(query, task.key)) is None:
            return None
        serial, reusable, with_arrays, row, machine = found
        reusable = bool(reusable) and with_arrays >= task.keep_arrays
        return Saved(serial, reusable, json.loads(row), json.loads(machine))

    def trace(self, task: Task) -> list[dict[str, float]]:
        return json.loads(self._one("SELECT trace FROM runs WHERE key = ?", task.key)[0])

    def ladder(self, task: Task) -> list[dict[str, Any]]:
        return json.loads(self._one("SELECT rungs FROM ladders WHERE key = ?", task.key)[0])

    def arrays(self, task: Task) -> dict[str, Array]:
        return self._read_arrays(self._one("SELECT arrays FROM runs WHERE key = ?", task.key)[0])

    def save(self, task: Task, record: Record, *, reusable: bool) -> None:
        with self._database:
            parts = (json.dumps(part) for part in (record.row, record.machine, record.trace))
            self._database.execute(
                "INSERT OR REPLACE INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (task.key, reusable, task.keep_arrays, *parts, self._write_arrays(record.arrays)),
            )
            ladder = task.key, json.dumps(record.ladder)
            self._database.execute("INSERT OR REPLACE INTO ladders VALUES (?, ?)", ladder)

    def reference(self, key: str) -> Reference | None:
        found = self._one("SELECT arrays FROM optima WHERE key = ?", key)
        arrays: Any = found and {"optimum": None} | self._read_arrays(found[0])
        return Reference(**arrays) if arrays else None

    def save_reference(self, key: str, reference: Reference) -> None:
        arrays = {name: array for name, array in vars(reference).items() if array is not None}
        with self._database:
            values = key, self._write_arrays(arrays)
            self._database.execute("INSERT OR REPLACE INTO optima VALUES (?, ?)", values)

    def note(self, name: str) -> str | None:
        found = self._one("SELECT value FROM notes WHERE name = ?", name)
        return found and found[0]

    def save_note(self, name: str, value: str) -> None:
        with self._database:
            self._database.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, value))

    def _one(self, query: str, key: str) -> Any:
        return self._database.execute(query, (key,)).fetchone()

    def _write_arrays(self, arrays: dict[str, Array]) -> str:
        """By content, so that the clean image of many runs is kept once."""
        digests = {}
        for name, array in arrays.items():
            buffer = BytesIO()
            np.save(buffer, array, allow_pickle=False)
            key = digests[name] = digest(buffer.getvalue())
            if not self._one("SELECT 1 FROM arrays WHERE digest = ?", key):
                content = zlib.compress(buffer.getbuffer(), 1)
                self._database.execute("INSERT INTO arrays VALUES (?, ?)", (key, content))
        return json.dumps(digests)

    def _read_arrays(self, digests: str) -> dict[str, Array]:
        query = "SELECT content FROM arrays WHERE digest = ?"
        return {
            name: np.load(BytesIO(zlib.decompress(self._one(query, key)[0])), allow_pickle=False)
            for name, key in json.loads(digests).items()
        }


def require_ours(folder: Path) -> None:
    """Refuse a folder that holds anything but results that this version understands."""
    try:
        if not folder.exists():
            return
        require(folder.is_dir(), f"{folder} is a file; give a folder for the results")
        foreign = any(not entry.name.startswith(".") for entry in folder.iterdir())
        require(
            not foreign or (folder / PRIVATE).is_dir() or (folder / "runs.parquet").is_file(),
            f"{folder} holds other files than lipbench's results; give a new or empty folder",
        )
        if foreign and not (folder / PRIVATE).is_dir():
            read_info(folder)
    except OSError as error:
        raise InputError(f"cannot use {folder}: {error.strerror or error}") from error


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The folder's store, which nobody else can open meanwhile."""
    require_ours(folder)
    private = folder / PRIVATE
    try:
        with ExitStack() as stack:
            private.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(private / "lock", blocking=False))
            (private / ".gitignore").write_text("*\n")
            database = sqlite3.connect(private / "store.sqlite")
            stack.callback(database.close)
            # Exclusive mode also lets the write-ahead log work on a network file system.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            require_known_format(version, folder)
            database.executescript(_LAYOUT)
            yield Store(folder, database)
    except Timeout as error:
        raise InputError(f"another lipbench is writing to {folder}; wait for it to end") from error
    except (OSError, sqlite3.OperationalError) as error:
        message = f"cannot write to {folder}: {getattr(error, 'strerror', None) or error}"
        if os.path.exists(private / "store.sqlite"):
            message += ". Finished runs are kept: once that is fixed, the same command goes on"
        raise InputError(message) from error
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise InputError(f"{private} is damaged ({error}); delete it to measure afresh") from error
