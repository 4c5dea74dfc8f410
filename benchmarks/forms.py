"""Time `penalty=` against the constrained and the budgeted solve with the same answer.

    python benchmarks/forms.py [WORD...]

It runs the collection's seen problems whose labels hold one of the words, or else all. The times
include the certificate of 1e-6. Infinity stands for a run that did not get there in a few seconds.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import lipbench
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite

LIMIT = 3.0


def problems(words):
    plan = make_plan(read_suite(Path(__file__).parents[1] / "suites/collection.toml"))
    build = plan.maker.builder.build
    cases = {run.problem: run.task.case for run in plan.runs if run.experiment == "seen"}
    for label, case in cases.items():
        if not words or any(word in label for word in words):
            problem = build(case.problem).generate(np.random.default_rng(0)).problem
            yield label, replace(problem, cost=build(case.cost)) if case.cost else problem


def timed(work):
    """The least of a few runs, and the answer."""
    times = []
    while len(times) < 2 or (sum(times) < 0.1 and len(times) < 9):
        began, answer = perf_counter(), work()
        times.append(perf_counter() - began)
    return min(times), answer


def main(words):
    warnings.simplefilter("ignore")
    print(f"{'seconds':28}{'penalty':>9}{'eps':>9}{'budget':>9}")
    rows = []
    for label, p in problems(words):
        if not p.eps:  # an exact fit has no penalty
            continue
        solve = partial(lipbench.solve, p.operator, p.measurement, cost=p.cost, time_limit=LIMIT)
        constrained = timed(partial(solve, p.eps))
        if constrained[1].status != "optimal":
            print(f"{label:28} no penalty is known: the constrained solve was not certified")
            continue
        penalised = timed(partial(solve, penalty=constrained[1].penalty))
        runs = penalised, constrained, timed(partial(solve, budget=constrained[1].cost))
        rows.append([seconds if result.status == "optimal" else np.inf for seconds, result in runs])
        print(f"{label:28}" + "".join(f"{seconds:9.4f}" for seconds in rows[-1]), flush=True)
    ratios = np.array(rows)[:, 1:] / np.array(rows)[:, :1]
    print(
        f"{'median, over penalty':37}" + "".join(f"{r:9.2f}" for r in np.nanmedian(ratios, axis=0))
    )


if __name__ == "__main__":
    main(sys.argv[1:])
