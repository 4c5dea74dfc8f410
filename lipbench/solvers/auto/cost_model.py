"""What each kind of method would cost on a problem, roughly. These are the constants of the rule.

Work is in units of the time to read one matrix entry.
"""

from math import isclose, prod

import numpy as np

from lipbench.core.algebra.reduction import real_sides, reducible
from lipbench.core.arrays import is_sparse
from lipbench.core.batch import Batch
from lipbench.core.operator import frobenius_norm
from lipbench.core.probing import frame_bound
from lipbench.core.structure import is_l1
from lipbench.operators.multiplied_out import dense_entries
from lipbench.solvers.interior.normal_equations import dense_work, is_mostly_zero
from lipbench.solvers.interior.solver import normal_equations_of
from lipbench.solvers.working_set.coordinate_descent import COARSE
from lipbench.solvers.working_set.design import Design, is_real_l1

CACHED_ENTRIES = 2**17  # a larger matrix is read from beyond the cache, where precision costs time
NEAR_ENTRIES = 3 * 2**20  # a larger one is beyond the last cache too, and a pass is twice as slow
PROBED_ENTRIES = 2**20  # up to this size, a matrix-free operator's columns are cheap to ask for
INTERPRETER = 1e5  # the work of one first-order iteration's Python, which a batch shares
VECTOR_PASSES = 30  # that it makes over the unknown and the measurement
MOST_ITERATIONS = 1500  # short of where the driver would call a slow stage stalled
FREE_SUPPORT = 300  # a support this small is factorised in no time
QUICK_DENSE, QUICK_SPARSE = 450, 250  # supports up to which the exact method outruns descent
CROWDED = 0.7  # with this many nonzeros for each row, any columns correlate, and descent is slow
FULLEST = 0.85  # nonzeros for each row: what a support that is crowded comes to
MOST_SUPPORT = 2000  # for an exact method, whose work grows with the cube of this
BLAS_SPEED = 8  # multiplications in a product of matrices, for each unit of work
FRAME_SUPPORT = 0.5  # nonzeros for each row of a tight frame, past which splitting is faster
BATCHED_UNKNOWNS = 1024  # up to so many, a batch gains by sharing the interpreter's cost
STEP_WORK, STEP_PASSES = 2e5, 50  # a matrix-free step's work: fixed, and for each row and column
PROBING_START = 15  # such steps, that take as long as the fixed work of an exact finish
PROBED_NUMBERS = 2**25  # that its columns, and the unit vectors that ask for them, may fill
WRITTEN_ENTRIES = 2**26  # the most for a matrix that is multiplied out
WRITTEN_WIDTH = 4  # times its dense factor; a wider one costs more a pass than the transforms do

# Rounds for the methods whose round is a whole inner solve. Each needs far fewer when it suits.
ACTIVE_SET_ROUNDS, DESCENT_ROUNDS, WORKING_SET_ROUNDS = 10, 60, 100

STEPS, PRODUCTS, PASSES = 12, 16, 8  # in an interior-point solve; and in a step, passes of Python
NEWTON_START, NEWTON_PASSES = 1e7, 500  # a Newton solve's fixed work, and passes over the matrix
FOR_LINF = 150  # the first-order iterations that it is likely to need
FOR_CONDITION = 5  # and those of a close fit, over its condition number
FALLS = 3  # threefold, of a gap, that must take less work than an interior-point solve
LEAST_ITERATIONS = 12  # in which to make one
CLOSE, FEW_COLUMNS = 1e-2, 100  # a close fit has an eps below this share of norm(x), and more
MOST_TIES = 1000  # as constraints, whose work grows with the cube of this


def may_be_orthonormal(batch: Batch) -> bool:
    """As far as can be told without a product."""
    operator = batch.operator
    if operator.orthonormal_columns or batch.unknowns > batch.x.shape[1]:
        return operator.orthonormal_columns
    return not operator.has_matrix or isclose(
        frobenius_norm(operator) ** 2, operator.matrix().shape[1], rel_tol=1e-3
    )


def beyond_the_cache(batch: Batch) -> bool:
    return batch.operator.has_matrix and batch.operator.matrix().size > CACHED_ENTRIES


def is_large(batch: Batch) -> bool:
    """Whether a stored matrix would be beyond the cache, with its zeros written out."""
    return batch.operator.has_matrix and prod(batch.operator.matrix().shape) > CACHED_ENTRIES


def columns_are_cheap(batch: Batch) -> bool:
    """A tight frame's are not: splitting needs fewer products than probing them would."""
    operator, entries = batch.operator, batch.x.shape[1] * batch.unknowns
    return operator.has_matrix or (entries <= PROBED_ENTRIES and not operator.orthonormal_rows)


def iteration_work(batch: Batch) -> float:
    """Of a first-order method."""
    product = np.size(batch.operator.matrix()) if batch.operator.has_matrix else 0
    return INTERPRETER / len(batch) + product + VECTOR_PASSES * (batch.x.shape[1] + batch.unknowns)


def affordable_support(batch: Batch) -> int:
    """The support whose factorisation, cubic in its size, costs some hundred iterations."""
    return FREE_SUPPORT + int(3 * iteration_work(batch) ** (1 / 3))


