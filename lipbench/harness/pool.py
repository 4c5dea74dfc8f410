"""Where jobs run. A lane does one job at a time, and keeps its instance for the next."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from lipbench.harness.jobs import Job, Setup
from lipbench.harness.supervisor import Worker


class Pool(Protocol):
    def lanes(self) -> Sequence[Hashable]:
        """Those there are now; a cluster's come and go."""

    def submit(self, lane: Any, job: Job) -> Any:
        """A future of the job's record or reference."""

    def close(self) -> None:
        """Give up what is running, and leave no process."""


class LocalPool:
    """Worker processes on this machine, each started when it gets its first job."""

    def __init__(self, setup: Setup, jobs: int) -> None:
        self._setup, self._jobs, self._open = setup, jobs, True
        self._workers: dict[int, Worker] = {}
        self._threads = ThreadPoolExecutor(jobs)

    def lanes(self) -> Sequence[int]:
        return range(self._jobs)

    def submit(self, lane: int, job: Job) -> Future[Any]:
        if lane not in self._workers:
            self._workers[lane] = Worker(self._setup)
        return self._threads.submit(self._workers[lane].perform, job, lambda: self._open)

    def close(self) -> None:
        self._open = False
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()
