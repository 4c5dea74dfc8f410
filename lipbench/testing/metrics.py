"""Checks of a metric: one number, the same each time, whatever the judges happen to know."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lipbench.core.arrays import read_only
from lipbench.core.metric import Metric, Outcome
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import Matrix
from lipbench.testing.findings import Finding, call, draw, expect, found_by


def examine_metric(metric: Metric) -> Iterator[Finding]:
    rng = np.random.default_rng(0)
    f, truth, optimum = (read_only(draw(rng, (4, 4), False)) for _ in range(3))
    operator = Matrix(draw(rng, (10, 16), False), shape=(4, 4))
    bare = Outcome(Problem(operator, operator.apply(truth), 0.5, L1()), f)
    cost = bare.problem.cost.value(optimum)
    full = replace(bare, truth=truth, optimum=optimum, optimal_cost=cost, picture=f, clean=truth)
    _check_measure(metric, full)
    for finding in found_by(lambda: _check_measure(metric, bare)):
        yield finding.within("when the truth and the optimum are None; return NaN there")


def _check_measure(metric: Metric, outcome: Outcome) -> None:
    first, second = (call(metric, "measure", outcome=outcome) for _ in range(2))
    real = np.ndim(first) == 0 and np.asarray(first).dtype.kind in "biuf"
    expect(real, "measure", "must return one real number", result=first)
    same = np.array_equal(first, second, equal_nan=True)
    expect(same, "measure", "gives two answers for one outcome", first=first, second=second)
