"""Hand out tasks so that each instance is generated, and each reference found, about once."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from lipbench.harness.execute.pool import Pool
from lipbench.harness.jobs import Job, Record, Reference, Task
from lipbench.harness.measure.reference import shortfall

Progress = Callable[[int, int], None]  # hears how many runs are measured, and of how many
Find = Callable[[str], Reference | None]  # a known reference, by the key of its case
Keep = Callable[[Task, Reference], None]


@dataclass(eq=False)
class _Group:
    """The tasks on one instance, in the order of their cases."""

    tasks: deque[Task] = field(default_factory=deque)
    case: str = ""
    reference: Reference | Record | None = None  # of that case; a record says why there is none
    waiting: bool = False  # for it


def dispatch(
    tasks: Iterable[Task], pool: Pool, find: Find, keep: Keep
) -> Iterator[tuple[Task, Record]]:
    """Measure the tasks, and yield each as it ends."""
    backlog = _Backlog(tasks, find, keep)
    busy: dict[Hashable, tuple[Job, _Group]] = {}
    ended: SimpleQueue[tuple[Hashable, Any]] = SimpleQueue()

    def fill() -> None:
        for slot in pool.slots():
            if slot not in busy and (taken := backlog.take(slot)):
                busy[slot] = taken
                future = pool.submit(slot, taken[0])
                future.add_done_callback(lambda future, slot=slot: ended.put((slot, future)))
        pool.expect(len(backlog))

    while backlog or busy:
        fill()
        yield from backlog.refusals()
        if not busy and not backlog:
            return
        try:
            slot, future = ended.get(timeout=0.5)
        except Empty:
            continue
        (job, group), result = busy.pop(slot), future.result()
        if job.reference is None:
            backlog.learn(group, job.task, result)
        else:
            fill()  # so that the worker does not wait while its record is stored
            yield job.task, _with_reference(result, job.reference)


class _Backlog:
    def __init__(self, tasks: Iterable[Task], find: Find, keep: Keep) -> None:
        cases: dict[str, dict[str, list[Task]]] = {}
        for task in tasks:
            cases.setdefault(task.case.instance_key, {}).setdefault(task.case.key, []).append(task)
        self._unopened = deque(
            _Group(deque(task for same in instance.values() for task in same))
            for instance in cases.values()
        )
        self._left = sum(len(group.tasks) for group in self._unopened)
        self._open: list[_Group] = []
        self._held: dict[Hashable, _Group] = {}
        self._refused: list[tuple[Task, Record]] = []
        self._find, self._keep = find, keep

    def __len__(self) -> int:
        return self._left

    def take(self, slot: Hashable) -> tuple[Job, _Group] | None:
        """Stay with the slot's instance, or start a new one, or else help with another's."""
        while group := self._choose(slot):
            self._held[slot], task = group, group.tasks[0]
            if group.case != task.case.key:
                group.case = task.case.key
                group.reference = self._find(task.case.key)
            if group.reference is None:
                group.waiting = True
                return Job(task, None), group
            group.tasks.popleft()
            self._left -= 1
            if isinstance(group.reference, Record):
                self._refused.append((task, _not_run(group.reference)))
            elif reason := shortfall(group.reference, task.rules):
                record = Record.failed("error", reason)
                self._refused.append((task, _with_reference(record, group.reference)))
            else:
                return Job(task, group.reference), group
        return None

    def learn(self, group: _Group, task: Task, found: Reference | Record) -> None:
        group.reference, group.waiting = found, False
        if isinstance(found, Reference) and not shortfall(found, task.rules):
            self._keep(task, found)

    def refusals(self) -> list[tuple[Task, Record]]:
        refused, self._refused = self._refused, []
        return refused

    def _choose(self, slot: Hashable) -> _Group | None:
        held = self._held.get(slot)
        if held and held.tasks and not held.waiting:
            return held
        self._open = [group for group in self._open if group.tasks]
        if self._unopened:
            self._open.append(self._unopened.popleft())
            return self._open[-1]
        ready = (group for group in self._open if not group.waiting)
        return max(ready, key=lambda group: len(group.tasks), default=None)


def _not_run(cause: Record) -> Record:
    if cause.row["status"] == "unsupported":
        return Record.failed("unsupported", cause.row["message"])
    return Record.failed("error", f"not run, for want of a reference: {cause.row['message']}")


def _with_reference(record: Record, reference: Reference) -> Record:
    record.row["reference_cost"] = float(reference.cost.mean())
    record.row["reference_gap"] = float(reference.gap.max())
    record.row["count"] = len(reference.cost)
    return record
