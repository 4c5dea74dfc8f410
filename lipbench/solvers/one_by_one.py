"""A base for solvers that gain nothing from advancing a batch together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lipbench.core.arrays import Array, as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.stepping.state import Proposal, State


class Step(NamedTuple):
    """Its points are rows of a batch, or their real numbers."""

    f: Array
    u: Array
    p: Array | None = None  # for the general form
    gap: float = 0.0  # an estimate; zero asks for a certificate
    exact_zeros: bool = False


Steps = Iterator[Step | tuple[Array, Array] | tuple[Array, Array, Array, float]]


@dataclass
class Streams(State):
    steps: Array  # a generator for each problem
    f: Array
    u: Array
    p: Array | None


class OneByOne(BatchSolver[Streams]):
    """Written for one problem, as a plugin is, yet with set-up shared across a batch or a path."""

    def steps(self, batch: Batch) -> Steps:
        """For a batch of one."""
        raise NotImplementedError

    def begin(self, batch: Batch) -> Streams:
        steps = (self.steps(batch[row : row + 1]) for row in range(len(batch)))
        p = batch.form.zeros(len(batch)) if batch.form else None
        return Streams(np.fromiter(steps, dtype=object), batch.zeros(), np.zeros_like(batch.x), p)

    @np.errstate(all="ignore")  # rounding may end a stream, and then there are NaN
    def advance(self, batch: Batch, s: Streams) -> Proposal:
        finished, gap = np.zeros_like(batch.eps, dtype=bool), np.zeros_like(batch.eps)
        exact_zeros = True
        for row, stream in enumerate(s.steps):
            if not (yielded := next(stream, None)):
                finished[row], exact_zeros = True, False
                continue
            step = Step(*yielded)
            f, u = (from_real(as_real(each), batch.x).reshape(1, -1) for each in step[:2])
            gap[row], exact_zeros = step.gap, exact_zeros and step.exact_zeros
            if len(batch) == 1:  # a copy of an image would show
                s.f, s.u, s.p = f, u, step.p
                continue
            s.f[row], s.u[row] = f, u
            if s.p is not None:
                s.p[row] = step.p
        return Proposal(
            s.f, s.u, term_duals=s.p, gap=gap, finished=finished, exact_zeros=exact_zeros
        )
