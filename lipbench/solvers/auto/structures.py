"""Whether each row of the rule fits a problem. An engine may still refuse it, at no cost."""

from math import isclose, prod

import numpy as np

from lipbench.core.algebra.least_residual import one_sided
from lipbench.core.algebra.measuring import has_sparse_rows
from lipbench.core.arrays import as_real
from lipbench.core.batch import Batch
from lipbench.core.model.form import stored_matrix
from lipbench.core.model.terms import Selection
from lipbench.core.operator import frobenius_norm
from lipbench.core.structure import SingularValueSum, SortedL1, SumOfNorms, is_l1
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.interior.epigraph import is_conic, is_maximum
from lipbench.solvers.interior.normal_equations import dense_work, is_mostly_zero
from lipbench.solvers.interior.solver import normal_equations_of
from lipbench.solvers.ordered.ranking import is_real_ordered
from lipbench.solvers.splitting.douglas_rachford import CLOSEST
from lipbench.solvers.working_set.design import Design, is_real_l1

# A general problem with so few unknowns is factorised in the time of a few hundred cheap steps.
FEW_UNKNOWNS = 300
LINF_ITERATIONS = 150  # that a first-order method is likely to need for linf
# A close fit has an eps below this share of norm(x), and more than so many columns.
CLOSE_SHARE, CLOSE_COLUMNS = 1e-2, 100
ITERATIONS_PER_CONDITION = 5  # a first-order method needs this times the condition number of one


def may_be_orthonormal(batch: Batch) -> bool:
    """As far as can be told without a product."""
    operator = batch.operator
    if batch.form:
        return False
    if operator.orthonormal_columns or batch.unknowns > batch.x.shape[1]:
        return operator.orthonormal_columns
    if not operator.has_matrix:
        return True
    return isclose(frobenius_norm(operator) ** 2, operator.matrix().shape[1], rel_tol=1e-3)


def is_line(batch: Batch) -> bool:
    return bool(batch.form) and batch.unknowns == max(batch.operator.input_shape)


def is_nuclear(batch: Batch) -> bool:
    return isinstance(batch.structure, SingularValueSum)


def is_batch_of_l1(batch: Batch) -> bool:
    return len(batch) > 1 and is_real_l1(batch) and _has_columns_at_hand(batch)


def is_worth_factorising(batch: Batch) -> bool:
    if batch.form:
        return batch.unknowns <= FEW_UNKNOWNS or _is_banded(batch)
    if not (batch.operator.has_matrix and is_conic(batch.structure)):
        return False
    if is_maximum(batch.structure) and model.interior_point_iterations(batch) < LINF_ITERATIONS:
        return True
    return is_close_fit(batch)


def is_ordered_on_sparse(batch: Batch) -> bool:
    if len(batch) > 1 or not is_real_ordered(batch) or is_maximum(batch.structure):
        return False
    return (model.is_large(batch) and Design.of(batch).is_sparse) or is_close_fit(batch)


def suits_exact_method(batch: Batch) -> bool:
    """Its compiled rounds are the quickest way to a modest support, but they make more passes."""
    if not (model.columns_are_cheap(batch) and _suits_working_set(batch)):
        return False
    if isinstance(batch.structure, SortedL1):
        return True
    if not batch.operator.has_matrix:
        return _has_columns_at_hand(batch)
    matrix = batch.operator.matrix()
    if not is_real_l1(batch) or batch.x.shape[1] != matrix.shape[0]:
        return False
    if batch.path:  # one Gram matrix serves it all, while the support is modest
        support = 0 if batch.start is None else np.count_nonzero(batch.start)
        return bool(support <= model.affordable_support(batch))
    return matrix.size <= model.NEAR_ENTRIES or len(batch) > 1 or model.is_nearly_exact(batch)


def suits_descent(batch: Batch) -> bool:
    is_sum = isinstance(batch.structure, SumOfNorms)
    return is_sum and batch.operator.has_matrix and _suits_working_set(batch)


def suits_quasi_newton(batch: Batch) -> bool:
    operator = batch.operator
    if not isinstance(batch.structure, SumOfNorms):
        return False
    if not model.is_taken_singly(batch):
        return model.suits_low_precision(batch)
    if operator.has_matrix:  # an exact fit that the methods on the support have left is not sparse
        return bool(batch.eps.all())
    # An image's support is crowded, and these transforms give splitting single precision too.
    is_image = len(operator.input_shape) > 1 and operator.sampled_transform() is not None
    is_noisy = (batch.eps >= CLOSEST * batch.length).all()
    return not (is_image and is_l1(batch.structure) and is_noisy)


def is_l1_on_tight_frame(batch: Batch) -> bool:
    return is_l1(batch.structure) and model.is_tight_frame(batch)


def is_large_and_general(batch: Batch) -> bool:
    return bool(batch.form) and batch.unknowns > FEW_UNKNOWNS


def suits_flips(batch: Batch) -> bool:
    """FLIPS projects twice a step, and a projection that is derived takes dozens of proxes."""
    if batch.form or not batch.eps.all() or is_nuclear(batch) or suits_quasi_newton(batch):
        return False
    is_derived = batch.cost.defines("prox") and not batch.cost.defines("project")
    return not (is_derived or one_sided(batch) or model.is_tight_frame(batch))


def is_close_fit(batch: Batch) -> bool:
    """A tall, ill-conditioned system with a cheap sparse factor, which needs most columns."""
    matrix, eps = batch.operator.matrix(), batch.eps.item(0)
    if not CLOSE_COLUMNS < matrix.shape[1] <= matrix.shape[0] or len(batch) > 1 or batch.path:
        return False
    if not (eps < CLOSE_SHARE * batch.length and is_mostly_zero(matrix)):
        return False
    equations = normal_equations_of(batch)
    if equations is None or equations.work > dense_work(*equations.A.shape) / 3:
        return False
    iterations = model.interior_point_iterations(batch)
    if iterations > model.MOST_ITERATIONS:
        return False
    if iterations > ITERATIONS_PER_CONDITION * equations.condition():
        return False
    parts = np.abs(equations.fit(as_real(batch.x[0]), eps)[0]) * np.sqrt(equations.squares)
    return bool(np.median(parts) > 3 * eps / len(parts) ** 0.5)  # what each column gives to x


def _has_columns_at_hand(batch: Batch) -> bool:
    """They are stored, or an earlier point of a path has probed them, or a batch may share them."""
    is_shared = "working set" in batch.memo or not model.is_taken_singly(batch)
    return batch.operator.has_matrix or is_shared


def _suits_working_set(batch: Batch) -> bool:
    """Small problems of other kinds than real l1 are quicker as a batch."""
    if not isinstance(batch.structure, SumOfNorms | SortedL1):
        return False
    return len(batch) == 1 or is_real_l1(batch) or model.is_large(batch)


def _is_banded(batch: Batch) -> bool:
    """Differences along one line: hard for first-order methods, and next to free to factorise."""
    maps = [term.operator for term in batch.general.terms]
    are_short = all(prod(each.output_shape) <= batch.unknowns for each in maps)
    only_select = all(isinstance(each, Selection) for each in maps)
    if not (is_line(batch) and are_short) or only_select:
        return False
    return all(stored_matrix(each) is not None for each in maps) and has_sparse_rows(batch)
