"""Where jobs run. A worker slot does one job at a time, and keeps its instance for the next."""

import os
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from importlib.util import cache_from_source
from typing import Any, Protocol

from lipbench.core.errors import require
from lipbench.files.guards import total_memory
from lipbench.harness.execute.supervisor import Worker
from lipbench.harness.jobs import Job, Setup
from lipbench.harness.machine import usable_cores
from lipbench.harness.suites.plan import Plan, PlannedRun

WORKER_MEMORY = 400 * 10**6  # before any instance


class Pool(Protocol):
    def slots(self) -> Sequence[Hashable]:
        """Those there are now; a cluster's come and go."""

    def expect(self, runs: int) -> None:
        """Hear how many runs have yet to be given out, so that a cluster can grow."""

    def submit(self, slot: Any, job: Job) -> Any:
        """A future of the job's record or reference."""

    def close(self) -> None:
        """Give up what is running, and leave no process."""


class LocalPool:
    """Worker processes on this machine, each started when it gets its first job."""

    def __init__(self, setup: Setup, jobs: int) -> None:
        self._setup, self._jobs, self._open = setup, jobs, True
        self._workers: dict[int, Worker] = {}
        self._threads = ThreadPoolExecutor(jobs)

    def slots(self) -> Sequence[int]:
        return range(self._jobs)

    def expect(self, runs: int) -> None:
        pass

    def submit(self, slot: int, job: Job) -> Future[Any]:
        if slot not in self._workers:
            self._workers[slot] = Worker(self._setup)
        return self._threads.submit(self._workers[slot].perform, job, lambda: self._open)

    def close(self) -> None:
        self._open = False
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()


def require_options(jobs: int | None, scheduler: str | None) -> None:
    whole = isinstance(jobs, int) and not isinstance(jobs, bool)
    require(jobs is None or (whole and jobs > 0), f"jobs must be 1 or more, not {jobs!r}")
    require(jobs is None or scheduler is None, "give jobs or a scheduler, not both")


@contextmanager
def open_pool(
    plan: Plan, runs: Sequence[PlannedRun], jobs: int | None = None, scheduler: str | None = None
) -> Iterator[Pool]:
    """Workers for these runs or for variants of them. Give it to `dispatch` as often as needed."""
    files = frozenset().union(*(run.task.files for run in runs))
    for file in files:  # bytecode is matched by size and whole seconds, so an edit could go unseen
        if file.suffix == ".py":
            with suppress(OSError):
                os.unlink(cache_from_source(str(file)))
    if scheduler is None:
        pool: Pool = LocalPool(plan.maker.setup, jobs or _default_jobs(runs))
    else:
        from lipbench.harness.execute.cluster import ClusterPool

        pool = ClusterPool(scheduler, plan.maker, files)
    with closing(pool):
        yield pool


def _default_jobs(runs: Sequence[PlannedRun]) -> int:
    threads = max(run.task.rules.threads for run in runs)
    memory = WORKER_MEMORY + 2 * max(run.memory for run in runs)
    return max(1, min(usable_cores() // threads, total_memory() // memory))
