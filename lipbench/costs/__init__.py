"""The built-in costs."""

from lipbench.core.cost import Cost
from lipbench.core.hooks import hookimpl
from lipbench.core.model.composite import Sum
from lipbench.core.structure import SingularValueSum, SortedL1, SumOfNorms
from lipbench.costs.analysis import Analysis
from lipbench.costs.blocks import Blocks
from lipbench.costs.group import Group
from lipbench.costs.l1 import L1
from lipbench.costs.l2 import L2
from lipbench.costs.linf import Linf
from lipbench.costs.nonnegative_l1 import NonnegativeL1
from lipbench.costs.nuclear import Nuclear
from lipbench.costs.ordered_l1 import OrderedL1
from lipbench.costs.total_variation import TotalVariation
from lipbench.costs.weighted_l1 import WeightedL1

__all__ = [
    "L1",
    "L2",
    "Analysis",
    "Blocks",
    "Group",
    "Linf",
    "NonnegativeL1",
    "Nuclear",
    "OrderedL1",
    "SingularValueSum",
    "SortedL1",
    "Sum",
    "SumOfNorms",
    "TotalVariation",
    "WeightedL1",
]


@hookimpl
def lipbench_costs() -> dict[str, type[Cost]]:
    return {
        "l1": L1,
        "linf": Linf,
        "nuclear": Nuclear,
        "weighted-l1": WeightedL1,
        "nonnegative-l1": NonnegativeL1,
        "group": Group,
        "ordered-l1": OrderedL1,
        "l2": L2,
        "tv": TotalVariation,
        "analysis": Analysis,
        "sum": Sum,
        "blocks": Blocks,
    }
