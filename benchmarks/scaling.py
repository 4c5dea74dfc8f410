"""What `auto` costs on the race's problems: in passes over the data, at ten times the size, and on
the first call. One thread; each case has a process of its own, so that its memory is its own.

python benchmarks/scaling.py
python benchmarks/scaling.py nonzeros    # the sparse and group kinds, at ten times the nonzeros
"""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from time import perf_counter
from timeit import repeat

import numpy as np

import lipbench
from lipbench import costs, problems


def families(times: float) -> dict[str, lipbench.ProblemFamily]:
    """With this many times the data: entries of the matrix, pixels or patches."""

    def side(length: int) -> int:
        return round(length * times**0.5)

    sparse = side(1000), side(4000), side(100), 20
    return {
        "sparse": problems.SparseRecovery(*sparse),
        "sensing": problems.CompressedSensing(side=round(64 * times**0.25)),
        "selection": problems.BinarySelection(side(2400)),
        "patches": problems.PatchDenoising(side=side(256), dictionary="matrix"),
        "overcomplete": problems.PatchDenoising(
            side=side(256), sample=round(15_000 * times), dictionary="overcomplete"
        ),
        "completion": problems.MatrixCompletion(side(500), side(500), 10, 0.2),
        "inpainting": problems.WaveletInpainting(side=side(256)),
        "mri": problems.MRI(side=side(256)),
        "path": problems.SparseRecovery(*sparse, points=100),
    }


def kinds(times: float) -> dict[str, tuple[lipbench.ProblemFamily, lipbench.Cost | None]]:
    """With this many times the nonzeros in the matrix, and any cost in place of its own."""
    rows, columns, words = (round(times * count) for count in (8000, 40000, 2000))
    surveying = problems.Surveying(round(1033 * times), round(320 * times))
    return {
        "word counts": (problems.WordCounts(rows, columns, nonzeros=words), None),
        "surveying": (surveying, None),
        "surveying, linf": (surveying, costs.Linf()),
        "surveying, ordered l1": (surveying, costs.OrderedL1()),
        "source imaging": (problems.SourceImaging(columns=round(4000 * times)), None),
    }


def measure(name: str, times: float) -> dict[str, float]:
    family, cost = kinds(times).get(name) or (families(times)[name], None)
    instance = family.generate(np.random.default_rng(0))
    problem = replace(instance.problem, cost=cost) if cost else instance.problem
    A = problem.operator
    if isinstance(problem, lipbench.ProblemSet):
        X = np.ascontiguousarray(problem.measurements[:])
        work, one_pass = (lipbench.solve_many, A, X.T, problem.eps), lambda: np.vdot(X, X)
    else:
        solve = lipbench.solve_path if len(instance.path) else lipbench.solve
        eps = instance.path if len(instance.path) else problem.eps
        work = solve, A, problem.measurement, eps, problem.cost
        one_pass = lambda: A.adjoint(problem.measurement)  # noqa: E731

    def seconds() -> float:
        start = perf_counter()
        answer = work[0](*work[1:])
        spent = perf_counter() - start
        results = answer if isinstance(answer, list) else [answer]
        assert all(np.all(result.status == "optimal") for result in results)
        return spent

    first = seconds()
    tracemalloc.start()  # sees NumPy's and Numba's arrays
    traced = seconds()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "first": first,
        "seconds": min(seconds() for _ in range(3)) if traced < 3 else traced,
        "pass": min(repeat(one_pass, number=1, repeat=9)),
        "bytes": peak,
        "nonzeros": A.matrix().size if A.has_matrix else 0,
    }


def in_process(name: str, times: float, **environment: str) -> dict[str, float]:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    command = [sys.executable, __file__, name, str(times)]
    return json.loads(subprocess.check_output(command, env=os.environ | threads | environment))


def print_race() -> None:
    print("| Problem | Time | Passes | Memory | First call | Compiling | Time, 10x | Memory, 10x |")
    print("|---|" + "---:|" * 7)
    for name in families(1):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (in_process(name, 1, NUMBA_CACHE_DIR=cache) for _ in range(2))
            large = in_process(name, 10, NUMBA_CACHE_DIR=cache)
        print(
            f"| {name} | {warm['seconds']:.3g} s | {warm['seconds'] / warm['pass']:.0f} "
            f"| {warm['bytes'] / 1e6:.0f} MB | {warm['first']:.2g} s | {cold['first']:.2g} s "
            f"| {large['seconds']:.3g} s | {large['bytes'] / 1e6:.0f} MB |",
            flush=True,
        )


def print_kinds() -> None:
    print("| Problem | Nonzeros | Time | Memory | Nonzeros, 10x | Time, 10x | Memory, 10x |")
    print("|---|" + "---:|" * 6)
    for name in kinds(1):
        cells = (
            f"{run['nonzeros']:,} | {run['seconds']:.3g} s | {run['bytes'] / 1e6:.3g} MB"
            for run in (in_process(name, 1), in_process(name, 10))
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(sys.argv[1], float(sys.argv[2]))))
    elif sys.argv[1:] == ["nonzeros"]:
        print_kinds()
    else:
        print_race()
