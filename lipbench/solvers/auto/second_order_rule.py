"""The part of the rule for methods that factorise."""

from lipbench.core.batch import Batch
from lipbench.solvers.auto.cost_model import MOST_ITERATIONS, iteration_work
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.second_order.interior_point import InteriorPoint
from lipbench.solvers.second_order.newton import Newton

SECOND_ORDER_START = 1e7  # the fixed work of a second-order solve
SECOND_ORDER_PASSES = 500  # that it makes over the matrix, besides its factorisations


def stages_at_once(batch: Batch) -> Stages:
    yield from ()


def fallback_stages(batch: Batch) -> Stages:
    yield Stage(InteriorPoint())  # a sum of norms, and an operator that can be factorised
    yield Stage(Newton(), last=True)  # anything


def first_order_budget(batch: Batch) -> float:
    """The iterations that take about half as long as a second-order solve."""
    rows, columns = batch.x.shape[1], batch.unknowns
    work = SECOND_ORDER_START + rows * columns * (SECOND_ORDER_PASSES + 2 * min(rows, columns))
    return min(work / 2 / iteration_work(batch), MOST_ITERATIONS)
