"""How much of a run went on waiting for a core. Only Linux tells.

Wall time less CPU time would not do: a solver may also sleep, read a file, or wait for another
program. The kernel counts apart the time for which a thread was ready to run, and was not let.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from math import nan
from time import perf_counter

_TICK = 0.01  # seconds: the unit of /proc/stat

Thread = tuple[int, str]  # the ids of its process and of itself


@dataclass(frozen=True)
class Load:
    """The kernel's running totals at one moment, in seconds."""

    moment: float
    ran: dict[int, float]  # the CPU time of this process, and of each of its descendants
    queued: dict[Thread, float]  # for how long each of their threads has waited for a core
    reaped: float  # the CPU time of the descendants that have ended
    stolen: float  # from this virtual machine's cores, by its host
    busy: float  # those cores' time that was not idle

    @classmethod
    def now(cls) -> "Load":
        ran: dict[int, float] = {}
        queued: dict[Thread, float] = {}
        for process in (os.getpid(), *_descendants()):
            threads = _threads(process)
            ran[process] = sum(running for running, _ in threads.values())
            queued |= {(process, thread): waiting for thread, (_, waiting) in threads.items()}
        times = os.times()
        reaped = times.children_user + times.children_system
        stolen, busy = _cores()
        return cls(perf_counter(), ran, queued, reaped=reaped, stolen=stolen, busy=busy)

    def share_waited(self, earlier: "Load") -> float:
        """Of the time since then, by the thread that waited longest; NaN if that is not known."""
        elapsed = self.moment - earlier.moment
        if not self.queued or elapsed <= 0:
            return nan
        ran, longest = self._ran_since(earlier), 0.0
        for thread, total in self.queued.items():
            # A program and the worker that drives it may take turns on a core, which is no load.
            own_programs = sum(ran.values()) - ran[thread[0]]
            longest = max(longest, total - earlier.queued.get(thread, 0) - own_programs)
        stolen = max(self.stolen - earlier.stolen - _TICK, 0)  # one tick may be only rounding
        return min(longest / elapsed + stolen / max(self.busy - earlier.busy, elapsed), 1)

    def ran_a_program(self, earlier: "Load") -> bool:
        ran = self._ran_since(earlier)
        return self.reaped > earlier.reaped or any(ran[each] for each in ran.keys() - {os.getpid()})

    def _ran_since(self, earlier: "Load") -> dict[int, float]:
        return {each: max(total - earlier.ran.get(each, 0), 0) for each, total in self.ran.items()}


def _descendants() -> list[int]:
    if not hasattr(os, "waitid"):
        return []
    try:  # quicker than listing every process
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return []
    import psutil

    return [child.pid for child in psutil.Process().children(recursive=True)]


def _threads(process: int) -> dict[str, tuple[float, float]]:
    """For how long each has run, and for how long it has stood in the queue for a core."""
    found, folder = {}, f"/proc/{process}/task"
    with suppress(OSError):
        for thread in os.listdir(folder):
            # It may have ended meanwhile.
            with suppress(OSError, ValueError), open(f"{folder}/{thread}/schedstat") as file:
                running, waiting, *_ = map(int, file.read().split())
                found[thread] = running / 1e9, waiting / 1e9
    return found


def _cores() -> tuple[float, float]:
    """The stolen and the busy time of all the cores."""
    with suppress(OSError, ValueError), open("/proc/stat") as file:
        user, nice, system, _, _, irq, softirq, steal = map(int, file.readline().split()[1:9])
        return _TICK * steal, _TICK * (user + nice + system + irq + softirq + steal)
    return 0.0, 0.0
