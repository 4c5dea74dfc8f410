"""A real Dask scheduler and two workers, on loopback only."""

import os
import subprocess
import sys

import psutil
import pytest

import lipbench
from lipbench.harness.jobs import Record
from lipbench.harness.runner import run_plan
from lipbench.harness.storage.sources import own_code, versions
from lipbench.harness.storage.store import open_store
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite
from tests.harness.helpers import (
    alive,
    finish,
    logged,
    run,
    runs,
    start,
    suite_of,
    wait_for,
    write_suite,
)

pytest.importorskip("distributed")

# Left to itself, Dask finds its own address by pointing a socket at a public one.
LOOPBACK_ONLY = """
import sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    else:
        host = arguments[0] if event in ("socket.getaddrinfo", "socket.gethostbyname") else None
    if host not in (None, "127.0.0.1"):
        raise RuntimeError(f"{event} on {host!r}: these tests keep to loopback")

sys.addaudithook(guard)
"""

NODE = """
import asyncio, pathlib, sys
from distributed import Scheduler, Worker
from distributed.comm import inproc

inproc.global_manager._ip = "127.0.0.1"

async def serve(address=None):
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(address, nthreads=1, **options) if address else Scheduler(**options) as node:
        pathlib.Path("address").write_text(node.address)
        await node.finished()

asyncio.run(serve(*sys.argv[1:]))
"""

# Its workers are threads of one process, and the first claims to have other code.
ADAPTIVE = """
import pathlib
from distributed import LocalCluster
from distributed.comm import inproc
import lipbench
from lipbench.harness.execute import cluster as pool

inproc.global_manager._ip = "127.0.0.1"
original = pool._difference

def difference(code, needed, dask_worker):
    unlike = dask_worker.address == pathlib.Path("unlike").read_text()
    return original("other" if unlike else code, needed)

pool._difference = difference
options = dict(host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
    pathlib.Path("unlike").write_text(cluster.workers[0].address)
    pool.PATIENCE = 0
    try:
        lipbench.run_suite("suite.toml", out="out", scheduler=cluster.scheduler_address)
    except lipbench.InputError as error:
        print(error)
    pool.PATIENCE = 200
    cluster.adapt(minimum=1, maximum=3, interval="100ms", wait_count=1000)
    lipbench.run_suite("suite.toml", out="out", scheduler=cluster.scheduler_address)
"""

SOLVERS = """[{ name = "good", rate = [0.3, 0.5] }, "liar",
              { name = "rogue", act = ["wait", "segfault", "nan"] }]"""
HANGING = """
seeds = 2
[[experiment]]
name = "hanging"
problems = ["shrinking"]
solvers = [{ name = "rogue", act = "hang" }]
timeout = 0.3
"""


