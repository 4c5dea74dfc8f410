"""The default solver, and its table for losses other than squares. The docs print that too."""

from dataclasses import dataclass

from lipbench.core.batch import Batch
from lipbench.core.cost import Cost
from lipbench.core.loss import Loss
from lipbench.core.structure import SumOfNorms, is_entrywise
from lipbench.solvers.auto import cost_model as model
from lipbench.solvers.auto.engines import Last
from lipbench.solvers.auto.fallback import Stage, Stages
from lipbench.solvers.auto.lifted import Lifted, can_be_lifted
from lipbench.solvers.auto.proximal_newton import ProximalNewton
from lipbench.solvers.auto.rule import Row, RuleForSquares, stages_of
from lipbench.solvers.losses.augmented_lagrangian import AugmentedLagrangian
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP

FEW_UNKNOWNS = 500  # a Newton step on so many takes no longer than some dozen primal-dual ones


def _is_sum_of_norms(batch: Batch) -> bool:
    if batch.form:
        return all(term.structure for term in batch.form.terms)
    return isinstance(batch.structure, SumOfNorms)


def _is_large(batch: Batch) -> bool:
    return batch.unknowns > FEW_UNKNOWNS


def _primal_dual(batch: Batch, last: Last) -> Stage:
    """Newton's steps are quick only where every prox is entrywise."""
    structures = [term.structure for term in batch.form.terms] if batch.form else [batch.structure]
    is_quick = batch.data_term.is_entrywise and all(map(is_entrywise, structures))
    return Stage(AdaptiveCP(), model.MOST_ITERATIONS * (1 if is_quick else 20))


TABLE_FOR_LOSSES = (
    Row(
        "Huber, Poisson, logistic, `l2` or a plugin's smooth loss, on a plain problem. With up to "
        "500 unknowns, only for a sum of norms",
        lambda batch: _is_sum_of_norms(batch) or _is_large(batch),
        {"proximal-newton": lambda batch, last: Stage(ProximalNewton())},
    ),
    Row(
        "`l1`, with over 500 unknowns, a stored matrix, and sums of norms in the cost. With the "
        "residual as further unknowns, that is an exact fit, whose engine the first table names",
        lambda batch: _is_large(batch) and _is_sum_of_norms(batch) and can_be_lifted(batch),
        {"auto": lambda batch, last: Stage(Lifted(), model.MOST_ITERATIONS)},
    ),
    Row(
        "Any loss, with over 500 unknowns",
        _is_large,
        {"cp-adaptive": _primal_dual},
    ),
    Row(
        "Any loss",
        lambda batch: True,
        {"augmented-lagrangian": lambda batch, last: Stage(AugmentedLagrangian())},
    ),
)


@dataclass(frozen=True)
class Auto(RuleForSquares):
    """Chooses from the problem's structure, and falls back on second-order methods."""

    starts_with_closed_form = takes_general_form = True
    takes_losses = Loss, Cost

    def stages(self, batch: Batch) -> Stages:
        return stages_of(TABLE_FOR_LOSSES, batch) if batch.loss else super().stages(batch)
