"""The part of the rule for methods that factorise, and for ordered l1 on a sparse matrix."""

import numpy as np

from lipbench.core.algebra.reduction import reducible
from lipbench.core.arrays import as_real
from lipbench.core.batch import Batch
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.interior.epigraph import is_conic, is_maximum
from lipbench.solvers.interior.normal_equations import dense_work, is_mostly_zero
from lipbench.solvers.interior.solver import InteriorPoint, normal_equations_of
from lipbench.solvers.ordered.close_fit import CloseFit
from lipbench.solvers.ordered.descent import ClusterDescent
from lipbench.solvers.ordered.ranking import is_real_ordered
from lipbench.solvers.second_order.newton import Newton
from lipbench.solvers.working_set.design import Design


def stages_at_once(batch: Batch) -> Stages:
    """For a stored matrix, where neither a small support nor a quick descent is to be expected."""
    if not batch.operator.has_matrix:
        return
    if is_conic(batch.structure):  # a sum of norms, or linf
        if _is_cheap_maximum(batch) or _is_close_fit(batch):
            yield Stage(InteriorPoint())
    elif len(batch) == 1 and is_real_ordered(batch):
        if _is_close_fit(batch):
            yield Stage(CloseFit(model.quick_ties(batch)))
        if model.is_large(batch) and Design.of(batch).is_sparse:
            yield Stage(ClusterDescent())


def fallback_stages(batch: Batch) -> Stages:
    yield Stage(InteriorPoint())  # a sum of norms or linf, and an operator that can be factorised
    if is_real_ordered(batch) and not reducible(batch.problem()):
        yield Stage(CloseFit(model.MOST_TIES))  # a tall matrix
    yield Stage(Newton(), last=True)  # anything


def first_order_budget(batch: Batch) -> tuple[float, bool]:
    """A first-order method's iterations, and whether each threefold fall of its gap renews them.

    So it hands over once, at its measured rate, the interior-point method would be the quicker.
    """
    if is_maximum(batch.structure) or (is_conic(batch.structure) and batch.operator.has_matrix):
        budget = max(model.interior_point_iterations(batch) / model.FALLS, model.LEAST_ITERATIONS)
        return min(budget, model.MOST_ITERATIONS), True
    if reducible(batch.problem()):
        return min(model.newton_iterations(batch) / 2, model.MOST_ITERATIONS), False
    return model.MOST_ITERATIONS, True


def _is_cheap_maximum(batch: Batch) -> bool:
    return is_maximum(batch.structure) and model.interior_point_iterations(batch) < model.FOR_LINF


def _is_close_fit(batch: Batch) -> bool:
    """A tall, ill-conditioned system with a cheap sparse factor, which needs most columns."""
    matrix, eps = batch.operator.matrix(), batch.eps.item(0)
    if not model.FEW_COLUMNS < matrix.shape[1] <= matrix.shape[0] or len(batch) > 1 or batch.path:
        return False
    if not (eps < model.CLOSE * batch.length and is_mostly_zero(matrix)):
        return False
    equations = normal_equations_of(batch)
    if equations is None or equations.work > dense_work(*equations.A.shape) / 3:
        return False
    iterations = model.interior_point_iterations(batch)
    if (
        iterations > model.MOST_ITERATIONS
        or iterations > model.FOR_CONDITION * equations.condition()
    ):
        return False
    parts = np.abs(equations.fit(as_real(batch.x[0]), eps)[0]) * np.sqrt(equations.squares)
    return bool(np.median(parts) > 3 * eps / len(parts) ** 0.5)  # what each column gives to x
