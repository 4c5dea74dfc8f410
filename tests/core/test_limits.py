"""No test here is timed: each holds the slow work back until the solve has returned."""

from threading import Event

import numpy as np
import pytest
import scipy

import lipbench
from lipbench.core import limits


@pytest.mark.parametrize("solver", ["interior-point", "newton"])
def test_a_solve_leaves_a_factorisation_behind_when_time_is_up(solver, monkeypatch):
    began, returned = Event(), Event()

    def endless(*_):
        began.set()
        assert returned.wait(60)

    monkeypatch.setattr(np.linalg, "svd", endless)
    monkeypatch.setattr(scipy.linalg.lapack, "dpotrf", endless)
    A = np.random.default_rng(0).standard_normal((400, 500))
    with pytest.warns(lipbench.ConvergenceWarning):
        result = lipbench.solve(A, A[:, 0], 0.1, solver=solver, time_limit=0.5)
    returned.set()
    assert began.is_set()
    assert result.status == "time_limit"


def test_compiling_does_not_use_up_the_time(monkeypatch):
    limit = limits.Limits(1e-6, deadline=10.0, compiled_before=2.0)
    monkeypatch.setattr(limits, "perf_counter", lambda: 14.0)
    monkeypatch.setattr(limits, "seconds_compiling", lambda: 7.0)
    assert not limit.expired()
    monkeypatch.setattr(limits, "seconds_compiling", lambda: 5.0)
    assert limit.expired()
