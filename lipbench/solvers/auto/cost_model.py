"""What each kind of method would cost on a problem, roughly.

Work is in units of the time to read one matrix entry. No clock is read, so a run repeats.
"""

from math import prod

import numpy as np

from lipbench.core.algebra.reduction import real_sides, reducible
from lipbench.core.arrays import as_real
from lipbench.core.batch import Batch
from lipbench.core.probing import frame_bound
from lipbench.core.stepping.state import Proposal
from lipbench.core.structure import is_l1
from lipbench.solvers.interior.epigraph import is_conic, is_maximum
from lipbench.solvers.interior.normal_equations import dense_work, is_mostly_zero
from lipbench.solvers.interior.solver import normal_equations_of
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.splitting.douglas_rachford import CLOSEST
from lipbench.solvers.working_set.coordinate_descent import COARSE
from lipbench.solvers.working_set.design import Design, is_real_l1

# The machine.
CACHED_ENTRIES = 2**17  # a larger matrix is read from beyond the cache, where precision costs time
NEAR_ENTRIES = 3 * 2**20  # a larger one is beyond the last cache too, and a pass is twice as slow
BLAS_SPEED = 8  # multiplications in a product of matrices, for each unit of work
INTERPRETER = 1e5  # the work of one first-order iteration's Python, which a batch shares
VECTOR_PASSES = 30  # that such an iteration makes over the unknown and the measurement
BATCHED_UNKNOWNS = 1024  # up to so many, a batch gains by sharing the interpreter's work

# Supports.
MOST_SUPPORT = 2000  # for an exact method, whose work grows with the cube of this
CROWDED_SHARE = 0.7  # with this many nonzeros for each row, any columns correlate
FRAME_SHARE = 0.5  # with this many for each row of a tight frame, splitting is the fastest method

PROBED_ENTRIES = 2**20  # up to this size, a matrix-free operator's columns are cheap to ask for
PROBED_NUMBERS = 2**25  # the memory that probed columns, and their unit vectors, may fill
MOST_ITERATIONS = 1500  # of a stage: short of where the driver would call it stalled


def is_large(batch: Batch) -> bool:
    """Whether a stored matrix would be beyond the cache, with its zeros written out."""
    return batch.operator.has_matrix and prod(batch.operator.matrix().shape) > CACHED_ENTRIES


def suits_low_precision(batch: Batch) -> bool:
    if not is_large(batch) or batch.operator.orthonormal_rows:
        return False
    return MixedFlips().unsupported(batch.tightest) is None


def columns_are_cheap(batch: Batch) -> bool:
    """A tight frame's are not: splitting needs fewer products than probing them would."""
    operator, entries = batch.operator, batch.x.shape[1] * batch.unknowns
    return operator.has_matrix or (entries <= PROBED_ENTRIES and not operator.orthonormal_rows)


def is_tight_frame(batch: Batch) -> bool:
    """A stored matrix is not probed: it has quicker products than the splitting would make."""
    operator = batch.operator
    probed = operator.orthonormal_rows or not operator.has_matrix
    return probed and bool(batch.once("frame bound", lambda: frame_bound(operator)))


def is_taken_singly(batch: Batch) -> bool:
    """Large matrix-free problems are, unless they suit splitting, which keeps a batch together."""
    operator = batch.operator
    if len(batch) == 1 or operator.has_matrix or batch.unknowns <= BATCHED_UNKNOWNS:
        return len(batch) == 1
    return not (operator.orthonormal_rows and is_l1(batch.structure) and batch.eps.all())


def is_nearly_exact(batch: Batch) -> bool:
    """Whether eps is so small that descent would be slow."""
    return bool((batch.eps <= COARSE * batch.length).any())


def iteration_work(batch: Batch) -> float:
    """Of a first-order method."""
    product = np.size(batch.operator.matrix()) if batch.operator.has_matrix else 0
    return INTERPRETER / len(batch) + product + VECTOR_PASSES * (batch.x.shape[1] + batch.unknowns)


def affordable_support(batch: Batch) -> int:
    """The support whose factorisation, cubic in its size, costs some hundred iterations.

    One of 300 takes no time at all, and for an exact fit no other method is quick.
    """
    return 300 + int(3 * iteration_work(batch) ** (1 / 3)) if batch.eps.all() else MOST_SUPPORT


def quick_support(batch: Batch) -> int:
    """The support up to which the exact method outruns descent."""
    if is_nearly_exact(batch):
        return MOST_SUPPORT
    return 250 if Design.of(batch).is_sparse else 450


