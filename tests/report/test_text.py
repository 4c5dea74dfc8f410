from lipbench.report.text import literal


def test_a_parameter_that_is_a_table_reads_as_in_a_label():
    cost = {"name": "sum", "costs": [{"name": "tv", "axes": None}, "l1"], "weights": [1.0, 0.1]}
    assert literal(cost) == "sum(costs=[tv, l1], weights=[1, 0.1])"
