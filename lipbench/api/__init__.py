"""Solve one's own problems."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lipbench.core.batch import Batch
from lipbench.core.drive import STATUSES, Limits, drive
from lipbench.core.operator import Counted, Operator
from lipbench.core.problem import Problem
from lipbench.operators import Matrix
from lipbench.registry import installed


@dataclass
class Result:
    solution: Any
    cost: Any
    lower_bound: Any
    gap: Any
    residual: Any
    iterations: Any
    products: Any
    status: str


def solve(
    A: Any,
    x: Any,
    eps: float,
    cost: Any = "l1",
    solver: Any = "auto",
    tol: float = 1e-6,
    max_iterations: Any = None,
) -> Result:
    cost = installed().get("cost", cost)() if isinstance(cost, str) else cost
    solver = installed().get("solver", solver)() if isinstance(solver, str) else solver
    operator = A if isinstance(A, Operator) else Matrix(A, x.shape[1] if x.ndim == 2 else None)
    batch = Batch.of(Problem(Counted(operator), x, eps, cost))
    s = drive(solver, batch, Limits(tol, max_iterations or np.inf))
    b = s.best
    return Result(
        batch.shaped(b.solution)[0],
        b.cost.item(),
        b.lower_bound.item(),
        b.gap.item(),
        b.residual.item(),
        s.iterations.item(),
        int(s.products.item()),
        STATUSES[s.status.item()],
    )
