"""No test here is timed: each holds the slow work back until the solve has returned."""

import signal
from _thread import interrupt_main
from threading import Event

import numpy as np
import pytest
import scipy

import lipbench
from lipbench.core import limits
from lipbench.core.algebra.factorising import definite_solver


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


def random_graph(nodes):
    """Its factor fills in whatever the order."""
    ends = np.random.default_rng(0).integers(0, nodes, (2, 4 * nodes))
    identity = scipy.sparse.eye_array(nodes, format="csr")
    return identity[ends[0]] - identity[ends[1]]


def test_a_factorisation_that_would_fill_in_is_never_begun(monkeypatch):
    monkeypatch.setattr(scipy.sparse.linalg, "splu", lambda *_, **__: pytest.fail("it began"))
    x = np.arange(6000) % 2 + 0.1 * np.random.default_rng(0).standard_normal(6000)
    cost = lipbench.costs.Analysis(random_graph(6000))
    result = lipbench.solve(scipy.sparse.eye_array(6000), x, 10.0, cost, tol=1e-3)
    assert result.status == "optimal"


def test_a_grid_is_factorised():
    D = lipbench.operators.Differences((60, 60)).matrix()
    system, b = D.T @ D + scipy.sparse.eye_array(3600), np.sin(np.arange(3600))
    np.testing.assert_allclose(system @ definite_solver(system)(b), b, atol=1e-12)


@pytest.mark.parametrize("form", [{"eps": 1.0}, {"penalty": 1.0}, {"budget": 1.0}])
def test_a_certificate_does_without_a_factorisation_when_time_is_up(form, monkeypatch):
    began, returned = Event(), Event()

    def endless(*_, **__):
        began.set()
        assert returned.wait(60)

    monkeypatch.setattr(scipy.sparse.linalg, "splu", endless)
    monkeypatch.setattr(limits, "CERTIFICATE_GRACE", 0.2)
    D = lipbench.operators.Differences((40, 40)).matrix()
    A, cost = 2 * scipy.sparse.eye_array(1600), lipbench.costs.Analysis(D)
    with pytest.warns(lipbench.ConvergenceWarning):
        result = lipbench.solve(A, np.arange(1600) % 7, cost=cost, time_limit=0.3, **form)
    returned.set()
    assert began.is_set()
    assert (result.status, result.lower_bound) == ("time_limit", 0)


@pytest.fixture
def heeding_ctrl_c():
    """A shell starts a background job with that signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_leaves_a_factorisation_behind(monkeypatch, heeding_ctrl_c):
    returned = Event()

    def endless(*_):
        interrupt_main()
        assert returned.wait(60)

    monkeypatch.setattr(np.linalg, "svd", endless)
    monkeypatch.setattr(limits, "SECOND_ENTRIES", 0)
    A = np.random.default_rng(0).standard_normal((400, 500))
    with pytest.raises(KeyboardInterrupt):
        lipbench.solve(A, A[:, 0], 0.1, solver="newton")
    returned.set()
