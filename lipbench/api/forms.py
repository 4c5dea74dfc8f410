"""Which of the three forms a call asks for."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array, as_eps
from lipbench.api.posing import Posed
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import InputError, require
from lipbench.core.model.objective import Budgeted, Penalised, PenalisedLoss
from lipbench.core.solver import Solver


@dataclass(frozen=True, eq=False)
class Form:
    name: str  # "eps", "penalty" or "budget"
    levels: Array

    def at(self, levels: Any) -> "Form":
        return Form(self.name, np.asarray(levels, dtype=float))

    def on(self, batch: Batch) -> Batch:
        """The batch in this form, given a level for each row."""
        levels = self.levels.reshape(-1, 1)
        if self.name == "penalty":
            return replace(batch, objective=(PenalisedLoss if batch.loss else Penalised)(levels))
        if batch.loss and batch.loss.is_euclidean:
            batch = replace(batch, loss=None)  # that is what these two forms mean anyway
        if self.name == "budget":
            return replace(batch, objective=Budgeted(levels))
        return replace(batch, eps=levels)


def as_form(
    eps: Any, sigma: Any, penalty: Any, budget: Any, entries: int, name: str = "eps"
) -> Form:
    """`name` is what the caller calls eps."""
    given = {name: eps, "sigma": sigma, "penalty": penalty, "budget": budget}
    names = [key for key, value in given.items() if value is not None]
    require(names, f"give {name}, or the noise level sigma, or else a penalty or a budget")
    if penalty is None and budget is None:
        if isinstance(eps, str):
            raise InputError(f'{name} must hold numbers, not text; only `solve` takes eps="cv"')
        return Form("eps", as_eps(eps, sigma, entries, name))
    require(
        len(names) == 1,
        f"{' and '.join(names)} ask for different forms of the problem: give only one of them",
    )
    (name,) = names
    levels = as_array(name, given[name])
    require(levels.dtype.kind == "f", f"{name} must be real")
    require(np.isfinite(levels).all(), f"{name} must be a finite number, not NaN or infinity")
    require(levels.min() >= 0, f"{name} must not be negative, but it is {levels.min():g}")
    require(
        name == "budget" or levels.all(),
        "a penalty of 0 is plain least squares; for the cheapest exact fit, give eps=0",
    )
    return Form(name, levels.copy())


def require_suited(form: Form, sigma: Any, posed: Posed, ridge: Any) -> None:
    has_ridge = ridge is not None and np.any(ridge)
    require(form.name == "penalty" or not has_ridge, "ridge goes only with a penalty")
    require(
        sigma is None or posed.loss is None or posed.loss.is_euclidean,
        "sigma gives the eps of Gaussian noise; with a loss, give eps, the most that it may be",
    )


def warn_of_own_penalty(solver: Solver) -> None:
    """`Fista(penalty=5)` looks like the lasso, but is judged as a way to meet eps."""
    own = vars(solver).get("penalty") if hasattr(solver, "__dict__") else None
    if own is not None:
        from lipbench.solvers import Fista

        if isinstance(solver, Fista):
            warnings.warn(
                f"Fista(penalty={own:g}) sets only the solver's own steps, and the answer is still "
                "that of the form which `solve` is asked for. For the lasso with that penalty, "
                f'call solve(A, x, penalty={own:g}), with solver="fista" if you wish',
                stacklevel=3,
            )
