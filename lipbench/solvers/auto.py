"""The default solver: fast methods first, and robust ones for whatever they leave unproven."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lipbench.core.batch import Batch
from lipbench.costs import Nuclear
from lipbench.solvers.active_set import ActiveSet
from lipbench.solvers.adaptive_cp import AdaptiveCP
from lipbench.solvers.fitting import one_sided
from lipbench.solvers.flips import Flips
from lipbench.solvers.handover import Chain, Stage
from lipbench.solvers.interior_point import InteriorPoint
from lipbench.solvers.low_rank import LowRank
from lipbench.solvers.mixed_flips import MixedFlips
from lipbench.solvers.newton import Newton
from lipbench.solvers.reduction import reducible
from lipbench.solvers.threshold import Threshold
from lipbench.solvers.working_set import WorkingSet

CACHED_ENTRIES = 2**18  # a larger matrix is read from main memory, where precision costs time
MOST_ITERATIONS = 1500  # short of where the driver would call a slow stage stalled


@dataclass(frozen=True)
class Auto(Chain):
    """Chooses from the problem's structure, and falls back on second-order methods."""

    def stages(self, batch: Batch) -> Iterator[Stage]:
        """A stage whose solver does not support the problem is skipped."""
        yield Stage(Threshold())

        problem, operator = batch.problem(int(batch.eps.argmin())), batch.operator
        matrix = operator.matrix() if operator.has_matrix else None

        # Exact methods, which need columns. A batch repays the whole Gram matrix.
        if len(batch) > 1 and not ActiveSet().unsupported(problem):
            yield Stage(ActiveSet(), iterations=10)
        elif matrix is not None:
            yield Stage(WorkingSet(), iterations=100)

        # With nothing to factorise, a first-order method is best for as long as it makes progress.
        small = reducible(problem)
        budget = first_order_budget(batch) if small else MOST_ITERATIONS
        if type(batch.cost) is Nuclear:
            yield Stage(LowRank(), budget, renewed=not small)
        elif not isinstance(matrix, np.ndarray) or Flips().unsupported(problem) or one_sided(batch):
            yield Stage(AdaptiveCP(), budget, renewed=not small)
        elif matrix.size > CACHED_ENTRIES and not MixedFlips().unsupported(problem):
            yield Stage(MixedFlips(), budget, renewed=not small)
        else:
            yield Stage(Flips(), budget, renewed=not small)

        yield Stage(InteriorPoint())
        yield Stage(Newton(), last=True)


def first_order_budget(batch: Batch) -> float:
    """The iterations that take about half as long as a second-order solve, by a rough model.

    The unit is the time to read one entry of a matrix. A batch shares the interpreter's overhead.
    """
    rows, columns = batch.x.shape[1], batch.unknowns
    product = np.size(batch.operator.matrix()) if batch.operator.has_matrix else 0
    iteration = 1e5 / len(batch) + product + 30 * (rows + columns)
    second_order = 1e7 + rows * columns * (500 + 2 * min(rows, columns))
    return min(second_order / 2 / iteration, MOST_ITERATIONS)
