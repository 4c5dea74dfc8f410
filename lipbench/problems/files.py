"""A user's own data, as a problem in a suite."""

from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, Shape, floating
from lipbench.core.errors import require
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.problem import Problem, ProblemSet
from lipbench.costs import L1
from lipbench.files.arrays import split_variable
from lipbench.files.system import System, read_system
from lipbench.operators import Matrix


@dataclass(frozen=True)
class Files(ProblemFamily):
    """A matrix and a measurement from your own files, in any format that `lipbench solve` reads."""

    matrix: Path
    measurement: Path | None = None  # LIBSVM text holds its own
    eps: float | None = None
    sigma: float | None = None  # in place of eps: the noise's standard deviation in each entry
    truth: Path | None = None  # for the metrics that need it
    shape: Shape | None = None  # of the unknown, if the matrix acts on it flattened
    separate: bool = False  # each column of the measurement is its own problem

    def __post_init__(self) -> None:
        given = [level for level in (self.eps, self.sigma) if level is not None]
        require(len(given) == 1, "give either eps or the noise level sigma")
        require(
            0 <= given[0] < inf, f"eps or sigma must be finite and not negative, not {given[0]}"
        )

    def generate(self, rng: np.random.Generator) -> Instance:
        skipped: list[str] = []

        def say(note: str) -> None:  # results are shared, so they name no folder
            for path in self._paths(self.matrix, self.measurement, self.truth):
                note = note.replace(str(path), path.name)
            skipped.append(note)

        system = read_system(self.matrix, self.measurement, say)
        matrix, x, rows = system.matrix, system.measurement, len(system.measurement)
        require(x.ndim <= 2, f"{self.measurement} has shape {x.shape}: too many dimensions")
        _require_finite(matrix, self.matrix)
        _require_finite(x, self.measurement or self.matrix)
        problem: Problem | ProblemSet
        if self.separate:
            operator, columns = Matrix(matrix, shape=self.shape), x.reshape(rows, -1).T
            problem = ProblemSet(operator, floating(columns), self._eps(rows), L1())
            truth = self._truth((*operator.input_shape, len(columns)), system)
            truth = None if truth is None else np.moveaxis(truth, -1, 0)
        else:
            operator = Matrix(matrix, x.shape[1] if x.ndim == 2 else None, self.shape)
            problem = Problem(operator, x, self._eps(x.size), L1())
            truth = self._truth(operator.input_shape, system)
        return Instance(problem, truth, note="; ".join(skipped))

    def memory(self) -> int:
        """The files' size, which is all that is known before they are read."""
        paths = self._paths(self.matrix, self.measurement)
        return sum(path.stat().st_size for path in paths if path.is_file())

    @staticmethod
    def _paths(*sources: Path | None) -> set[Path]:
        return {split_variable(source)[0] for source in sources if source is not None}

    def _eps(self, entries: int) -> float:
        return (self.eps or 0.0) if self.sigma is None else self.sigma * entries**0.5

    def _truth(self, shape: Shape, system: System) -> Array | None:
        if self.truth is None:
            return None
        truth = system.read_for_unknowns(self.truth)
        _require_finite(truth, self.truth)
        squeezed = tuple(side for side in shape if side > 1)
        flattened = (np.prod(shape[:-1]), shape[-1]) if self.separate else None
        require(
            truth.shape in (shape, squeezed, flattened, (np.prod(shape),)),
            f"{self.truth} has shape {truth.shape}, but the unknown has shape {shape}",
        )
        return floating(truth).reshape(shape)


def _require_finite(array: Any, source: Path) -> None:
    stored = array if isinstance(array, np.ndarray) else array.tocoo().data
    require(np.isfinite(stored).all(), f"{source} holds NaN or infinity")
