import numpy as np
import pandas as pd
import pytest

import lipbench
from lipbench.harness.storage.results import Results
from lipbench.report.numbers.regressions import compare


def results(seeds=3, **columns):
    fixed = {"experiment": "e", "problem": "p", "solver": "cp", "label": "cp", "status": "solved"}
    fixed |= {"seconds": 1.0, "iterations": 50.0, "products": 100.0, "machine": "m", "threads": 1}
    fixed |= {"target": 1e-6, "criterion": "error", "seed": range(seeds), "reads_matrix": False}
    fixed |= {"waited_seconds": np.nan}
    return Results(pd.DataFrame(fixed | columns), None, None, {})


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        ({}, {}, []),
        ({}, {"status": ["solved", "timeout", "solved"]}, ["lost 1 solve(s): now timeout"]),
        ({}, {"status": "crashed", "products": np.nan}, ["lost 3 solve(s): now crashed"]),
        ({"status": "timeout"}, {"products": 900.0, "seconds": 9.0}, []),
        ({"status": "timeout"}, {"status": "timeout", "products": 900.0}, []),
        ({}, {"products": [100, 101, 100]}, ["more products"]),
        ({"products": 0.0}, {}, ["more products"]),
        ({"products": 1.0, "reads_matrix": True}, {}, []),
        ({}, {"products": 200.0, "label": "cp(step=2)"}, ["more products"]),
        ({}, {"products": 50.0, "seconds": 0.1}, []),
        ({}, {"seconds": [1.5, 1.55, 1.52]}, ["slower"]),
        ({}, {"seconds": [1.2, 1.21, 1.2]}, []),
        ({}, {"seconds": [1.0, 9.0, 1.1]}, []),
        ({"seconds": 0.001}, {"seconds": 0.003}, []),
        ({"seeds": 1}, {"seeds": 1, "seconds": 1.6}, []),
        ({"seeds": 1}, {"seeds": 1, "seconds": 3.0}, ["slower"]),
        ({}, {"seconds": 9.0, "machine": "other"}, []),
        ({}, {"seconds": 9.0, "threads": 2}, []),
        ({}, {"seconds": 3.0, "waited_seconds": 2.0}, []),
        ({}, {"seconds": 3.0, "waited_seconds": 0.1}, ["slower"]),
    ],
)
def test_what_counts_as_a_regression(before, after, verdict):
    (change,) = compare(results(**before), results(**after)).changes
    assert change.regressions == verdict


def test_runs_pair_by_seed_and_the_rest_is_reported():
    before = results(products=[10.0, 20.0, 30.0])
    after = results(seed=[5, 1, 0], products=[99.0, 10.0, 5.0], machine="other")
    found = compare(before, after)
    assert (found.pairs, found.products.value) == (2, pytest.approx(0.5))
    assert found.changes[0].improvements == ["fewer products"]
    for text, notice in zip(("only before", "only after", "unlike"), found.notices, strict=True):
        assert text in notice


def test_times_from_a_loaded_machine_are_no_gain_and_are_named():
    found = compare(results(seconds=3.0, waited_seconds=2.0), results())
    assert (found.changes[0].improvements, found.seconds.pairs) == ([], 0)
    assert "loaded during 3 run(s) before" in found.notices[0]


def test_results_with_nothing_in_common_are_refused():
    with pytest.raises(lipbench.InputError, match="share no run"):
        compare(results(), results(problem="other"))
