from importlib import import_module

import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from lipbench import report
from lipbench.harness.suites.plan import make_plan
from lipbench.harness.suites.suite import read_suite


def built_in(kind):
    names = getattr(import_module(f"lipbench.{kind}s"), f"lipbench_{kind}s")()
    return set(names) - {"external", "external-one-shot"}  # which run the user's own program


def names_under(value, keys, inside=False):
    """The names that a suite gives under these keys, at any depth."""
    if isinstance(value, str):
        return {value} if inside else set()
    if isinstance(value, dict):
        parts = [(part, key in keys or (inside and key == "name")) for key, part in value.items()]
    else:
        parts = [(part, inside) for part in value] if isinstance(value, list) else []
    return set().union(*(names_under(part, keys, within) for part, within in parts))


@pytest.mark.parametrize("name", ["quick", "field", "phase-transition", "imaging"])
def test_the_suite_is_valid(name):
    plan = make_plan(read_suite(name))
    report.validate(plan)
    assert plan.runs


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("cost", ["cost"]),
        ("operator", ["operator", "parts", "outer", "inner", "D"]),
        ("problem", ["problems"]),
        ("solver", ["solvers"]),
        ("metric", ["metrics"]),
    ],
)
def test_quick_names_every_built_in(kind, keys):
    assert names_under(read_suite("quick").parsed, keys) == built_in(kind)


def test_each_experiment_of_field_runs_every_solver():
    for experiment in read_suite("field").experiments:
        assert set(experiment.solvers) == built_in("solver")


def donoho_tanner(delta):
    """The rho below which l1 recovers a signed sparse vector from a large Gaussian matrix.

    In the parametric form of Donoho, Maleki and Montanari (2009): at a threshold z,
    delta = 2 pdf / (z + 2 (pdf - z tail)) and rho = 1 - z tail / pdf, of the normal law at z.
    """
    z = brentq(lambda z: 2 * norm.pdf(z) / (z + 2 * (norm.pdf(z) - z * norm.sf(z))) - delta, 0, 30)
    return float(1 - z * norm.sf(z) / norm.pdf(z))


def test_the_drawn_curve_is_the_formulas():
    for delta, rho in read_suite("phase-transition").parsed["figure"][0]["curve"]:
        assert rho == pytest.approx(donoho_tanner(delta), abs=5e-5)


@pytest.mark.parametrize("delta", [0.05, 0.3, 0.5, 0.9])
def test_the_curve_is_where_the_rows_equal_the_descent_cones_statistical_dimension(delta):
    """An independent formula for the same curve (Amelunxen, Lotz, McCoy and Tropp, 2014)."""
    sparsity = delta * donoho_tanner(delta)

    def dimension(t):
        tails = 2 * ((1 + t**2) * norm.sf(t) - t * norm.pdf(t))
        return sparsity * (1 + t**2) + (1 - sparsity) * tails

    assert minimize_scalar(dimension, bounds=(0, 10)).fun == pytest.approx(delta, rel=1e-7)
