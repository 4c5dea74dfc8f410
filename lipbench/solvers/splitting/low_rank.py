"""The nuclear norm by adaptive Chambolle-Pock, with partial SVDs warm-started from each other.

The prox needs only the singular values above its level. Their subspace changes little from one
iteration to the next, so one step of subspace iteration keeps up with it, and both converge.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.problem import Problem
from lipbench.core.structure import SingularValueSum
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP, CostProx, gap_at
from lipbench.solvers.splitting.loop import PrimalDual
from lipbench.solvers.units import prox_level, squared_norm

SPARE = 8  # the directions tracked are this many more than 1.25 times the rank


@dataclass(frozen=True)
class LowRank(AdaptiveCP):
    """Adaptive Chambolle-Pock with warm partial SVDs, for the nuclear norm."""

    chunk_entries = 1

    def unsupported(self, problem: Problem) -> str | None:
        nuclear = isinstance(Batch.of(problem).structure, SingularValueSum)
        return None if nuclear else "partial SVDs need the nuclear norm"

    def first_step(self, batch: Batch) -> Array:
        if batch.start is not None:
            return prox_level(batch)
        # A level near the top of the spectrum keeps the early ranks low.
        top = batch.polar(batch.adjoint(batch.x)) / squared_norm(batch)
        return np.maximum(prox_level(batch), top / 2)

    def cost_prox(self, batch: Batch, f: Array) -> CostProx:
        return PartialSVD(f, columns=batch.operator.input_shape[1])


class PartialSVD(CostProx):
    """The prox of one slowly changing matrix, from its leading right singular vectors."""

    def __init__(self, f: Array, columns: int) -> None:
        super().__init__(f)
        self.rng = np.random.default_rng(0)
        self.right: Array = np.empty((columns, 0))
        self.cost = 0.0  # the nuclear norm of f

    def prox(self, batch: Batch) -> Array:
        return self._shrink(batch.shaped(self.z)[0], self.tau.item()).reshape(1, -1)

    def gap(self, batch: Batch, loop: PrimalDual) -> Array:
        # Near the optimum, the largest singular values of A' u lie in the subspace.
        image = batch.shaped(loop.descent)[0] @ self.right
        polar = np.sqrt(np.linalg.eigvalsh(image.conj().T @ image)[-1])
        return gap_at(batch, loop, self.cost, polar)

    def repair(self) -> None:
        """None, for each step of a dual repair would take a full SVD."""

    def _shrink(self, matrix: Array, level: float) -> Array:
        rank = 0
        while True:
            self._widen(matrix, rank)
            # Rayleigh-Ritz on one power step. Squaring costs digits only where values are small.
            basis = np.linalg.qr(matrix.conj().T @ (matrix @ self.right))[0]
            image = matrix @ basis
            squares, rotation = np.linalg.eigh(image.conj().T @ image)
            values = np.sqrt(np.maximum(squares[::-1], 0))
            rotation = rotation[:, ::-1].copy()
            self.right = basis @ rotation
            rank = int(np.count_nonzero(values > level))
            if rank < len(values) or rank == min(matrix.shape):
                break
        shrunk = values[:rank] - level
        self.cost = float(shrunk.sum())
        left = image @ (rotation[:, :rank] * (shrunk / values[:rank]))
        result = left @ self.right[:, :rank].conj().T
        self.right = self.right[:, : _tracked(matrix, rank)]
        self._widen(matrix, rank)
        return result

    def _widen(self, matrix: Array, rank: int) -> None:
        missing = _tracked(matrix, rank) - self.right.shape[1]
        if missing > 0:
            fresh = matrix.conj().T @ self.rng.standard_normal((len(matrix), missing))
            fresh -= self.right @ (self.right.conj().T @ fresh)
            self.right = np.hstack([self.right, np.linalg.qr(fresh)[0]])


def _tracked(matrix: Array, rank: int) -> int:
    return min(rank + rank // 4 + SPARE, *matrix.shape)
