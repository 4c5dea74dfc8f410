"""A base for solvers that gain nothing from advancing a batch together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lipbench.core.arrays import Array, from_real
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver, Proposal, State


class Step(NamedTuple):
    """Its points are real vectors."""

    f: Array
    u: Array
    gap: float = 0.0  # an estimate; zero asks for a certificate
    exact_zeros: bool = False


Steps = Iterator[Step | tuple[Array, Array]]


@dataclass
class Streams(State):
    steps: Array  # a generator for each problem
    f: Array
    u: Array


class OneByOne(BatchSolver[Streams]):
    """Written for one problem, as a plugin is, yet with set-up shared across a batch or a path."""

    def steps(self, batch: Batch) -> Steps:
        """For a batch of one."""
        raise NotImplementedError

    def begin(self, batch: Batch) -> Streams:
        steps = (self.steps(batch[row : row + 1]) for row in range(len(batch)))
        return Streams(np.fromiter(steps, dtype=object), batch.zeros(), np.zeros_like(batch.x))

    def advance(self, batch: Batch, s: Streams) -> Proposal:
        finished, gap = np.zeros_like(batch.eps, dtype=bool), np.zeros_like(batch.eps)
        exact_zeros = True
        for row, stream in enumerate(s.steps):
            if yielded := next(stream, None):
                step = Step(*yielded)
                s.f[row], s.u[row] = from_real(step.f, batch.x), from_real(step.u, batch.x)
                gap[row], exact_zeros = step.gap, exact_zeros and step.exact_zeros
            else:
                finished[row], exact_zeros = True, False
        return Proposal(s.f, s.u, gap=gap, finished=finished, exact_zeros=exact_zeros)
