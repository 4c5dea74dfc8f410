"""A diagonal preconditioner for A' A, from a few products with the adjoint.

For random signs z, the mean of |A' z|^2 is each column's squared length. The probes come a few at
a time, so that a short solve pays for few, and they stop once the columns are seen to be alike.
"""

from math import isclose

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real
from lipbench.core.batch import Batch
from lipbench.core.structure import SumOfNorms

PROBES = {2: 2, 8: 2, 16: 4, 32: 8}  # before the steps with these numbers
ALIKE = 0.2  # a standard deviation of the logarithms that is not worth more than four probes
LONGEST = 5.0  # times the typical step: a short column's entry would overshoot with more


class StepScales:
    """For each group, about one over its columns' squared length, relative to a typical one's."""

    def __init__(self, batch: Batch, groups: int) -> None:
        self.values, self.steps, self.probes = np.ones(groups), 0, 0
        self.squares = np.zeros((2, groups))  # two independent estimates
        # On a tight frame the eigenvalues of A' A cluster, and scaling would only spread them.
        self.settled = bool(batch.operator.orthonormal_rows)

    def count_step(self, batch: Batch, rr: float, g: Array) -> None:
        """Probe if that is due. g is A' r in reals, for any r with <r, r> = rr."""
        self.steps += 1
        if self.settled or self.steps not in PROBES:
            return
        cost = batch.structure
        assert isinstance(cost, SumOfNorms)
        for _ in range(PROBES[self.steps]):
            z = kernels.quasi_newton.column_lengths.signs(as_real(batch.x).size, self.probes)
            image = batch.adjoint(z.view(batch.x.dtype)[None])[0]
            squares = (image.conj() * image).real
            if not self.probes and isclose(squares.sum() / len(z), g @ g / rr, rel_tol=1e-6):
                self.settled = True  # only a tight frame stretches z and r alike
                return
            if cost.labels is not None:
                sizes = np.bincount(cost.labels, minlength=len(self.values))
                squares = np.bincount(cost.labels, squares, len(sizes)) / np.maximum(sizes, 1)
            self.squares[self.probes % 2] += squares
            self.probes += 1
        logs = np.log(kernels.quasi_newton.column_lengths.denoised(self.squares))
        logs -= logs.mean()
        self.values = np.minimum(np.exp(-logs), LONGEST)
        self.settled = self.probes >= 4 and logs @ logs < ALIKE**2 * len(logs)
