"""Jobs on Dask. Each runs in a supervised process beside its Dask worker, just as it would here."""

import logging
import pickle
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from secrets import token_hex
from threading import Lock, Timer
from time import monotonic
from typing import Any

from lipbench.core.errors import InputError, ignoring, require
from lipbench.harness.execute.supervisor import AbandonedError, Worker
from lipbench.harness.jobs import Job, Record, Setup
from lipbench.harness.storage.sources import Sources, is_installed, own_code, version_of, versions
from lipbench.harness.suites.items import ItemMaker
from lipbench.registry.offers import describe

try:
    import distributed
except ImportError as error:
    raise InputError("a scheduler needs Dask: pip install 'lipbench[dask]'") from error

Slot = tuple[str, int]  # a Dask worker's address, and one of its threads

CONNECTING = 10  # seconds
IDLE = 3.0  # seconds until an unused process ends, so that none outlives a harness that was killed
PATIENCE = 10  # seconds for a worker that is accepted to join, once one has been refused
MOST_PLACEHOLDERS = 1000
MOST_LOSSES = 3  # of workers, after which the job is taken to be what ends them
ALL_LOST = "each Dask worker that ran it was lost"
LOG = logging.getLogger("lipbench")


@dataclass
class _Order:
    job: Job
    answer: Future[Any]
    losses: int = 0  # of workers that it was given to


