"""What must hold of any table of results, tried on generated ones."""

from dataclasses import astuple
from itertools import pairwise, product

import numpy as np
import pytest

from lipbench.report.entries.schema import Claim
from lipbench.report.numbers.accuracy import at_accuracy
from lipbench.report.numbers.claims import claimed, judge
from lipbench.report.numbers.headline import headline
from lipbench.report.numbers.ranking import Ranking
from tests.report.stored import run, run_data, trace

LABELS, SIZES, SEEDS = "abcd", (1, 2), range(3)
FAILURES = ["stopped", "timeout", "iteration_limit", "diverged", "error", "unsupported"]
TARGET = 1e-6


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def generated(rng, failing=0.25, missing=0.1):
    """Runs with ties, failures and gaps. The first solver has every instance."""
    runs = []
    for label, size, seed in product(LABELS, SIZES, SEEDS):
        if label != LABELS[0] and rng.random() < missing:
            continue
        status = str(rng.choice(FAILURES)) if rng.random() < failing else "solved"
        count = int(rng.choice([2, 3, 10, 30, 1000]))
        runs.append(run(label, seed, parameters={"size": size}, iterations=count, status=status))
    return runs


def places(ranking):
    return dict(zip(ranking.labels, ranking.places, strict=True))


def ranked(runs):
    """Over all, and on each problem."""
    overall = Ranking("e", run_data(runs).runs, "seconds")
    return {each.title: each for each in [overall, *overall.split("problem")]}


def test_finishing_is_monotone_in_accuracy_and_needs_that_accuracy(rng):
    runs, traces = generated(rng, failing=0.5), []
    for row in runs:
        errors = 10 ** rng.uniform(-9, 3, 5)  # which may dip below the target, and rise again
        if row["status"] == "solved":
            errors[-1] = TARGET * rng.random()
        traces.append(trace(row, error=errors))
    data = run_data(runs, traces, experiments={"e": {"stop": "solver"}})
    least = np.array([each.error.min() for each in traces])
    levels = [1e-8, TARGET, 1e-4, 1e-2, 1]
    finished = {level: at_accuracy(data, data.runs, level).finished for level in levels}
    assert finished[TARGET].tolist() == [row["status"] == "solved" for row in runs]
    for level in levels:
        assert (least[finished[level]] <= level).all()
    for tight, loose in pairwise(levels):
        assert finished[loose][finished[tight]].all()


def test_dropping_a_solvers_worst_runs_never_improves_its_standing(rng):
    runs = generated(rng)
    before = ranked(runs)
    for label in LABELS[1:]:
        own = [row for row in runs if row["label"] == label]
        own.sort(key=lambda row: (row["status"] != "solved", row["seconds"]))
        for count in (1, 3):
            after = ranked([row for row in runs if row not in own[-count:]])
            for title, ranking in after.items():
                if label in ranking.labels and ranking.solved[ranking.labels.get_loc(label)]:
                    assert places(ranking)[label] >= places(before[title])[label]


def test_a_failure_that_comes_sooner_changes_no_place(rng):
    runs = generated(rng, failing=0.4)
    sooner = [row if row["status"] == "solved" else row | {"seconds": 1e-4} for row in runs]
    assert places(ranked(sooner)["e"]) == places(ranked(runs)["e"])


def test_labels_and_order_change_no_rank(rng):
    runs = generated(rng)
    names = dict(zip(LABELS, map(str, rng.permutation(list("wxyz"))), strict=True))
    shuffled = [row | {"label": names[row["label"]]} for row in rng.permutation(runs)]
    after = ranked(shuffled)
    for title, ranking in ranked(runs).items():
        assert places(after[title]) == {names[old]: at for old, at in places(ranking).items()}
        if ranking.is_race and ranking.places.count(0) == 1:
            assert after[title].is_clear == ranking.is_clear
            np.testing.assert_allclose(astuple(after[title].margin), astuple(ranking.margin))


def test_solvers_that_tie_share_their_place_and_neither_wins():
    (tie, _) = ranked([run("a"), run("b")]).values()
    assert tie.is_first(0) and tie.is_first(1)
    assert headline([tie], [tie], []) == ["a and b show no clear difference."]


def test_a_mean_lies_among_its_cases(rng):
    ranking = ranked(generated(rng))["e"]
    for solver in ranking.finishers:
        cases = ranking.costs("seconds")[ranking.finished[:, solver], solver]
        assert cases.min() - 1e-12 <= ranking.takes[solver] <= cases.max() + 1e-12

    data = run_data(generated(rng, failing=0, missing=0))
    ranking = Ranking("e", data.runs, "seconds")
    costs = ranking.costs("seconds")
    ratios, ratio = costs[:, 1] / costs[:, 0], ranking.ratio(1, 0)
    assert ratios.min() <= ratio.value <= ratios.max()
    assert ratio.low <= ratio.value <= ratio.high

    keys = {"solver": "a", "against": "b", "by": "size", "expect": "at-least", "published": 1e9}
    claim = Claim(text="", quantity="iterations", **keys)
    finding = judge(data, claim)
    one, other = (case.ours for case in finding.cases)
    assert finding.remark.endswith(f" {claimed(claim, (one * other) ** 0.5)}")
