import pytest

from lipbench.report.entries.schema import TableEntry
from lipbench.report.tables.declared import declared_table
from tests.report.stored import run, run_data


def table_of(runs, **keys):
    entry = TableEntry(**{"title": "", "rows": "size", "values": "iterations"} | keys)
    return declared_table(run_data(runs), entry)


def test_a_table_marks_the_best_the_spread_and_what_was_cut_short():
    runs = [run("a", 0, iterations=4), run("a", 1, iterations=6), run("b", status="timeout")]
    table = table_of([*runs, run("exact", iterations=2, is_baseline=True)])
    assert table.markdown().splitlines()[2] == "| 1 | **5.0 ± 1.4** | ≥ 10 | 2 |"
    assert table.frame().iloc[0].to_dict() == {
        "size": 1,
        "a: iterations": 5,
        "a: iterations (std)": pytest.approx(2**0.5),
        "b: iterations": 10,
        "b: iterations (cut short)": 1,
        "exact (baseline): iterations": 2,
    }
    assert "| **5 (4 to 6)** |" in table_of(runs, spread="range").markdown()


def test_a_solver_from_another_machine_has_its_counts_and_no_time():
    runs = [run("a"), run("b"), run("new", is_added=True, machine="two")]
    table = table_of(runs, solver=["a", "b"], values=["iterations", "seconds"])
    assert [str(h) for h in table.header if h.name == "new"] == ["new: iterations"]
    assert "not timed alike: new" in table.markdown()
    assert "new" not in table_of(runs, solver="a").markdown()


def test_an_iterative_solver_that_needs_one_step_is_best_and_a_wrapper_is_not():
    runs = [run("a", iterations=2), run("b", iterations=1), run("c", iterations=1, one_shot=True)]
    entry = TableEntry(title="", rows="size", values="iterations")
    table = declared_table(run_data(runs, planned={"e": 3}), entry)
    assert table.markdown().splitlines()[2] == "| 1 | 2 | **1** | 1 |"


def test_a_solver_that_stopped_short_is_marked_and_is_not_best():
    runs = [run("a", iterations=2, status="stopped"), run("b"), run("c", iterations=20)]
    entry = TableEntry(title="", rows="size", values="iterations")
    table = declared_table(run_data(runs, experiments={"e": {"stop": "solver"}}), entry)
    assert table.markdown().splitlines()[2] == "| 1 | 2 ¶ | **10** | 20 |"
    assert "short of the target" in table.notes[0]


def test_no_cost_is_best_that_is_of_other_instances_or_understates_its_work():
    assert "**" not in table_of([run("a", iterations=2), run("b"), run("b", 1)]).markdown()
    runs = [run("a", products=1.0, reads_matrix=True), run("b"), run("c", iterations=20)]
    assert "| 1 | 1 | **20** | 40 |" in table_of(runs, values="products").markdown()
