"""From `loss=` and `ridge=` to the rows and the data term of a problem."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array, as_cost, as_plugin
from lipbench.api.posing import Posed
from lipbench.api.stored import stored
from lipbench.core.arrays import flat
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError, nearest, require
from lipbench.core.loss import Loss
from lipbench.core.model.data_term import DataTerm, NormOfResidual, SumOfLosses
from lipbench.core.model.form import resolve
from lipbench.operators.rows import with_diagonal_below
from lipbench.registry import Registry, installed, is_reserved
from lipbench.registry.sums import read_sum


def as_loss(loss: Any) -> Loss | Cost | None:
    """A name is a loss's, or else a cost's."""
    if loss is None or isinstance(loss, Loss | Cost):
        return loss
    if isinstance(loss, str):
        return (
            as_plugin("loss", Loss, loss) if kind_of(installed(), loss) == "loss" else as_cost(loss)
        )
    is_class = isinstance(loss, type) and issubclass(loss, Loss | Cost)
    require(is_class, f"loss must be a name, a lipbench.Loss or a lipbench.Cost, not {loss!r}")
    return as_plugin("loss", Loss if issubclass(loss, Loss) else Cost, loss)


def kind_of(registry: Registry, name: str) -> str:
    """Whether a name that is given as a loss is a "loss" or a "cost"."""
    if kind := next((kind for kind in ("loss", "cost") if is_reserved(kind, name)), None):
        return kind  # which spares loading the installed plugins
    losses, costs = registry.entries("loss"), registry.entries("cost")
    if name in losses:
        return "loss"
    if name in costs or read_sum(registry, name):
        return "cost"
    raise InputError(f"unknown loss {name!r}; {nearest(name, losses | costs)}")


def data_term(posed: Posed, loss: Loss | Cost) -> DataTerm:
    """Before any weights."""
    require(
        posed.x[0].size == posed.entries,
        "a loss cannot measure this operator's complex output, since its unknown is real",
    )
    is_complex = posed.operator.is_complex or np.iscomplexobj(posed.x)
    if isinstance(loss, Loss):
        require(not is_complex, f"the loss {type(loss).__name__} needs a real A and a real x")
        return SumOfLosses(loss, posed.x_shape)
    shape = posed.x_shape
    if reason := loss.misfit(shape, is_complex):
        raise InputError(f"the loss is a cost of the residual, and {reason}")
    plain, form = resolve(loss, None, shape, is_complex)
    term = NormOfResidual(plain, shape)
    require(
        form is None and np.isfinite(term.gain),
        f"the cost {type(loss).__name__} cannot be a loss: that must be finite, above zero for "
        "every residual but zero, and have its own prox. To leave measurements out, give `weights`",
    )
    return term


def require_suitable(posed: Posed) -> None:
    if isinstance(posed.loss, SumOfLosses) and (reason := posed.loss.misfit(flat(posed.x))):
        raise InputError(reason)


def with_ridge(posed: Posed, ridge: Any) -> Posed:
    """Half the ridge times the unknown's square is the loss of further rows, which measure zero."""
    values, size = as_array("ridge", ridge), prod(posed.operator.input_shape)
    require(values.dtype.kind == "f" and np.isfinite(values).all(), "ridge must be finite and real")
    require(values.min() >= 0, f"ridge must not be negative, but it is {values.min():g}")
    require(
        values.size in (1, size, posed.solution_shape[0]),
        f"ridge has shape {values.shape}: give one number, or one for each of the {size} unknowns",
    )
    if not values.any():
        return posed
    roots = np.sqrt(values.ravel()).repeat(size // values.size)
    operator = stored(with_diagonal_below(posed.operator, roots))
    x = np.hstack([flat(posed.x), np.zeros((len(posed.x), size))])
    x = x.reshape(len(x), *operator.output_shape)
    return replace(posed, operator=operator, x=x, ridge_rows=size)
