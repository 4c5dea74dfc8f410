import numpy as np
import pytest

from lipbench.report.entries.schema import Claim
from lipbench.report.numbers.claims import judge
from tests.report.stored import array, run, run_data, trace


def finding(made, **keys):
    return judge(made, Claim(**{"text": "", "quantity": "iterations", "solver": "a"} | keys))


def duel(**rival):
    runs = [run("a", seed, iterations=10) for seed in range(3)]
    return run_data(runs + [run("b", seed, iterations=40, **rival) for seed in range(3)])


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"published": 10}, "holds"),
        ({"published": 12, "tolerance": 0.1}, "does not hold"),
        ({"published": 12, "tolerance": 0.2}, "holds"),
        ({"published": 12, "absolute_tolerance": 2}, "holds"),
        ({"published": 50, "expect": "at-most"}, "holds"),
        ({"published": 50, "expect": "at-least"}, "does not hold"),
        ({"published": [2, 5]}, "does not hold"),
        ({"published": [2, 15]}, "holds"),
        ({"published": 4, "against": "b"}, "holds"),
        ({"published": -30, "against": "b", "compare": "difference"}, "holds"),
        ({"published": 1.1, "solver": "b", "against": "a", "tolerance": 0.9}, "does not hold"),
        ({"published": 1, "solver": "absent"}, "undecided"),
    ],
)
def test_verdicts(keys, verdict):
    assert finding(duel(), **keys).verdict == verdict


def test_a_smaller_lead_fails_and_is_still_called_a_lead():
    found = finding(duel(), against="b", published=9, expect="at-least")
    assert found.verdict == "does not hold"
    assert found.remark == "still ahead"


def test_the_mean_of_a_row_is_that_of_its_cases():
    counts = {1: 20, 2: 80, 3: 1}  # the source has no figure for the last
    runs = [run("a", parameters={"size": size}) for size in counts]
    runs += [run("b", parameters={"size": size}, iterations=n) for size, n in counts.items()]
    keys = {"against": "b", "by": "size", "expect": "at-least", "published": {"1": 9, "2": 9}}
    remark = finding(run_data(runs), **keys).remark
    assert remark == "still ahead, with a geometric mean of 4\N{MULTIPLICATION SIGN}"


def test_a_solver_that_reads_the_matrix_has_no_lead_in_products():
    made = run_data([run("a", products=1.0, reads_matrix=True), run("b")])
    lead = {"against": "b", "quantity": "products", "expect": "at-least", "published": 2}
    found = finding(made, **lead)
    assert (found.verdict, found.mark) == ("undecided", "†")
    assert found.remark.endswith("products understate the work of a")


def test_runs_without_a_partner_are_owned_up_to():
    made = run_data([run("a"), run("b"), run("b", seed=1)])
    assert "only one side has" in finding(made, against="b", published=1).remark


def test_a_rival_cut_short_gives_only_a_lower_bound():
    made, lead = duel(status="iteration_limit"), {"against": "b", "expect": "at-least"}
    assert finding(made, **lead, published=3).verdict == "holds"
    assert finding(made, **lead, published=9).verdict == "undecided"
    assert finding(made, **lead, published=9, capped=True).verdict == "does not hold"
    assert finding(made, solver="b", published=99, expect="at-most").verdict == "undecided"


def test_a_crash_proves_nothing():
    made = duel(status="error")
    assert finding(made, against="b", published=1, expect="at-least").verdict == "undecided"


def test_times_from_unlike_machines_prove_nothing():
    made = duel(machine="two")
    assert finding(made, against="b", published=4, quantity="seconds").verdict == "undecided"
    assert finding(made, against="b", published=4).verdict == "holds"


def test_cases_are_judged_one_by_one():
    made = run_data([run("a", parameters={"snr": snr}, iterations=snr) for snr in (5.0, 10.0)])
    assert finding(made, by="snr", published={"10": 10, "5": 5}).verdict == "holds"
    assert finding(made, by="snr", published={"10": 10, "5": 9}).verdict == "holds in part"
    assert finding(made, by="snr", published={"10": 10, "15": 15}).verdict == "undecided"
    assert finding(made, where={"snr": 5}, published=5).verdict == "holds"


def test_a_claim_reads_a_path_at_a_point():
    row = run("a")
    path = trace(row, [3, 5, 9, 20], eps=[10.0, 9, 8, 7], nmse=[-1.0, -2, -4, -3])
    made = run_data([row], [path])
    assert finding(made, at={"nmse": "min"}, published=9).verdict == "holds"
    assert (
        finding(made, at={"eps": 7}, quantity="point-iterations", published=11).verdict == "holds"
    )
    above = {"quantity": "nmse", "against": {"at": {"nmse": "min"}}, "compare": "difference"}
    assert finding(made, **above, at={"relative-eps": 0.88}, published=2).verdict == "holds"


def test_the_largest_of_a_set_is_not_its_mean():
    row = run("a", margin=0.5)
    made = run_data([row], arrays=[array(row, "metric:margin", [0.25, 0.75])])
    assert finding(made, quantity="margin", statistic="max", published=0.75).verdict == "holds"


@pytest.mark.parametrize(("power", "verdict"), [(-2.0, "holds"), (-1.0, "does not hold")])
def test_rates(power, verdict):
    row, k = run("a"), np.arange(1, 200)
    made = run_data([row], [trace(row, k, error=k**power)])
    keys = {"quantity": "error", "statistic": "rate", "expect": "at-most", "tolerance": 0.1}
    assert finding(made, **keys, published=-2).verdict == verdict


def test_an_added_solver_changes_no_claim_unless_it_is_named():
    added = run("new", solver="a", iterations=500, is_added=True, machine="two")
    made = run_data([run("old", solver="a"), added])
    for solver in ([], "a"):
        assert finding(made, solver=solver, published=10).verdict == "holds"
        assert finding(made, solver=solver, quantity="seconds", published=0.1).verdict == "holds"
    assert finding(made, solver="new", published=500).verdict == "holds"


def test_a_claim_names_the_best_of_the_variants_or_one_of_them():
    made = run_data([run("x", iterations=30, variant_of="v"), run("y", variant_of="v")])
    assert finding(made, solver="v", published=10).verdict == "holds"
    assert finding(made, solver="x", published=30).verdict == "holds"


def test_the_row_nearest_an_accuracy_that_was_not_reached_is_only_a_bound():
    row = run("a")
    made = run_data([row], [trace(row, error=[1, 1e-2, 1e-4, 1e-6, 1e-7])])
    few = {"published": 5, "expect": "at-most"}
    assert finding(made, at={"error": 1e-4}, **few).verdict == "holds"
    assert finding(made, at={"error": 1e-12}, **few).verdict == "undecided"
