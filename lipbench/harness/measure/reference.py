"""The certified optimum against which runs are judged."""

from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from lipbench.core.arrays import Array, divide, norm
from lipbench.core.errors import require
from lipbench.harness.jobs import Case, Reference, Rules

if TYPE_CHECKING:
    from lipbench.core.batch import Batch
    from lipbench.core.certificate.record import Certificate
    from lipbench.harness.measure.posed_instance import PosedInstance

TIGHTEST = 1e-13  # about what a certificate can prove in double precision
# A set's optima are kept up to this many numbers. Beyond, each run finds them again, a chunk at a
# time: such sets are patches, whose closed form is cheaper to work out than to store.
KEPT_ENTRIES = 2**20
CHUNK_ENTRIES = 2**18


def accuracy_for(rules: Rules, needs_optimum: bool) -> float:
    """The duality gap to aim for. Curves that go on below the target need a smaller one."""
    gap = min(rules.target / 1000, 1e-9 if needs_optimum or rules.stop == "solver" else 1e-6)
    if rules.criterion == "distance":  # the cost can be second order in the distance
        gap = min(gap, (rules.target / 30) ** 2)
    return max(gap, TIGHTEST)


def shortfall(reference: Reference, rules: Rules) -> str | None:
    """Why the reference is not good enough to judge by, or None if it is."""
    needed = rules.target / 10
    if rules.criterion == "distance":
        needed = min(needed, max(needed**2, 100 * TIGHTEST))
    gap = float(reference.gap.max())
    if gap <= needed:
        return None
    return (
        f"the reference could not be certified: its duality gap is {gap:.1e}, and the target "
        f"needs {needed:.1e}; loosen target, raise reference_timeout, or run lipbench check on "
        "the cost and the operator"
    )


def find_reference(posed: "PosedInstance", case: Case, seconds: float) -> Reference:
    deadline = perf_counter() + seconds
    cost, gap, penalty = np.zeros((3, posed.count))
    optimum, start = None, None
    for rows, batch in posed.batches(CHUNK_ENTRIES):
        best = certified(replace(batch, start=start), case.accuracy, deadline)
        cost[rows], gap[rows] = best.cost[:, 0], best.gap[:, 0]
        require(not np.isnan(gap[rows]).any(), "the cost or the operator gave NaN")
        if not posed.is_set:
            penalty[rows] = _matched_penalty(batch, best)[:, 0]
            start = best.solution.copy() if 0 < best.cost.item() < np.inf else None
        small = not posed.is_set or posed.count * batch.unknowns <= KEPT_ENTRIES
        if case.needs_optimum and small:
            if optimum is None:
                optimum = np.empty((posed.count, batch.unknowns), best.solution.dtype)
            optimum[rows] = best.solution
    return Reference(cost, gap, penalty, optimum)


def _matched_penalty(batch: "Batch", best: "Certificate") -> Array:
    """The penalty with the same answer: the residual is that times the constraint's multiplier.

    The dual point tells it far better than the iterate's own residual does, where A is
    ill-conditioned.
    """
    if batch.form or batch.eps.all():
        return divide(best.residual * best.polar, norm(best.dual))
    return batch.polar(batch.adjoint(batch.x - batch.forward(best.solution)))


def optimum_of(reference: Reference, case: Case, rows: slice, batch: "Batch") -> Array | None:
    if reference.optimum is not None:
        return reference.optimum[rows]
    if not case.needs_optimum:
        return None
    return certified(replace(batch, start=None), case.accuracy, np.inf).solution


def certified(batch: "Batch", accuracy: float, deadline: float) -> "Certificate":
    # A run whose results are all stored plans with this module, and should not pay for these.
    from lipbench.api import default_solver
    from lipbench.core.driving.drive import drive
    from lipbench.core.limits import Limits
    from lipbench.core.operator import Counted

    # The set-up is shared by the chunks or points of one pass, and hidden from the solver's memo.
    shared: dict[str, Any] = batch.once("reference", dict)
    counted = batch.once("reference operator", lambda: Counted(batch.operator))
    posed = replace(batch, operator=counted, penalty=None, memo=shared)
    return drive(default_solver(), posed, Limits(accuracy, deadline=deadline)).best
