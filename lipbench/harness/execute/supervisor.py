"""A worker process, watched from outside: its limits hold whatever the solver does.

A process pool will not do. The deadline follows the solver's clock, a killed run must leave its
trace, and workers must start without `__main__` and die with the harness.
"""

import pickle
import re
import signal
import sys
from array import array
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from time import perf_counter
from typing import Any

import psutil

from lipbench.core.errors import InputError, require
from lipbench.files.guards import total_memory
from lipbench.harness.execute import guardian
from lipbench.harness.execute.launch import launch
from lipbench.harness.jobs import Job, Record, Reference, Setup
from lipbench.harness.machine import describe_machine, size_text
from lipbench.harness.measure import clock
from lipbench.kernels import compiling

POLL = 0.05
STARTUP = 300.0
MEMORY_SHARE = 0.8  # of the machine's: the limit where an experiment sets none

_CLOSED = object()


class AbandonedError(Exception):
    """Nobody waits for the job any more."""


class _LostError(Exception):
    """The process died or was killed, and this is what its run came to."""

    def __init__(self, record: Record) -> None:
        self.record = record


class Worker:
    """Does one job at a time, in a process that it replaces when it must."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.machine = setup, describe_machine()
        self._memory = int(MEMORY_SHARE * total_memory())
        self._process: _Process | None = None

    def perform(self, job: Job, wanted: Callable[[], bool]) -> Record | Reference:
        rules = job.task.rules
        if self._process and self._process.threads != rules.threads:
            self.close()
        try:
            process = self._process = self._process or _Process(rules.threads)
        except OSError as error:
            raise InputError(f"cannot start a worker: {error.strerror or error}") from error
        others = process.solvers - {job.task.solver.key}
        try:
            result, has_strays = process.perform(
                self.setup, job, rules.memory_limit or self._memory, wanted
            )
        except _LostError as lost:
            result, has_strays = lost.record, True
        except BaseException:
            self.close()
            raise
        crashed = isinstance(result, Record) and result.row["status"] == "crashed"
        if has_strays or crashed:
            self.close()
        if crashed and others:  # an earlier solver may have leaked memory, or damaged it
            return self.perform(job, wanted)
        if isinstance(result, Record):
            result.machine = self.machine
            result.row["message"] = _publishable(result.row["message"])
        return result

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()


class _Process:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.solvers: set[str] = set()  # that have run in it
        self._held: str | None = None  # the case whose reference it has
        self._children: list[psutil.Process] = []  # when last seen: a crash would orphan them
        self._ready, self._tail = False, b""
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._launch = launch(threads)
        self._child, self._scratch = self._launch.child, self._launch.scratch
        self._readers = [Thread(target=read, daemon=True) for read in (self._listen, self._drain)]
        for reader in self._readers:
            reader.start()

    def perform(
        self, setup: Setup, job: Job, memory: int, wanted: Callable[[], bool]
    ) -> tuple[Record | Reference, bool]:
        if not self._ready:
            try:
                refusal = self._ask(setup, STARTUP, total_memory(), wanted)
            except _LostError as lost:
                refusal = lost.record.row["message"]
            require(refusal is None, f"a worker could not start: {refusal}")
            self._ready = True
        task, self._tail = job.task, b""
        sent = None if self._held == task.case.key else job.reference
        if job.reference:
            self.solvers.add(task.solver.key)
        message = task, sent, job.reference is None
        answer = self._ask(message, task.rules.reference_timeout, memory, wanted)
        holds = job.reference or isinstance(answer[0], Reference)
        self._held = task.case.key if holds else None
        return answer

    def close(self) -> None:
        self._launch.close()
        for child in self._children:
            with suppress(psutil.Error):
                child.kill()

    def _ask(self, message: Any, patience: float, memory: int, wanted: Callable[[], bool]) -> Any:
        asked = perf_counter()
        with (self._scratch / "pulse").open("r+b", buffering=0) as pulse:
            pulse.write(array("d", [asked + patience, 0, 0, 0, 0]).tobytes())
        with suppress(OSError):  # it is dead, as the watch below will find
            pickle.dump(message, self._child.stdin, protocol=pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()
        polls = 0
        while True:
            with suppress(Empty):
                if (answer := self._answers.get(timeout=POLL)) is not _CLOSED:
                    return answer
            if not wanted():
                raise AbandonedError
            polls += 1
            if (self._scratch / "compiling").exists():
                compiling.announce()
            self._watch(memory, with_children=polls % 10 == 2)

    def _watch(self, memory: int, *, with_children: bool) -> None:
        if self._child.poll() is not None:
            guardian.end(self._child.pid)
            self._readers[1].join(1)
            if self._ready or self._answers.qsize() < 2:  # else it left a reason for not starting
                raise self._lost("crashed", _cause_of_death(self._child.returncode, self._tail))
        elif perf_counter() > (pulse := self._pulse())[clock.DEADLINE]:
            if pulse[clock.STARTED]:
                raise self._lost("timeout", "killed at the time limit, within one iteration")
            raise self._lost(
                "error",
                "killed at reference_timeout while generating, loading, certifying or judging",
            )
        elif (used := self._memory_used(with_children)) > memory:
            text = f"out of memory: killed at {size_text(used)}; the limit is {size_text(memory)}"
            raise self._lost("crashed", text)
        elif clock.INTERRUPT and clock.is_overdue(pulse):
            self._child.send_signal(clock.INTERRUPT)

    def _memory_used(self, with_children: bool) -> int:
        used = 0
        with suppress(psutil.Error):
            process = psutil.Process(self._child.pid)
            used = process.memory_info().rss
            if with_children:  # slow
                self._children = process.children(recursive=True)
            for child in self._children:
                used += child.memory_info().rss
        return used

    def _pulse(self) -> "array[float]":
        return array("d", (self._scratch / "pulse").read_bytes())

    def _lost(self, status: str, message: str) -> _LostError:
        now = perf_counter()
        guardian.end(self._child.pid)
        pulse, record = self._pulse(), Record.failed(status, message)
        running = now - pulse[clock.STARTED] if pulse[clock.STARTED] else 0.0
        record.row |= {
            "seconds": pulse[clock.SECONDS] + running,
            "iterations": pulse[clock.ITERATIONS],
            "products": pulse[clock.PRODUCTS],
            "repeats": 1,
        }
        broken_off = suppress(OSError, EOFError, pickle.UnpicklingError)
        with broken_off, (self._scratch / "journal").open("rb") as journal:
            if record.row["seconds"]:  # else the journal is still that of an earlier job
                so_far = pickle.load(journal)
                record.row, record.ladder = record.row | so_far.row, so_far.ladder
            while record.row["seconds"]:
                record.trace.append(pickle.load(journal))
        if record.trace:
            record.row["error"] = record.trace[-1]["error"]
        return _LostError(record)

    def _listen(self) -> None:
        with suppress(Exception), self._child.stdout as answers:
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(_CLOSED)

    def _drain(self) -> None:
        """Whatever is printed is dropped, but for the end, which may explain a crash."""
        with self._child.stderr as output:
            while block := output.read1(2**16):
                self._tail = (self._tail + block)[-8192:]


def _cause_of_death(code: int, output: bytes) -> str:
    text = output.decode(errors="replace")
    printed, fatal, stack = text.rpartition("Fatal Python error")
    cause = f"the process exited with status {code}"
    with suppress(ValueError):
        cause = f"the process died of {signal.Signals(-code).name} ({signal.strsignal(-code)})"
    frames = re.findall(r'File "(.+)", line (\d+)', stack) if fatal else []
    if ours := [frame for frame in frames if not frame[0].startswith(sys.base_prefix)]:
        cause += f" in {Path(ours[0][0]).name}, line {ours[0][1]}"
    last = (printed if fatal else text).strip().splitlines()[-1:]
    return f"{cause}; its last output was: {last[0][-300:]}" if last else cause


def _publishable(message: str) -> str:
    """Short, valid text that names no folder of this machine."""
    short = message if len(message) <= 1000 else message[:1000] + "..."
    valid = short.encode(errors="replace").decode()
    return re.sub(r"(?<![\w.:/<>)\]])(?:/|[A-Z]:\\)(?:[^\s/\\'\"<>]+[/\\]+)+", "", valid)
