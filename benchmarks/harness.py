"""The harness's own cost: beside benchopt on 200 trivial runs, and from 1,000 to 10,000 runs.

    python benchmarks/harness.py [benchopt | growth]

Each figure is for a whole process, with no report, and one run at a time. Both tools get the same
work: a 5 x 10 problem on 10 seeds, and 20 variants of a solver that returns the answer at once.
benchopt runs each solver once; lipbench keeps its defaults, so it certifies 10 references and times
each run three to five times.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter, sleep

import pandas as pd
import psutil

import lipbench

SEEDS, ROUNDS = 10, 5

PLUGIN = """
from dataclasses import dataclass
import numpy as np
import lipbench
from lipbench.costs import L1

class Select(lipbench.Operator):
    input_shape, output_shape, orthonormal_rows = (10,), (5,), True
    def apply(self, f): return f[:5]
    def adjoint(self, u): return np.concatenate([u, np.zeros(5)])

class Tiny(lipbench.ProblemFamily):
    def generate(self, rng):
        x = np.eye(5)[0] * (2 + rng.random())
        return lipbench.Instance(lipbench.Problem(Select(), x, 1.0, L1()))

@dataclass(frozen=True)
class Trivial(lipbench.Solver):
    variant: int = 0
    def iterate(self, problem):
        yield np.maximum(problem.operator.adjoint(problem.measurement) - problem.eps, 0)

@lipbench.hookimpl
def lipbench_problems(): return {"tiny": Tiny}
@lipbench.hookimpl
def lipbench_solvers(): return {"trivial": Trivial}
"""

SUITE = """
plugins = ["trivial.py"]
[[experiment]]
name = "trivial"
problems = ["tiny"]
solvers = [{{ name = "trivial", variant = {variants} }}]
seeds = {seeds}
"""

BENCHOPT = {
    "objective.py": """
import numpy as np
from benchopt import BaseObjective
class Objective(BaseObjective):
    name = "lip"
    def set_data(self, x): self.x = x
    def get_objective(self): return dict(x=self.x)
    def get_one_result(self): return dict(f=np.zeros(10))
    def evaluate_result(self, f):
        return dict(value=np.abs(f).sum(), residual=np.linalg.norm(self.x - f[:5]))
""",
    "datasets/tiny.py": f"""
import numpy as np
from benchopt import BaseDataset
class Dataset(BaseDataset):
    name = "tiny"
    parameters = dict(draw={list(range(SEEDS))})
    def get_data(self):
        return dict(x=np.eye(5)[0] * (2 + np.random.default_rng(self.draw).random()))
""",
    "solvers/trivial.py": f"""
import numpy as np
from benchopt import BaseSolver
class Solver(BaseSolver):
    name = "trivial"
    sampling_strategy = "run_once"
    parameters = dict(variant={list(range(20))})
    def set_objective(self, x): self.x = x
    def run(self, _): self.f = np.maximum(np.concatenate([self.x, np.zeros(5)]) - 1, 0)
    def get_result(self): return dict(f=self.f)
""",
}


def timed(command: list[str], folder: Path, *, watch: bool = False) -> tuple[float, float]:
    """Seconds, and if watched, the peak of the memory of all its processes in MB."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    began, peak = perf_counter(), 0
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while watch and process.poll() is None:
        try:
            leader = psutil.Process(process.pid)
            family = [leader, *leader.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        except psutil.NoSuchProcess:
            pass
        sleep(0.05)
    if process.wait():
        sys.exit(f"{command} failed")
    return perf_counter() - began, peak / 1e6


def lipbench_command(folder: Path, variants: int, seeds: int) -> list[str]:
    (folder / "trivial.py").write_text(PLUGIN)
    (folder / "suite.toml").write_text(SUITE.format(variants=list(range(variants)), seeds=seeds))
    return [sys.executable, "-m", "lipbench", "run", "suite.toml", "--no-report", "--jobs", "1"]


def require_solved(folder: Path, count: int) -> None:
    statuses = pd.read_parquet(folder / "results/suite/runs.parquet").status
    assert list(statuses) == ["solved"] * count


def beside_benchopt(folder: Path) -> None:
    for name, text in BENCHOPT.items():
        (folder / "rival" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "rival" / name).write_text(text)
    rival = str(Path(sys.executable).with_name("benchopt"))
    tools = {
        "lipbench": (lipbench_command(folder, 20, SEEDS), ["results"]),
        "benchopt": ([rival, "run", "rival", "--no-plot"], ["rival/__cache__", "rival/outputs"]),
    }
    seconds: dict[tuple[str, str], list[float]] = {}
    for _ in range(ROUNDS):
        for tool, (command, stored) in tools.items():
            for name in stored:
                shutil.rmtree(folder / name, ignore_errors=True)
            for state in ("fresh", "cached"):
                seconds.setdefault((tool, state), []).append(timed(command, folder)[0])
    require_solved(folder, 200)
    assert len(pd.read_parquet(next((folder / "rival/outputs").glob("*.parquet")))) == 200
    for state in ("fresh", "cached"):
        ours, theirs = median(seconds["lipbench", state]), median(seconds["benchopt", state])
        print(
            f"200 runs, {state}: {ours:.2f} s, benchopt {theirs:.2f} s: {theirs / ours:.1f} times"
        )


def growth(folder: Path) -> None:
    for count in (1000, 3000, 10_000):
        shutil.rmtree(folder / "results", ignore_errors=True)
        command = lipbench_command(folder, 20, count // 20)
        for state in ("fresh", "cached"):
            seconds, peak = timed(command, folder, watch=True)
            each = 1000 * seconds / count
            print(f"{count:,} runs, {state}: {seconds:.2f} s ({each:.2f} ms a run), {peak:.0f} MB")
        require_solved(folder, count)


if __name__ == "__main__":
    # A checkout may lack the bytecode that any installed package has, benchopt included.
    compileall.compile_dir(Path(lipbench.__file__).parent, quiet=1)
    parts = {"benchopt": beside_benchopt, "growth": growth}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
