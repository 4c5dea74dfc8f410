"""The built-in costs."""

from lipbench.core.cost import Cost
from lipbench.core.hooks import hookimpl
from lipbench.costs.l1 import L1
from lipbench.costs.linf import Linf
from lipbench.costs.nuclear import Nuclear

__all__ = ["L1", "Linf", "Nuclear"]


@hookimpl
def lipbench_costs() -> dict[str, type[Cost]]:
    return {"l1": L1, "linf": Linf, "nuclear": Nuclear}
