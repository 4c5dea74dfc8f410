"""Adaptive FLIPS on a dense matrix, with one single-precision pass over it an iteration.

FLIPS needs A d and A' r. Since A' r = A' x - eta A' p, it is enough to keep A' p up to date from
A' A d, which one pass yields along with A d. The error of single precision is relative to the
step, not to the iterate, so an occasional pass in double precision restores every digit.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate import ray_scale
from lipbench.core.mending import mended_gap
from lipbench.core.problem import Problem
from lipbench.core.solver import State
from lipbench.solvers.cone import settle
from lipbench.solvers.flips import Flips

# Refresh once the way travelled is this many times the present step: the error is then 1e-3 of it.
TRAVEL = 1e4


@dataclass(frozen=True, kw_only=True)
class MixedFlips(Flips):
    """Adaptive FLIPS in mixed precision, for large dense matrices."""

    _chunk_entries = 1

    def unsupported(self, problem: Problem) -> str | None:
        x = problem.measurement
        matrix = problem.operator.matrix() if problem.operator.has_matrix else None
        if not isinstance(matrix, np.ndarray) or np.iscomplexobj(x) or x.size != len(matrix):
            return "mixed precision needs a real dense matrix and a measurement of one column"
        if problem.eps < 1e-5 * np.linalg.norm(x):
            return "single precision is too coarse for an eps below 1e-5 of norm(x)"
        return None

    def begin(self, batch: Batch) -> State:
        assert len(batch) == 1
        single = batch.once("single precision", lambda: _Single(batch))
        s = super().begin(single.rough_start(batch))
        s.single, s.back_x = single, batch.adjoint(batch.x)
        s.back_p, s.travelled = batch.adjoint(s.p), 0.0
        s.pull = s.back_x - s.eta * s.back_p
        return s

    def advance(self, batch: Batch, s: State) -> None:
        s.d = self.oracle(batch, s, s.pull) - s.h
        q, back_q = s.single.normal(batch, s.d)
        self.move(batch, s, s.pull, q)
        s.back_p = s.back_p + s.gamma * back_q
        step = (s.gamma * norm(q)).item()
        s.travelled += step
        if s.travelled > TRAVEL * step:
            _refresh(batch, s)
        s.pull = s.back_x - s.eta * s.back_p
        s.gap = mended_gap(batch, s.f, s.pull) if s.count % 2 == 0 else np.inf * s.eta
        s.mendable = True

    def next_beta(self, s: State, bend: Array) -> Array:
        """Past the first steps, hold the step size near a half: momentum likes a steadier beta."""
        if s.count < 20:
            return super().next_beta(s, bend)
        return s.beta * np.sqrt(np.clip(divide(0.5, s.gamma, 1.0), 0.5, 2))


def _refresh(batch: Batch, s: State) -> None:
    p, s.travelled = batch.forward(s.h), 0.0
    if np.isfinite(ray_scale(batch.x, p, batch.eps)).all():
        s.p, s.back_p = p, batch.adjoint(p)
        settle(batch, s)
    else:
        s.done[:] = True


class _Single:
    """The matrix in single precision, scaled so that nothing overflows or underflows."""

    def __init__(self, batch: Batch) -> None:
        matrix = batch.operator.matrix()
        self.scale = float(np.abs(matrix[:: 1 + len(matrix) // 16]).max()) or 1.0
        self.matrix = np.empty(matrix.shape, np.float32)
        np.multiply(matrix, 1 / self.scale, out=self.matrix, casting="same_kind")

    def normal(self, batch: Batch, d: Array) -> tuple[Array, Array]:
        """A d and A' A d."""
        size = float(np.abs(d).max()) or 1.0
        unit_d = (d[0] / size).astype(np.float32)
        unit_d[np.abs(unit_d) < 1e-12] = 0  # their products would be subnormal, and slow
        q, w = kernels.products.normal(self.matrix, unit_d)
        batch.charge(2)
        unit = np.float64(size * self.scale)
        return unit * q[None], unit * self.scale * w[None]

    def rough_start(self, batch: Batch) -> Batch:
        """The batch, with its start brought into the cone by conjugate gradients."""
        f = batch.zeros() if batch.start is None else batch.start
        r = batch.x if batch.start is None else batch.x - batch.forward(f)
        if norm(r) <= 1.01 * batch.eps:
            return batch
        direction = g = batch.adjoint(r)
        for _ in range(100):
            if not g.any() or norm(r) <= 0.8 * batch.eps:
                break
            q, w = self.normal(batch, direction)
            step = dot(g, g) / dot(q, q)
            f, r, g, last = f + step * direction, r - step * q, g - step * w, g
            direction = g + dot(g, g) / dot(last, last) * direction
        return replace(batch, start=f if np.isfinite(f).all() else None)
