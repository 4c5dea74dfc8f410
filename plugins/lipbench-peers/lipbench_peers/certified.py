"""lipbench as its users call it, so that the race charges it for its checks and its proof."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lipbench
from lipbench.operators import Matrix
from lipbench_peers.forms import Array


@dataclass(frozen=True)
class Certified(lipbench.OneShotSolver):
    """lipbench.solve with solver="auto", which must certify its duality gap."""

    gap: float = 1e-6

    uses_tol = False
    takes_general_form = True

    def prepare_operator(self, operator: lipbench.Operator) -> lipbench.Operator:
        """A dense matrix by rows. lipbench's own `Matrix` already keeps a sparse one so."""
        if isinstance(operator, Matrix) and isinstance(operator.entries, np.ndarray):
            return replace(operator, entries=np.ascontiguousarray(operator.entries))
        return operator

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        result = lipbench.solve(
            _given(problem),
            problem.measurement,
            problem.eps,
            start=problem.start,
            **self._how(problem),
        )
        return _proven(result)

    def solve_many(self, problems: lipbench.ProblemSet, tol: float) -> Array:
        x = np.moveaxis(problems.measurements[:], 0, -1)
        starts = None if problems.starts is None else np.moveaxis(problems.starts[:], 0, -1)
        result = lipbench.solve_many(
            _given(problems), x, problems.eps, start=starts, **self._how(problems)
        )
        return np.moveaxis(_proven(result), -1, 0)

    def solve_path(
        self, problem: lipbench.Problem, eps_values: Sequence[float], tol: float
    ) -> list[Array]:
        results = lipbench.solve_path(
            _given(problem),
            problem.measurement,
            eps_values,
            start=problem.start,
            **self._how(problem),
        )
        return [_proven(result) for result in results]

    def _how(self, problem: lipbench.Problem | lipbench.ProblemSet) -> dict[str, Any]:
        shape, bounds = problem.operator.input_shape, problem.bounds
        return {
            "cost": problem.cost,
            "shape": shape,
            "bounds": bounds,
            "solver": "auto",
            "tol": self.gap,
        }


def _given(problem: lipbench.Problem | lipbench.ProblemSet) -> Any:
    """A plain matrix where there is one, with nothing declared about it."""
    operator = problem.operator
    if operator.has_matrix and operator.matrix().shape[0] == operator.output_shape[0]:
        return operator.matrix()
    return operator


def _proven(result: lipbench.Result) -> Array:
    if np.any(result.status != "optimal"):
        raise RuntimeError(f"not certified: the gap is {np.max(result.gap):.1e}")
    return result.solution