@pytest.fixture
def guarded(tmp_path):
    (tmp_path / "guard").mkdir()
    (tmp_path / "guard/sitecustomize.py").write_text(LOOPBACK_ONLY)
    path = os.pathsep.join(filter(None, [str(tmp_path / "guard"), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": path, "ROGUES_LOG": str(tmp_path / "log")}


@pytest.fixture
def cluster(tmp_path, guarded):
    nodes = []

    def launch(name, *arguments):
        folder = tmp_path / name
        folder.mkdir()
        environment = os.environ | guarded | {"TMPDIR": str(folder)}
        with (folder / "output").open("w") as output:
            command = [sys.executable, "-c", NODE, *arguments]
            nodes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=output))
        file = folder / "address"
        wait_for(lambda: nodes[-1].poll() is not None or (file.exists() and file.read_text()))
        assert nodes[-1].poll() is None, (folder / "output").read_text()
        return file.read_text()

    try:
        address = launch("scheduler")
        launch("first", address)
        launch("second", address)
        yield address, nodes[1:]
    finally:
        for node in nodes:
            node.kill()
            node.wait()


def test_a_lost_worker_changes_nothing(tmp_path, cluster, guarded):
    address, workers = cluster
    home = tmp_path / "home"
    home.mkdir()
    (home / "x.txt").write_text("1 2 3 4")
    write_suite(home, SOLVERS, HANGING, '[{ name = "shrinking", data = "x.txt" }]')
    harness = start(home, "--scheduler", address, env=guarded)
    victim = int(wait_for(lambda: logged(tmp_path, "waiting") or harness.poll() is not None)[0])

    # There is no shared disk: from here on, the workers cannot read the files at home.
    stamps = {name: (home / name).rename(tmp_path / name) for name in ("x.txt", "rogues.py")}
    [host] = [worker for worker in workers if worker.pid == psutil.Process(victim).ppid()]
    host.kill()
    wait_for(lambda: not alive(victim), 20)
    (tmp_path / "gate").touch()
    assert finish(harness)[0] == 1
    remote = runs(home)
    for name, moved in stamps.items():
        moved.rename(home / name)

    (home / "gate").touch()
    run(home, "--fresh", "--jobs", "1")
    compared = ["key", "status", "iterations", "products"]
    assert remote[compared].equals(runs(home)[compared])
    assert set(remote.status) == {"solved", "stopped", "crashed", "diverged", "timeout"}

    # A harness that is killed leaves nothing running on the workers either.
    (tmp_path / "log").unlink()
    write_suite(home, '[{ name = "rogue", act = "hang" }]')
    harness = start(home, "--scheduler", address, env=guarded)
    [hanging] = wait_for(lambda: logged(tmp_path, "hanging"))
    harness.kill()
    finish(harness)
    [survivor] = [worker for worker in workers if worker is not host]
    wait_for(lambda: not alive(hanging) and not psutil.Process(survivor.pid).children(), 30)


def test_an_adaptive_cluster_grows_and_goes_on_without_a_refused_worker(tmp_path, guarded):
    """A run waits at its gate, which opens only when another waits beside it."""
    write_suite(tmp_path, '[{ name = "rogue", act = "wait" }]', "seeds = 40")
    (tmp_path / "adaptive.py").write_text(ADAPTIVE)
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command, environment = [sys.executable, "adaptive.py"], os.environ | guarded
    harness = subprocess.Popen(command, cwd=tmp_path, env=environment, **output)
    try:
        wait_for(lambda: len(set(logged(tmp_path, "waiting"))) > 1 or harness.poll() is not None)
    finally:
        (tmp_path / "gate").touch()
        status, printed = finish(harness)
    assert status == 0, printed
    unlike = (tmp_path / "unlike").read_text()
    assert f"every Dask worker is refused, such as {unlike}" in printed  # before it adapts
    assert f"The Dask worker {unlike} is refused: it has another copy of lipbench" in printed
    assert list(runs(tmp_path).status) == ["solved"] * 40


def test_a_worker_with_other_versions_differs():
    from lipbench.harness.execute.cluster import _difference

    assert _difference(own_code(), versions()) is None
    found = _difference(own_code(), {"numpy": "1.0"})
    assert found == f"it has numpy {versions()['numpy']}, and this machine 1.0"


def test_unlike_machines_are_not_mixed_silently(tmp_path):
    plan = make_plan(read_suite(suite_of(seeds=2)))
    with open_store(tmp_path) as store:
        for planned, cpu in zip(plan.runs, ("Fast", "Slow"), strict=True):
            record = Record({"status": "solved"}, machine={"cpu": cpu, "cores": 2, "os": "Linux"})
            store.save(planned.task, record, reusable=True)
    [notice] = run_plan(plan, plan.runs, tmp_path).notices
    results = lipbench.load_results(tmp_path)
    assert "2 unlike machines" in notice
    assert results.info["notices"] == [notice]
    assert list(results.runs.machine) == ["Fast, 2 cores, Linux", "Slow, 2 cores, Linux"]