def exact_comes_first(batch: Batch) -> bool:
    """Its compiled rounds are the quickest way to a modest support, but they make more passes."""
    if not (len(batch) == 1 and is_real_l1(batch) and batch.operator.has_matrix) or batch.path:
        return False
    matrix = batch.operator.matrix()
    near = matrix.size <= NEAR_ENTRIES or is_nearly_exact(batch)
    return near and batch.x.size == matrix.shape[0]


def quick_support(batch: Batch) -> int:
    if is_nearly_exact(batch):
        return MOST_SUPPORT
    return QUICK_SPARSE if Design.of(batch).is_sparse else QUICK_DENSE


def is_nearly_exact(batch: Batch) -> bool:
    """Whether eps is so small that descent would be slow."""
    return bool((batch.eps <= COARSE * batch.length).any())


def descent_comes_first(batch: Batch) -> bool:
    """Not where the active-set method is quick anyway, or one Gram matrix serves a whole path."""
    if not is_real_l1(batch):
        return True
    support = 0 if batch.start is None else np.count_nonzero(batch.start, axis=1).max()
    return is_large(batch) and (not batch.path or support > affordable_support(batch))


def exact_work(design: Design, support: float) -> float:
    """Of the Gram matrix and its factorisations, from a warm start with so many columns."""
    if support > MOST_SUPPORT:
        return np.inf
    size = max(support, 2 * design.groups**0.5) * design.parts
    gram = design.pass_work * size**2 / (design.columns * design.parts) / BLAS_SPEED
    start, cubes = (2e6, 0.3) if design.is_scalar else (6e6, 1.0)
    return start + 2 * design.pass_work + gram + cubes * size**3


def suits_flips(batch: Batch) -> bool:
    """Whether FLIPS would be quicker on a crowded support than an exact method, or than descent."""
    dense, rows = not is_sparse(batch.operator.matrix()), batch.x.shape[1]
    noisy = not is_nearly_exact(batch)
    return dense and noisy and is_real_l1(batch) and FULLEST * rows > affordable_support(batch)


def interior_point_iterations(batch: Batch) -> float:
    """Those of a first-order method that take as long as that one."""
    (rows, columns), stored = real_sides(batch.problem()), batch.operator.has_matrix
    if sparse := stored and is_mostly_zero(batch.operator.matrix()):
        if (equations := normal_equations_of(batch)) is None:
            return np.inf
        factorisation, product = equations.work, 4 * equations.A.size
    elif reducible(batch.problem()):
        gram = rows * columns**2 / 2 / BLAS_SPEED * (rows >= columns)
        factorisation, product = dense_work(rows, columns) + gram / STEPS, rows * columns
    else:
        return np.inf
    vectors = VECTOR_PASSES * (rows + columns)
    work = STEPS * (factorisation + PRODUCTS * product + PASSES * (INTERPRETER + vectors))
    # The methods that it would replace spend several times the least on the interpreter.
    return work / (3 * INTERPRETER / len(batch) + vectors + (stored + sparse) * product)


def newton_iterations(batch: Batch) -> float:
    """Likewise for a second-order solve that starts with an SVD."""
    rows, columns = batch.x.shape[1], batch.unknowns
    work = NEWTON_START + rows * columns * (NEWTON_PASSES + 2 * min(rows, columns))
    return work / iteration_work(batch)


def quick_ties(batch: Batch) -> int:
    """With more ties, a close fit by ordered l1 is quicker by the methods for any support."""
    return 15 + batch.unknowns // 50


def is_tight_frame(batch: Batch) -> bool:
    """A stored matrix is not probed: it has quicker products than the splitting would make."""
    operator = batch.operator
    probed = operator.orthonormal_rows or not operator.has_matrix
    return probed and bool(batch.once("frame bound", lambda: frame_bound(operator)))


def is_worth_writing_out(batch: Batch) -> bool:
    """Whether this is a dense matrix after fast transforms, and their product not much larger."""
    dense = 0 if batch.operator.has_matrix else dense_entries(batch.operator)
    return batch.x.shape[1] * batch.unknowns <= min(WRITTEN_WIDTH * dense, WRITTEN_ENTRIES)


def is_taken_singly(batch: Batch) -> bool:
    """Large matrix-free problems are, unless they suit splitting, which keeps a batch together."""
    operator = batch.operator
    if len(batch) == 1 or operator.has_matrix or batch.unknowns <= BATCHED_UNKNOWNS:
        return len(batch) == 1
    return not (operator.orthonormal_rows and is_l1(batch.structure) and batch.eps.all())


def has_columns_at_hand(batch: Batch) -> bool:
    """They are stored, or an earlier point of a path has probed them, or a batch may share them."""
    return batch.operator.has_matrix or "working set" in batch.memo or not is_taken_singly(batch)


def probing_steps(support: float, rows: int, unknowns: int) -> float:
    """The matrix-free steps that take as long as to probe and solve on so many real columns."""
    columns, sides = min(1.2 * support + 32, unknowns), rows + unknowns  # some are not needed
    if columns > MOST_SUPPORT or columns * sides > PROBED_NUMBERS:
        return np.inf
    factorising = columns**2 * (rows / BLAS_SPEED + columns / 3)
    return PROBING_START + columns / 2 + factorising / (STEP_WORK + STEP_PASSES * sides)
