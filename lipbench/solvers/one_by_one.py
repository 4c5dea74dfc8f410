"""A base for solvers that gain nothing from advancing a batch together."""

from collections.abc import Iterator

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.solver import BatchSolver, State

Steps = Iterator[tuple[Array, Array]]

# An inner loop yields after this many steps, so that limits are heeded and progress is kept.
BURST = 10


class OneByOne(BatchSolver):
    """Written for one problem, as a plugin is, yet with set-up shared across a batch or a path.

    Its iterations cost more than a certificate, so it asks for one after each.
    """

    def steps(self, batch: Batch) -> Steps:
        """Iterates and dual points, as real vectors, for a batch of one."""
        raise NotImplementedError

    def begin(self, batch: Batch) -> State:
        streams = (self.steps(batch[row : row + 1]) for row in range(len(batch)))
        return State(
            f=batch.zeros(),
            dual=np.zeros_like(batch.x),
            gap=np.zeros_like(batch.eps),
            done=np.zeros_like(batch.eps, dtype=bool),
            streams=np.fromiter(streams, dtype=object),
        )

    def advance(self, batch: Batch, s: State) -> None:
        assert s.dual is not None
        for row, stream in enumerate(s.streams):
            if step := next(stream, None):
                s.f[row], s.dual[row] = (native(batch, v) for v in step)
            else:
                s.done[row] = True


def native(batch: Batch, a: Array) -> Array:
    """The inverse of `as_real`, for this batch's field."""
    return np.ascontiguousarray(a).view(batch.x.dtype)
