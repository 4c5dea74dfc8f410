"""Start a worker process. Imports nothing heavy, so that one can start while the harness loads."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lipbench.harness import guardian
from lipbench.harness.clock import PULSE_BYTES

THREADED = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")

_BOOT = (
    "import gc, sys; gc.disable(); folder, sys.path[:] = sys.argv[1], sys.argv[2:]; "
    "from lipbench.harness.worker import main; main(folder)"
)


class Launch:
    """A worker process, with its guardian and its scratch folder."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.scratch = Path(tempfile.mkdtemp(prefix="lipbench-"))
        pinned = {f"{library}_NUM_THREADS": str(threads) for library in THREADED}
        pinned |= {"VECLIB_MAXIMUM_THREADS": str(threads), "PYTHONHASHSEED": "0"}
        try:
            (self.scratch / "pulse").write_bytes(bytes(PULSE_BYTES))
            paths = map(os.path.abspath, sys.path)
            self.child = _python(["-c", _BOOT, self.scratch, *paths], subprocess.PIPE, pinned)
        except OSError:
            shutil.rmtree(self.scratch)
            raise
        watched = ["-P", guardian.__file__, str(self.child.pid), self.scratch]
        self._guardian = _python(watched, subprocess.DEVNULL, {})

    def close(self) -> None:
        guardian.end(self.child.pid)
        shutil.rmtree(self.scratch, ignore_errors=True)
        self._guardian.kill()
        for process in (self.child, self._guardian):
            process.wait()
            with suppress(OSError):
                process.stdin.close()


_spares: list[Launch] = []


def launch(threads: int) -> Launch:
    with suppress(IndexError):
        if (spare := _spares.pop()).threads == threads:
            return spare
        spare.close()
    return Launch(threads)


@contextmanager
def head_start() -> Iterator[None]:
    """Start a worker now, for the first job within this block."""
    with suppress(OSError):  # the job will meet the same error, and report it
        _spares.append(Launch(threads=1))
    try:
        yield
    finally:
        while _spares:
            _spares.pop().close()


def _python(arguments: list[Any], output: int, environment: dict[str, str]) -> Any:
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env=os.environ | environment,
        start_new_session=True,  # out of reach of Ctrl-C, and one group to kill
    )
