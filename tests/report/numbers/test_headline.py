import pytest

from lipbench.report.page.contents import Contents
from tests.report.stored import results, run


def headline(runs, **info):
    return " ".join(Contents(results(runs, **info)).headline)


def race(size, seeds=2, **solvers):
    """Each solver has its seconds, or its changes to a run."""
    return [
        run(
            label, seed, parameters={"size": size}, **(c if isinstance(c, dict) else {"seconds": c})
        )
        for label, c in solvers.items()
        for seed in range(seeds)
    ]


def test_only_a_race_of_two_finishers_is_won():
    exact = {"seconds": 0.01, "is_baseline": True}
    runs = race(1, a=1, b=2, exact=exact) + race(2, alone=1, exact=exact)
    runs += race(3, alone=1, b={"status": "timeout", "seconds": 9}) + race(4, a=1, b=1.01)
    assert headline(runs).startswith(
        "Of 2 problems that two solvers or more finished, a is first on 1; there is no clear "
        "winner on 1. Only one solver finished on 2 more"
    )


def test_one_seed_needs_a_wide_lead_and_is_said_to_be_one():
    text = headline(race(1, 1, a=1, b=2) + race(2, 1, a=1, b=1.2))
    assert "a is first on 1; there is no clear winner on 1. A single seed decides 1" in text


@pytest.mark.parametrize("status", ["timeout", "iteration_limit"])
def test_a_rival_that_was_given_less_time_has_not_lost(status):
    hurried = {"status": status, "seconds": 1}
    assert "might win" in headline(race(1, a=2, b=4, c=hurried))
    text = headline(race(1, a=2, b=4, c=hurried) + race(2, a=0.5, b=4, c=hurried))
    assert "a is first on 1; there is no clear winner on 1" in text


def test_an_added_solver_comes_first_and_by_counts_if_it_ran_elsewhere():
    new = {"is_added": True, "machine": "two", "seconds": 1e-5}
    runs = race(1, a=1, new=new | {"iterations": 5}) + race(2, a=1, new=new | {"iterations": 80})
    assert headline(runs).startswith(
        "new finishes 2 of its 2 problems and is first on 1. On average it takes "
        "2\N{MULTIPLICATION SIGN} the products of the best rival"
    )


def test_solvers_that_finished_different_seeds_have_no_first():
    runs = [run("a", 0), run("a", 1, status="error"), run("b", 0, status="error"), run("b", 1)]
    assert headline(runs) == "a cannot be called first: no instance to compare with b on."
