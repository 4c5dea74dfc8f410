"""The part of the rule for methods that factorise."""

import numpy as np

from lipbench.core.batch import Batch
from lipbench.core.judging.reduction import real_sides, reducible
from lipbench.solvers.auto.cost_model import (
    INTERPRETER,
    MOST_ITERATIONS,
    VECTOR_PASSES,
    iteration_work,
)
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.second_order.epigraph import is_conic, is_maximum
from lipbench.solvers.second_order.interior_point import InteriorPoint, ridge_of
from lipbench.solvers.second_order.newton import Newton
from lipbench.solvers.second_order.ridge import BLAS_SPEED, dense_work, is_mostly_zero

STEPS, PRODUCTS, PASSES = 12, 16, 8  # in an interior-point solve; and in a step, passes of Python
MAXIMUM, CLOSE_FIT = 150, 400  # first-order iterations that linf, or a close fit, is likely to need
FALLS = 3  # threefold, of a gap, that must take less work than a second-order solve
NEWTON_START = 1e7  # the fixed work of a solve by Newton's method on the range
NEWTON_PASSES = 500  # that it makes over the matrix, besides its factorisations


def stages_at_once(batch: Batch) -> Stages:
    """Where a factorisation is cheap, and no small support is to be expected."""
    if not (batch.operator.has_matrix and is_conic(batch.structure)):
        return
    likely = CLOSE_FIT if _is_close_fit(batch) else MAXIMUM * is_maximum(batch.structure)
    if likely and _interior_point(batch) < likely:
        yield Stage(InteriorPoint())


def fallback_stages(batch: Batch) -> Stages:
    yield Stage(InteriorPoint())  # a sum of norms or linf, and an operator that can be factorised
    yield Stage(Newton(), last=True)  # anything


def first_order_budget(batch: Batch) -> tuple[float, bool]:
    """A first-order method's iterations, and whether each threefold fall of its gap renews them.

    So it hands over once, at its measured rate, a second-order solve would be the quicker.
    """
    if batch.operator.has_matrix and is_conic(batch.structure):
        return min(max(_interior_point(batch) / FALLS, 12), MOST_ITERATIONS), True
    if not reducible(batch.problem()):
        return MOST_ITERATIONS, True
    rows, columns = batch.x.shape[1], batch.unknowns
    work = NEWTON_START + rows * columns * (NEWTON_PASSES + 2 * min(rows, columns))
    return min(work / 2 / iteration_work(batch), MOST_ITERATIONS), False


def _is_close_fit(batch: Batch) -> bool:
    """A tall sparse system that must be met closely, which takes most of its columns."""
    matrix = batch.operator.matrix()
    if not 100 < matrix.shape[1] <= matrix.shape[0] or len(batch) > 1 or batch.path:
        return False
    return bool(batch.eps < 1e-2 * batch.length) and is_mostly_zero(matrix)


def _interior_point(batch: Batch) -> float:
    """The first-order iterations that take as long as that method. The matrix is stored."""
    (rows, columns), matrix = real_sides(batch.problem()), batch.operator.matrix()
    if sparse := is_mostly_zero(matrix):
        if (ridge := ridge_of(batch)) is None:
            return np.inf
        factorisation, product = ridge.work, 4 * ridge.A.size
    elif reducible(batch.problem()):
        gram = rows * columns**2 / BLAS_SPEED * (rows >= columns)
        factorisation, product = dense_work(rows, columns) + gram / STEPS, rows * columns
    else:
        return np.inf
    vectors = VECTOR_PASSES * (rows + columns)
    work = STEPS * (factorisation + PRODUCTS * product + PASSES * (INTERPRETER + vectors))
    # The methods that it would replace spend several times the least on the interpreter.
    return work / (3 * INTERPRETER / len(batch) + vectors + (1 + sparse) * product)
