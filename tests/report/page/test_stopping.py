"""A solver that stops by its own rule, far from the target, is credited with nothing."""

import pytest

from lipbench import Report
from lipbench.report.entries.schema import FigureEntry
from lipbench.report.figures.declared import declared_chart
from tests.report.stored import results, run, run_data, trace

OWN_RULE = {"e": {"stop": "solver"}}
HASTY = [run("hasty", seed, iterations=2, status="stopped", error=5.6) for seed in range(3)]
STEADY = [run("steady", seed, iterations=40) for seed in range(3)]
LEAD = {"text": "", "solver": "hasty", "against": "steady", "quantity": "iterations"}


def report_of(runs, **suite):
    traces = [trace(row, error=row["error"]) for row in runs]
    return Report(results(runs, traces, experiments=OWN_RULE, suite=suite))


def test_it_finishes_at_no_accuracy_and_is_not_first():
    report = report_of(HASTY + STEADY)
    assert report.headline.startswith("steady finished")
    assert "In 3 runs, a solver's own rule stopped it short of the target" in report.headline
    table = report.tables["e: ranking at each accuracy"].set_index("Solver")
    finished = table.filter(regex=r"^finished.*\d$")
    assert finished.T.to_dict("list") == {"steady": [3, 3, 3], "hasty": [0, 0, 0]}


def test_what_it_spent_is_still_shown_and_labelled():
    report = report_of(HASTY + STEADY, claim=[LEAD | {"published": 20}])
    verdict = report.tables["Verdicts"].iloc[0]
    assert (verdict.Verdict, verdict.Ours) == ("holds", "20\N{MULTIPLICATION SIGN} ¶")
    assert verdict.Remark == "hasty ended short of error 1e\N{MINUS SIGN}6 in 3 of the runs"
    assert "short of the target count in 1 of the verdicts" in report.headline
    assert report.tables["e: by problem"].iterations.tolist() == [2, 40]


def test_claims_are_told_even_if_no_run_finished():
    claim = {"text": "", "quantity": "iterations", "published": 2}
    text = report_of(HASTY, claim=[claim]).headline
    assert text.startswith("No run finished.") and "1 holds" in text


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "sweep", "x": "size", "y": "iterations"},
        {"kind": "map", "x": "size", "y": "seed", "value": "iterations"},
        {"kind": "histogram", "x": "iterations"},
    ],
)
def test_a_figure_of_costs_says_that_runs_fell_short(keys):
    data = run_data(HASTY, experiments=OWN_RULE)
    assert "fell short" in declared_chart(data, FigureEntry(title="", **keys)).caption
