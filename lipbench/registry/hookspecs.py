"""The six hooks. Each returns a dict from names to classes, whose fields are the parameters."""

from collections.abc import Mapping

import pluggy

hookspec = pluggy.HookspecMarker("lipbench")


@hookspec
def lipbench_costs() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.Cost`."""


@hookspec
def lipbench_operators() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.Operator`."""


@hookspec
def lipbench_problems() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.ProblemFamily`."""


@hookspec
def lipbench_solvers() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.Solver` or `lipbench.OneShotSolver`."""


@hookspec
def lipbench_metrics() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.Metric`."""


@hookspec
def lipbench_losses() -> Mapping[str, type] | None:
    """Subclasses of `lipbench.Loss`."""