def exact_work(design: Design, support: float) -> float:
    """Of the Gram matrix and its factorisations, from a warm start with so many columns."""
    if support > MOST_SUPPORT:
        return np.inf
    size = max(support, 2 * design.groups**0.5) * design.parts
    gram = design.pass_work * size**2 / (design.columns * design.parts) / BLAS_SPEED
    start, cubes = (2e6, 0.3) if design.is_scalar else (6e6, 1.0)
    return start + 2 * design.pass_work + gram + cubes * size**3


def is_crowded(batch: Batch, support: float) -> bool:
    """Whether a dense matrix's support is so full that products beat any method on its columns."""
    rows = batch.x.shape[1]
    if support <= CROWDED_SHARE * rows or is_nearly_exact(batch) or not is_real_l1(batch):
        return False
    fullest = 0.85 * rows  # what a crowded support comes to
    return isinstance(batch.operator.matrix(), np.ndarray) and fullest > affordable_support(batch)


def is_crowded_frame(batch: Batch, support: float) -> bool:
    """Whether splitting would be the fastest method. `support` counts real numbers."""
    is_noisy = batch.eps.min() >= CLOSEST * batch.length.min()
    is_full = support > FRAME_SHARE * as_real(batch.x).shape[1]
    return bool(is_noisy and is_full) and is_l1(batch.structure) and is_tight_frame(batch)


def probing_steps(support: float, rows: int, unknowns: int) -> float:
    """The matrix-free steps that take as long as to probe and solve on so many real columns."""
    columns, sides = min(1.2 * support + 32, unknowns), rows + unknowns  # some are not needed
    if columns > MOST_SUPPORT or columns * sides > PROBED_NUMBERS:
        return np.inf
    factorising = columns**2 * (rows / BLAS_SPEED + columns / 3)
    step_work = 2 * INTERPRETER + 50 * sides
    set_up = 15
    return set_up + columns / 2 + factorising / step_work


def is_worth_probing(batch: Batch, last: Proposal) -> bool:
    """Whether an exact method on the columns of a matrix-free operator should finish from here."""
    if batch.operator.has_matrix or len(batch) > 1:
        return False
    f, rows = as_real(last.solution), as_real(batch.x).shape[1]
    support = int(np.count_nonzero(f))
    if is_crowded_frame(batch, 3 * support):  # it may yet grow threefold
        return False
    return probing_steps(min(support, rows), rows, f.size) < np.inf


def interior_point_iterations(batch: Batch) -> float:
    """The iterations of a first-order method that take as long as an interior-point solve."""
    (rows, columns), stored = real_sides(batch.problem()), batch.operator.has_matrix
    steps, products_a_step, python_passes_a_step = 12, 16, 8
    if sparse := stored and is_mostly_zero(batch.operator.matrix()):
        if (equations := normal_equations_of(batch)) is None:
            return np.inf
        factorisation, product = equations.work, 4 * equations.A.size
    elif reducible(batch.problem()):
        gram = rows * columns**2 / 2 / BLAS_SPEED * (rows >= columns)
        factorisation, product = dense_work(rows, columns) + gram / steps, rows * columns
    else:
        return np.inf
    vectors = VECTOR_PASSES * (rows + columns)
    passes = python_passes_a_step * (INTERPRETER + vectors)
    step = factorisation + products_a_step * product + passes
    # The methods that it would replace spend several times the least on the interpreter.
    return steps * step / (3 * INTERPRETER / len(batch) + vectors + (stored + sparse) * product)


def newton_iterations(batch: Batch) -> float:
    """Likewise for a semismooth Newton solve, which starts with an SVD."""
    rows, columns = batch.x.shape[1], batch.unknowns
    set_up, passes = 1e7, 500
    return (set_up + rows * columns * (passes + 2 * min(rows, columns))) / iteration_work(batch)


def first_order_budget(batch: Batch) -> tuple[float, bool]:
    """A first-order method's iterations, and whether each threefold fall of its gap renews them.

    Where the interior-point method could follow, a fall must take under a third of its work. A
    dozen iterations are allowed in any case.
    """
    if is_maximum(batch.structure) or (is_conic(batch.structure) and batch.operator.has_matrix):
        return min(max(interior_point_iterations(batch) / 3, 12), MOST_ITERATIONS), True
    if reducible(batch.problem()):
        return min(newton_iterations(batch) / 2, MOST_ITERATIONS), False
    return MOST_ITERATIONS, True
