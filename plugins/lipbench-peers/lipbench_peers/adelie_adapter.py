"""adelie (Yang and Hastie, 2024), which needs NumPy 1 and so runs as another program.

The program runs in this folder, where a module called `adelie` would hide the library.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import lipbench
from lipbench.costs import Group
from lipbench.operators import Matrix
from lipbench.solvers import ExternalOneShot
from lipbench_peers.forms import Groups
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.penalised import Penalised

VARIABLE = "ADELIE_PYTHON"


@dataclass(frozen=True)
class Adelie(EitherPrecision, Penalised, ExternalOneShot):
    """adelie's group lasso, in the Python that ADELIE_PYTHON names."""

    ratio: float = 0.3  # of each penalty to the last, on its way down; 0 goes there at once

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.ratio < 1:
            raise lipbench.InputError(f"ratio must be at least 0 and below 1, not {self.ratio}")
        program = Path(__file__).with_name("adelie_program.py")
        python, dtype = os.environ.get(VARIABLE, ()), np.dtype(self.real).name
        ExternalOneShot.__init__(self, program, python, ratio=self.ratio, dtype=dtype)

    def prepare_operator(self, operator: lipbench.Operator) -> lipbench.Operator:
        """The program stores the matrix once it has been sent."""
        return operator

    @classmethod
    def unavailable(cls) -> str | None:
        if not os.environ.get(VARIABLE):
            return f"install adelie in an environment of its own, and set {VARIABLE} to its Python"
        return ExternalOneShot.unavailable()

    def misfit(self, problem: lipbench.Problem) -> str | None:
        return Groups.misfit(problem, "adelie")

    def solve(self, problem: lipbench.Problem, tol: float) -> lipbench.Iterate:
        form = Groups.of(problem)
        labels = np.arange(len(form.weights)).repeat(np.diff(form.bounds))
        real = lipbench.Problem(
            Matrix(form.matrix, form.tasks if form.tasks > 1 else None),
            form.measurement(problem.measurement),
            problem.eps,
            Group(labels, form.weights),
            penalty=problem.penalty if self.penalty == "given" else None,
        )
        return lipbench.Iterate(form.unknown(super().solve(real, tol).solution))