class ClusterPool:
    def __init__(self, address: str, maker: ItemMaker, files: frozenset[Path]) -> None:
        self._address, self._session = address, token_hex(8)
        self._wanted = own_code(), dict(maker.versions)
        self._slots: list[Slot] = []
        self._looked: float | None = None
        self._differences: dict[str, str | None] = {}  # of each worker; None if it is accepted
        self._refusing_since: float | None = None
        self._running: dict[Any, tuple[str, _Order]] = {}  # by Dask's future, with its worker
        self._stranded: list[_Order] = []
        self._placeholders: list[Any] = []
        parcel = pickle.dumps(_shipment(maker, files))
        try:
            self._client = distributed.Client(address, timeout=CONNECTING, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        # As a task, and not scattered, it is made again if the worker that holds it is lost.
        self._parcel = self._submit(bytes, parcel)

    def slots(self) -> Sequence[Slot]:
        if self._looked is None or monotonic() - self._looked > 0.5:
            try:
                threads = self._client.nthreads()
                self._examine([worker for worker in threads if worker not in self._differences])
            except Exception as error:
                raise self._lost() from error
            accepted = [worker for worker in threads if self._differences.get(worker, "") is None]
            if not accepted and (self._slots or self._looked is None):
                LOG.warning("Waiting for workers to join the scheduler.")
            self._slots = [(worker, n) for worker in accepted for n in range(threads[worker])]
            self._looked = monotonic()
            self._require_some_accepted()
            self._rescue(threads)
        return self._slots

    def expect(self, runs: int) -> None:
        """An adaptive cluster grows with the tasks that wait, so each run has one in its place.

        These ask for a resource that no worker has, and so never start. They bear the name of the
        real tasks, from which Dask judges how long they would take.
        """
        wanted = min(runs, MOST_PLACEHOLDERS)
        del self._placeholders[wanted:]  # Dask drops a task that nobody holds
        while len(self._placeholders) < wanted:
            self._placeholders.append(self._submit(_perform, resources={"lipbench-waiting": 1}))

    def submit(self, slot: Slot, job: Job) -> Future[Any]:
        order = _Order(job, Future())
        self._place(order, slot)
        return order.answer

    def close(self) -> None:
        with suppress(Exception):  # without the scheduler, workers tidy up by themselves
            if self._client.status == "running":
                self._client.cancel([*self._running, *self._placeholders])
                self._client.run(_dismiss, self._session, on_error="ignore")
        self._client.close()

    def _examine(self, workers: list[str]) -> None:
        if not workers:  # which Dask would take for all
            return
        found = self._client.run(_difference, *self._wanted, workers=workers, on_error="return")
        for worker, difference in found.items():
            if isinstance(difference, OSError):  # it has left, or is asked again
                continue
            if isinstance(difference, BaseException):
                difference = f"it cannot load this lipbench ({describe(difference)})"
            if difference:
                LOG.warning(f"The Dask worker {worker} is refused: {difference}.")
                self._refusing_since = self._refusing_since or monotonic()
            self._differences[worker] = difference

    def _require_some_accepted(self) -> None:
        if self._refusing_since and all(self._differences.values()):
            worker, difference = next(iter(self._differences.items()))
            require(
                monotonic() - self._refusing_since < PATIENCE,
                f"every Dask worker is refused, such as {worker}: {difference}; install the same",
            )

    def _place(self, order: _Order, slot: Slot) -> None:
        """On that worker alone. Left to choose another, Dask might take one that is refused."""
        arguments = self._session, slot[1], self._parcel, pickle.dumps(order.job)
        future = self._submit(_perform, *arguments, workers=[slot[0]])
        self._running[future] = slot[0], order
        future.add_done_callback(self._relay)

    def _relay(self, done: Any) -> None:
        """On one of Dask's threads. Whoever takes an order out of `_running` answers for it."""
        try:
            outcome = pickle.loads(done.result())
        except distributed.KilledWorker:
            outcome = Record.failed("crashed", ALL_LOST)
        except InputError as error:
            outcome = error
        except BaseException as error:
            failed = InputError(f"Dask could not run a job: {describe(error)}")
            outcome = failed if self._client.status == "running" else self._lost()
        _, order = self._running.pop(done, (None, None))
        if order and isinstance(outcome, InputError):
            order.answer.set_exception(outcome)
        elif order:
            order.answer.set_result(outcome)

    def _rescue(self, present: Container[str]) -> None:
        """Give the jobs of lost workers to others, as soon as there are any."""
        for future, (worker, order) in list(self._running.items()):
            if worker not in present and self._running.pop(future, None) is not None:
                future.cancel()
                order.losses += 1
                if order.losses > MOST_LOSSES:
                    order.answer.set_result(Record.failed("crashed", ALL_LOST))
                else:
                    self._stranded.append(order)
        while self._stranded and self._slots:
            in_turn = len(self._running) % len(self._slots)
            self._place(self._stranded.pop(), self._slots[in_turn])

    def _submit(self, function: Callable[..., bytes], *arguments: Any, **placing: Any) -> Any:
        with ignoring(message="Sending large graph"):
            try:
                return self._client.submit(function, *arguments, pure=False, **placing)
            except Exception as error:
                raise self._lost() from error

    def _lost(self) -> InputError:
        return InputError(
            f"lost the scheduler at {self._address}; run again to go on from the finished runs"
        )


def _shipment(maker: ItemMaker, files: frozenset[Path]) -> Setup:
    """Every plugin is loaded on a worker, so all are sent, whichever the runs use."""
    sources = Sources(roots=set(maker.roots))
    for plugin in maker.setup.plugins:
        modules = [plugin]
        if plugin.is_dir():
            sources.files |= set(plugin.glob("pyproject.toml"))
            patterns = "*.py", "*/__init__.py", "src/*.py", "src/*/__init__.py"
            modules = [module for pattern in patterns for module in plugin.glob(pattern)]
        for module in modules:
            sources.add_file(module)
    roots = sorted(root for root in sources.roots if not is_installed(root))
    shipped = {str(file): file.read_bytes() for file in sources.files | files}
    return replace(maker.setup, shipped=shipped, roots=tuple(roots))


# The rest runs on Dask's workers.

_idle: dict[tuple[str, int], tuple[Worker, Timer]] = {}
_lock = Lock()


def _perform(session: str, slot: int, parcel: bytes, job: bytes) -> bytes:
    host = distributed.get_worker()
    key = host.get_current_task()

    def wanted() -> bool:
        state = host.state.tasks.get(key)
        return state is not None and state.state != "cancelled"

    with _borrowed((session, slot), parcel) as worker, suppress(AbandonedError):
        return pickle.dumps(worker.perform(pickle.loads(job), wanted))
    raise distributed.Reschedule  # should the job be wanted again after all


@contextmanager
def _borrowed(place: tuple[str, int], parcel: bytes) -> Iterator[Worker]:
    worker = _claim(place) or Worker(pickle.loads(parcel))
    try:
        yield worker
    finally:
        _retire(place)  # a job that came from a lost worker may have shared the slot
        timer = Timer(IDLE, _retire, [place])
        timer.daemon = True
        with _lock:
            _idle[place] = worker, timer
        timer.start()


def _claim(place: tuple[str, int]) -> Worker | None:
    with _lock:
        worker, timer = _idle.pop(place, (None, None))
    if timer:
        timer.cancel()
    return worker


def _retire(place: tuple[str, int]) -> None:
    if worker := _claim(place):
        worker.close()


def _dismiss(session: str) -> None:
    for place in list(_idle):
        if place[0] == session:
            _retire(place)


def _difference(code: str, needed: Mapping[str, str]) -> str | None:
    """Results are stored under the versions at home, so those must be the ones that ran."""
    here = versions()
    for name, version in needed.items():
        found = here.get(name) or version_of(name) or "none"
        parts = 2 if name == "python" else None
        if found.split(".")[:parts] != version.split(".")[:parts]:
            return f"it has {name} {found}, and this machine {version}"
    return None if own_code() == code else "it has another copy of lipbench"
