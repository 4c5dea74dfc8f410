import pytest

from lipbench.report.numbers.ranking import rankings
from tests.report.stored import run, run_data


def ranked(runs, **info):
    made = run_data(runs, **info)
    return rankings(made, "e", made.runs)


def timed(label, times, **changes):
    return [run(label, seed, seconds=time, **changes) for seed, time in enumerate(times)]


def test_the_winner_and_its_lead():
    (found,) = ranked(timed("slow", [3, 6, 9]) + timed("fast", [1, 2, 3]))
    assert (found.winner, found.lead) == ("fast", "3\N{MULTIPLICATION SIGN} ahead of slow (3 to 3)")


def test_noise_is_no_clear_difference():
    (found,) = ranked(timed("a", [1, 1.3, 0.9, 1.1]) + timed("b", [1.2, 1.1, 1.1, 1.0]))
    assert found.lead == "no clear difference from b"


def test_one_instance_is_not_called_clear():
    (found,) = ranked(timed("a", [1]) + timed("b", [9]))
    assert not found.is_clear
    assert "too few" in found.lead


def test_failing_quickly_does_not_win():
    hasty = [*timed("hasty", [0.001] * 5), run("hasty", 5, seconds=0.001, status="diverged")]
    assert ranked(hasty + timed("steady", [1] * 6))[0].winner == "steady"


@pytest.mark.parametrize("stop", ["target", "solver"])
def test_stopping_is_not_reaching(stop):
    runs = timed("a", [1, 1], status="stopped") + timed("b", [2, 2])
    (found,) = ranked(runs, experiments={"e": {"stop": stop}})
    assert (found.winner, found.solved.tolist()) == ("b", [0, 2])


def test_fewer_seeds_neither_win_nor_lose_a_race():
    (found,) = ranked(timed("a", [1, 1]) + timed("b", [2, 2, 0.1]) + timed("c", [9, 9, 9]))
    assert not (found.is_clear or any(map(found.is_first, range(3))))
    assert found.lead == "a was run on fewer seeds, and did better on those"
    (found,) = ranked(timed("a", [4, 4]) + timed("b", [2, 2, 2]) + timed("c", [9, 9, 9]))
    assert found.lead == "2\N{MULTIPLICATION SIGN} ahead of a (2 to 2)"


def test_a_baseline_is_measured_and_does_not_win():
    runs = timed("exact", [1, 1], is_baseline=True) + timed("a", [4, 4]) + timed("b", [8, 8])
    (found,) = ranked(runs)
    assert [found.labels[solver] for solver in found.order] == ["a", "b", "exact"]
    assert found.ratio(0, 1).value == pytest.approx(0.25)


def test_a_mean_leaves_out_what_is_unsupported():
    other = {"parameters": {"size": 2}}
    runs = timed("a", [2]) + timed("a", [2], **other) + timed("b", [1])
    (found,) = ranked(runs + timed("b", [float("nan")], status="unsupported", **other))
    assert found.means("seconds") == pytest.approx([2, 1])
    assert found.lead.endswith("b 1 of 1; 2\N{MULTIPLICATION SIGN} behind where both finished")


def test_one_variant_stands_for_all_the_seeds_of_a_problem():
    times = {("x", 1): [1, 9], ("y", 1): [2, 2], ("x", 2): [5, 5], ("y", 2): [6, 6]}
    runs = [
        row
        for (label, size), each in times.items()
        for row in timed(label, each, parameters={"size": size}, variant_of="v")
    ]
    runs.append(run("z", seconds=0.1, variant_of="v", status="diverged"))
    best = run_data(runs).runs.sort_values("problem")
    assert (set(best.label), best.seconds.tolist()) == ({"v"}, [2, 2, 5, 5])


@pytest.mark.parametrize(("products", "reads_matrix"), [(0.0, False), (0.0, True), (1.0, True)])
def test_by_counts_a_solver_whose_products_mean_nothing_cannot_win(products, reads_matrix):
    runs = timed("a", [1, 1], iterations=50) + timed("b", [1, 1], iterations=20)
    direct = timed("direct", [1, 1], iterations=2, products=products, reads_matrix=reads_matrix)
    (found,) = ranked(runs + direct, by_counts=True)
    assert (found.quantity, found.winner) == ("products", "b")


def test_iterations_decide_where_more_solvers_have_them():
    runs = timed("a", [1, 1], iterations=50) + timed("b", [1, 1], products=0.0, machine="two")
    assert (ranked(runs)[0].quantity, ranked(runs)[0].winner) == ("iterations", "b")


def test_times_of_unlike_machines_are_never_compared():
    runs = timed("a", [1, 1], iterations=50) + timed("b", [5, 5], machine="two")
    overall, *each = ranked(runs)
    assert (overall.quantity, overall.winner) == ("products", "b")
    assert [list(found.labels) for found in each] == [["a"], ["b"]]


def test_a_crash_with_no_machine_is_not_another_machine():
    assert len(ranked(timed("a", [1]) + timed("b", [0], status="crashed", machine=""))) == 1


def test_a_solver_keeps_its_colour_across_experiments_and_variants():
    runs = [run("a"), run("b"), run("b", experiment="f"), run("b2", solver="b", experiment="f")]
    made = run_data(runs)
    a, b, again, variant = (made.styles.of(made.runs[row:]) for row in range(4))
    assert a.colour != b.colour == again.colour == variant.colour
    assert variant.dashes != b.dashes
