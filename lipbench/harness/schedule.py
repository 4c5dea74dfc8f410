"""Hand out tasks so that each instance is generated, and each reference found, about once."""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from lipbench.harness.jobs import Job, Record, Reference, Task
from lipbench.harness.pool import Pool
from lipbench.harness.reference import shortfall


class References(Protocol):
    def find(self, task: Task) -> Reference | None: ...
    def keep(self, task: Task, reference: Reference) -> None: ...


@dataclass(eq=False)
class _Group:
    """The tasks on one instance, in the order of their cases."""

    tasks: deque[Task] = field(default_factory=deque)
    case: str = ""
    reference: Reference | Record | None = None  # of that case; a record says why there is none
    waiting: bool = False  # for it


def dispatch(
    tasks: Iterable[Task], pool: Pool, cache: References | None = None
) -> Iterator[tuple[Task, Record]]:
    """Measure the tasks, and yield each as it ends."""
    backlog = _Backlog(tasks, cache)
    busy: dict[Hashable, tuple[Job, _Group]] = {}
    ended: SimpleQueue[tuple[Hashable, Any]] = SimpleQueue()

    def fill() -> None:
        for lane in pool.lanes():
            if lane not in busy and (taken := backlog.take(lane)):
                busy[lane] = taken
                future = pool.submit(lane, taken[0])
                future.add_done_callback(lambda future, lane=lane: ended.put((lane, future)))

    while backlog or busy:
        fill()
        yield from backlog.refusals()
        if not busy and not backlog:
            return
        try:
            lane, future = ended.get(timeout=0.5)
        except Empty:
            continue
        (job, group), result = busy.pop(lane), future.result()
        if job.reference is None:
            backlog.learn(group, job.task, result)
        else:
            fill()  # so that the worker does not wait while its record is stored
            yield job.task, _with_reference(result, job.reference)


class _Backlog:
    def __init__(self, tasks: Iterable[Task], cache: References | None) -> None:
        cases: dict[str, dict[str, list[Task]]] = {}
        for task in tasks:
            cases.setdefault(task.case.instance_key, {}).setdefault(task.case.key, []).append(task)
        self._unopened = deque(
            _Group(deque(task for same in instance.values() for task in same))
            for instance in cases.values()
        )
        self._open: list[_Group] = []
        self._held: dict[Hashable, _Group] = {}
        self._refused: list[tuple[Task, Record]] = []
        self._cache = cache

    def __bool__(self) -> bool:
        return bool(self._unopened) or any(group.tasks for group in self._open)

    def take(self, lane: Hashable) -> tuple[Job, _Group] | None:
        """Stay with the lane's instance, or start a new one, or else help with another's."""
        while group := self._choose(lane):
            self._held[lane], task = group, group.tasks[0]
            if group.case != task.case.key:
                group.case = task.case.key
                group.reference = self._cache.find(task) if self._cache else None
            if group.reference is None:
                group.waiting = True
                return Job(task, None), group
            group.tasks.popleft()
            if isinstance(group.reference, Record):
                cause = f"not run, for want of a reference: {group.reference.row['message']}"
                self._refused.append((task, Record.failed("error", cause)))
            elif reason := shortfall(group.reference, task.rules):
                record = Record.failed("error", reason)
                self._refused.append((task, _with_reference(record, group.reference)))
            else:
                return Job(task, group.reference), group
        return None

    def learn(self, group: _Group, task: Task, found: Reference | Record) -> None:
        group.reference, group.waiting = found, False
        if self._cache and isinstance(found, Reference) and not shortfall(found, task.rules):
            self._cache.keep(task, found)

    def refusals(self) -> list[tuple[Task, Record]]:
        refused, self._refused = self._refused, []
        return refused

    def _choose(self, lane: Hashable) -> _Group | None:
        held = self._held.get(lane)
        if held and held.tasks and not held.waiting:
            return held
        self._open = [group for group in self._open if group.tasks]
        if self._unopened:
            self._open.append(self._unopened.popleft())
            return self._open[-1]
        ready = (group for group in self._open if not group.waiting)
        return max(ready, key=lambda group: len(group.tasks), default=None)


def _with_reference(record: Record, reference: Reference) -> Record:
    record.row["reference_cost"] = float(reference.cost.mean())
    record.row["reference_gap"] = float(reference.gap.max())
    record.row["count"] = len(reference.cost)
    return record
