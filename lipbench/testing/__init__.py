"""The checks of `lipbench check`, for pytest.

Each takes an instance, or a class that can be made with its defaults. A fault raises an
AssertionError that names the method and gives a counter-example; a lesser finding is a warning.
"""

import warnings
from collections.abc import Sequence
from os import PathLike

from lipbench.core.arrays import Shape
from lipbench.core.cost import Cost
from lipbench.core.instance import ProblemFamily
from lipbench.core.loss import Loss
from lipbench.core.metric import Metric
from lipbench.core.operator import Operator
from lipbench.core.problem import Problem
from lipbench.core.solver import Solver
from lipbench.registry import Registry
from lipbench.testing.findings import Finding
from lipbench.testing.plugins import examine, examine_entry

__all__ = [
    "check_cost",
    "check_loss",
    "check_metric",
    "check_operator",
    "check_plugin",
    "check_problem",
    "check_solver",
]


def check_cost(cost: Cost | type[Cost], shapes: Sequence[Shape] | None = None) -> None:
    """Homogeneity, convexity, the polar, the projection, the prox and the atom."""
    _conclude({_name(cost): examine("cost", cost, shapes)})


def check_loss(loss: Loss | type[Loss]) -> None:
    """Convexity, the prox, the dual and its range, and any derivatives."""
    _conclude({_name(loss): examine("loss", loss)})


def check_operator(operator: Operator | type[Operator]) -> None:
    """Linearity, the adjoint and the declared structure."""
    _conclude({_name(operator): examine("operator", operator)})


def check_problem(family: ProblemFamily | type[ProblemFamily]) -> None:
    """Instances repeat from their seed and are feasible, and their operator is sound."""
    _conclude({_name(family): examine("problem", family)})


def check_solver(solver: Solver | type[Solver], problems: Sequence[Problem] = ()) -> None:
    """It reaches the optima of small problems, and of these; it spoils no input, keeps no state."""
    _conclude({_name(solver): examine("solver", solver, problems)})


def check_metric(metric: Metric | type[Metric]) -> None:
    """It gives one repeatable number, also when the truth is unknown."""
    _conclude({_name(metric): examine("metric", metric)})


def check_plugin(path: str | PathLike[str]) -> None:
    """Every item of a plugin file or folder."""
    entries = Registry([path]).local
    _conclude({entry.cls.__name__: examine_entry(entry, entries) for entry in entries})


def _name(item: object) -> str:
    return (item if isinstance(item, type) else type(item)).__name__


def _conclude(results: dict[str, list[Finding]]) -> None:
    __tracebackhide__ = True
    found = [(f"{name}.{each}", each.fatal) for name in results for each in results[name]]
    if faults := [text for text, fatal in found if fatal]:
        raise AssertionError("\n".join(faults))
    for text, _ in found:
        warnings.warn(text, stacklevel=3)
