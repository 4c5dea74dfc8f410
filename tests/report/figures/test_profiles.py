from lipbench import Report
from tests.report.stored import results, run


def heights(runs, x):
    """The shares at which each solver's line starts and ends."""
    figure = Report(results(runs)).figure(kind="profile", x=x, accuracies=1e-6)
    return [list(line.get_ydata()[[0, -1]]) for line in figure.axes[0].lines]


def test_every_solver_has_the_same_denominator():
    runs = [run("everywhere", parameters={"size": size}) for size in range(4)]
    runs.append(run("once", parameters={"size": 0}, iterations=5))
    assert heights(runs, "seconds") == [[0.75, 1], [0.25, 0.25]]


def test_a_solver_that_reads_the_matrix_is_not_the_best_by_products():
    runs = [run("reader", products=1.0, reads_matrix=True), run("a"), run("b", iterations=20)]
    assert heights(runs, "products") == [[1, 1], [0, 1]]
