"""What a problem plugin makes: a problem, with what only the judges may know."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.problem import Problem, ProblemSet, Stack


class Canvas(Protocol):
    """Puts one picture together from the solutions of a `ProblemSet`, a chunk at a time."""

    def add(self, rows: slice, solutions: Array) -> None: ...
    def picture(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Instance:
    problem: Problem | ProblemSet
    truth: Stack | None = None  # the unknown behind the measurement; stacked, for a `ProblemSet`
    _: KW_ONLY
    # Pictures are signals or images as people look at them.
    render: Callable[[Array], Array] | None = None  # an unknown's picture; by default, itself
    canvas: Callable[[], Canvas] | None = None  # in place of `render`, for a `ProblemSet`
    clean: Array | None = None  # the true picture; by default, that of `truth`
    observed: Array | None = None  # the measurement's picture, if it has one
    # Solve at each of these eps in turn, each warm-started by the last.
    path: Sequence[float] = ()
    penalties: Sequence[float] = ()  # `Problem.penalty` at each point of the path
    note: str = ""  # shown with the results: say here if the instance is a sample


class ProblemFamily:
    """Subclass as a frozen dataclass: its fields are what a suite can set or sweep."""

    def generate(self, rng: np.random.Generator) -> Instance:
        """An instance that depends on nothing but the fields and `rng`."""
        raise NotImplementedError(f"the problem {type(self).__name__} needs a method: generate")

    def memory(self) -> int:
        """About how many bytes an instance needs, so that one too large is refused unbuilt."""
        return 0
