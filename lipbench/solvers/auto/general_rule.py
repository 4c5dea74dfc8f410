"""The default solver's rule for the general form."""

from itertools import islice
from math import inf, prod

from lipbench.core.algebra.measuring import has_sparse_rows
from lipbench.core.algebra.normal import DENSE_SIDE
from lipbench.core.batch import Batch
from lipbench.core.certificate.feasibility import check_feasible
from lipbench.core.model.terms import Selection
from lipbench.core.operator import is_tight
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.interior.solver import InteriorPoint
from lipbench.solvers.paper.csalsa import CSalsa
from lipbench.solvers.splitting.general_cp import GeneralAdaptiveCP
from lipbench.solvers.variation.line import ExactLine
from lipbench.solvers.variation.sweeps import VariationSweeps

FEW_UNKNOWNS = 300  # the interior-point method then costs less than a few hundred cheap steps
FACTORISABLE = 20_000
FIRST_ORDER_STEPS = 1500
SWEEP_ROUNDS = 45  # of growing length: by then a dense factorisation would have been quicker


def general_stages(batch: Batch) -> Stages:
    """A solver refuses a structure that is not its own, and its stage is then skipped."""
    small = batch.unknowns * (1 + batch.general.is_complex) <= DENSE_SIDE
    if batch.general.box and is_tight(batch.operator):
        _require_feasible(batch)
    if batch.unknowns == max(batch.operator.input_shape):
        yield Stage(ExactLine())  # denoising one signal
    if factorised := batch.unknowns <= FEW_UNKNOWNS or _is_banded(batch):
        yield Stage(InteriorPoint())  # sums of norms, and matrices that can be factorised
    if batch.unknowns > FEW_UNKNOWNS:
        rounds = SWEEP_ROUNDS if small else inf
        yield Stage(VariationSweeps(), rounds)  # total variation on a grid
    if batch.unknowns <= FACTORISABLE:
        if small:
            _require_feasible(batch)
        yield Stage(GeneralAdaptiveCP(), FIRST_ORDER_STEPS)
        # Long rows, as in tomography, fill a large factor in: it would take minutes.
        if not factorised and (small or has_sparse_rows(batch)):
            yield Stage(InteriorPoint())
        if small:
            yield Stage(CSalsa(), FIRST_ORDER_STEPS)
    yield Stage(GeneralAdaptiveCP(), last=True)


def _require_feasible(batch: Batch) -> None:
    """Where that is quick to decide, rather than after the solvers have stalled."""
    for row in range(0 if batch.objective else len(batch)):
        for _ in islice(check_feasible(batch[row : row + 1]), 2):
            pass


def _is_banded(batch: Batch) -> bool:
    """Differences along one line: hard for first-order methods, and next to free to factorise."""
    maps = [term.operator for term in batch.general.terms]
    along_line = batch.unknowns == max(batch.operator.input_shape) and all(
        each.has_matrix and prod(each.output_shape) <= batch.unknowns for each in maps
    )
    return (
        along_line
        and not all(isinstance(each, Selection) for each in maps)
        and has_sparse_rows(batch)
    )
