"""Waiting for a core, told from sleeping and from one's own programs, on made-up counters."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lipbench.harness.measure.load import Load
from tests.harness.helpers import measure
from tests.harness.rogues import Good, Shrinking

WORKER, PROGRAM = os.getpid(), -1
MAIN, HELPER, OTHER = (WORKER, "main"), (WORKER, "helper"), (PROGRAM, "main")
START = Load(0.0, {WORKER: 0.0}, {MAIN: 0.0}, reaped=0.0, stolen=0.0, busy=0.0)


@pytest.mark.parametrize(
    ("after_a_second", "share"),
    [
        ({}, 0),  # it slept
        ({"ran": {WORKER: 0.4}, "queued": {MAIN: 0.6}}, 0.6),
        ({"ran": {WORKER: 1.0}, "queued": {MAIN: 0.0, HELPER: 0.5}}, 0.5),
        ({"ran": {WORKER: 0.0, PROGRAM: 0.5}, "queued": {MAIN: 0.0, OTHER: 0.5}}, 0.5),
        ({"ran": {WORKER: 0.3, PROGRAM: 0.7}, "queued": {MAIN: 0.7, OTHER: 0.3}}, 0),
        ({"stolen": 2.01, "busy": 8.0}, 0.25),
        ({"stolen": 0.01, "busy": 0.01}, 0),
        ({"queued": {}}, np.nan),
    ],
)
def test_the_share_of_a_run_that_was_waiting(after_a_second, share):
    later = replace(START, moment=1.0, **after_a_second)
    assert later.share_waited(START) == pytest.approx(share, nan_ok=True)


@pytest.mark.parametrize(
    ("cpu", "share", "waited"),
    [(1.0, 0.6, 1.8), (0.0, 0.0, 0.0), (3.0, 0.6, 0.0)],
    ids=["loaded", "asleep", "only the judge waited"],
)
def test_a_run_of_three_seconds_records_its_cpu_time_and_its_wait(monkeypatch, cpu, share, waited):
    clocks = {"wall": 1.0, "cpu": 0.0}
    monkeypatch.setattr("lipbench.harness.measure.clock.perf_counter", lambda: clocks["wall"])
    monkeypatch.setattr("lipbench.harness.measure.clock.process_time", lambda: clocks["cpu"])
    monkeypatch.setattr(Load, "now", lambda: START)
    monkeypatch.setattr(Load, "share_waited", lambda *_: share)
    monkeypatch.setattr(os, "spend", lambda: spend(clocks, cpu), raising=False)

    class Slow(Good):
        def iterate(self, problem):
            os.spend()  # a solver is pickled, so it cannot hold the clocks itself
            yield problem.measurement / 2

    [record] = measure(problems=[Shrinking], solvers=[Slow])
    times = [record.row[name] for name in ("seconds", "cpu_seconds", "waited_seconds")]
    assert times == pytest.approx([3, cpu, waited])


def spend(clocks, cpu):
    clocks["wall"] += 3
    clocks["cpu"] += cpu


@pytest.mark.skipif(not os.path.exists("/proc/self/schedstat"), reason="needs Linux's counters")
def test_the_kernels_counters_show_another_program():
    before = Load.now()
    command = [sys.executable, "-c", "print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
        program.stdout.readline()
        after = Load.now()
        program.communicate(b"\n")
    assert after.ran_a_program(before)
    assert {os.getpid(), program.pid} <= {process for process, _ in after.queued}
