"""Solve one's own problems."""

from lipbench.api.inputs import DEFAULT_SOLVER, default_solver
from lipbench.api.result import Result
from lipbench.api.solving import solve, solve_many, solve_path

__all__ = ["DEFAULT_SOLVER", "Result", "default_solver", "solve", "solve_many", "solve_path"]
