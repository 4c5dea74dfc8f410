"""The table, the docs that print it, and what a result tells of its way through."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import operators
from lipbench.registry import installed
from lipbench.solvers.auto.rule import TABLE
from lipbench.solvers.auto.solver import TABLE_FOR_LOSSES

RNG = np.random.default_rng(0)
WIDE, LARGE = RNG.standard_normal((30, 80)), RNG.standard_normal((300, 500))
SPARSE = scipy.sparse.random_array((400, 900), density=0.02, rng=RNG, format="csc")
INPAINTING = operators.Mask((32, 32), RNG.random((32, 32)) < 0.5) @ operators.Wavelet((32, 32))


def posed(A):
    if isinstance(A, lipbench.Operator):
        x = np.cos(np.arange(np.prod(A.output_shape))).reshape(A.output_shape)
    else:
        x = A @ (np.arange(A.shape[1]) % 20 == 0).astype(float)
    return A, x, 0.2 * np.linalg.norm(x)


@pytest.mark.parametrize("table", [TABLE, TABLE_FOR_LOSSES])
def test_the_docs_print_the_table_and_its_engines_are_registered(table):
    page = (Path(__file__).parents[3] / "docs/solvers.md").read_text(encoding="utf-8")
    engines = (", then ".join(f"`{name}`" for name in row.engines) for row in table)
    rows = (f"| {row.structure} | {names} |" for row, names in zip(table, engines, strict=True))
    assert "\n".join(rows) in page
    assert {name for row in table for name in row.engines} <= set(installed().entries("solver"))


@pytest.mark.parametrize(
    ("A", "keywords", "first"),
    [
        (np.eye(40), {}, "threshold"),
        (np.eye(400), {"cost": "tv"}, "tv-line"),
        (WIDE, {"cost": "nuclear", "shape": (8, 10)}, "low-rank"),
        (WIDE, {"cost": "linf"}, "interior-point"),
        (WIDE, {"bounds": (0, 2)}, "interior-point"),
        (SPARSE, {"cost": "ordered-l1"}, "cluster-descent"),
        (WIDE, {}, "working-set"),
        (WIDE, {"bounds": (0, None)}, "working-set"),
        (WIDE, {"cost": lipbench.costs.Group(np.arange(80) // 4)}, "coordinate-descent"),
        (aslinearoperator(WIDE), {}, "quasi-newton"),
        (INPAINTING, {}, "dr-mixed"),
        (operators.Mask((20, 20), np.arange(300)), {"cost": "tv", "tol": 1e-3}, "tv-sweeps"),
        (LARGE, {"cost": "linf"}, "flips-mixed"),
        (aslinearoperator(WIDE), {"cost": "linf"}, "flips"),
        (WIDE, {"cost": "linf", "bounds": (-1, 1)}, "cp-adaptive"),
        (WIDE, {"loss": "huber"}, "proximal-newton"),
        (WIDE, {"loss": "l1"}, "augmented-lagrangian"),
    ],
)
def test_the_first_row_that_fits_names_the_engine(A, keywords, first):
    result = lipbench.solve(*posed(A), **keywords)
    assert (result.status, result.stages[0].method) == ("optimal", first)
    assert result.method == result.stages[-1].method


def test_stages_share_out_the_work_and_say_why_they_ended():
    A, x, eps = posed(aslinearoperator(np.tri(200) / np.sqrt(np.arange(200, 0, -1))))
    result = lipbench.solve(A, x, eps / 20)
    assert [(stage.method, stage.reason) for stage in result.stages] == [
        ("quasi-newton", "an exact finish would be quicker"),
        ("working-set", "the answer was certified"),
    ]
    assert sum(stage.iterations for stage in result.stages) == result.iterations
    assert sum(stage.products for stage in result.stages) == result.products
    assert "method working-set" in repr(result)


def test_the_rounds_of_a_search_are_summed():
    A, x, _ = posed(WIDE)
    result = lipbench.solve(A, x, budget=2.0, solver="flips")
    assert [(stage.method, stage.iterations) for stage in result.stages] == [
        ("flips", result.iterations)
    ]


def test_each_column_has_its_method_and_an_answer_of_zero_has_none():
    A, x, eps = posed(WIDE)
    result = lipbench.solve_many(A, np.c_[x, 0 * x, 2 * x], eps)
    assert result.method.tolist() == ["active-set", None, "active-set"]
    assert lipbench.solve(A, x, 100 * eps).stages == ()


def test_a_limit_is_the_last_reason_and_an_unregistered_solver_goes_by_its_class():
    class Mine(lipbench.solvers.Flips):
        pass

    with pytest.warns(lipbench.ConvergenceWarning):
        result = lipbench.solve(*posed(WIDE), solver=Mine(), max_iterations=2)
    assert (result.method, result.stages[0].reason) == ("Mine", "the iterations ran out")
