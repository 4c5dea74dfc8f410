"""FLIPS's products from a matrix in a quarter of the memory: their time is that of reading it.

FLIPS needs A d and A' r. Since A' r = A' x - eta A' p, it is enough to keep A' p up to date from
A' A d, which one pass yields along with A d. The copy's error is relative to the way travelled, not
to the iterate, so an occasional pass in double precision restores every digit.
"""

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, as_real, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.upper.rays import ray_scale
from lipbench.solvers.paper.flips import FlipsState
from lipbench.solvers.paper.smooth_form import ConePoint

BLOCK = 256  # rows at a time, so that a matrix stored by columns is never copied whole
COARSEST = 2e-4  # the relative error that 16 bits may leave in a column
DRIFT = 0.5  # refresh once the error of p is this share of a step, or of a hundredth of eps


class LowPrecisionCopy:
    """Each row as 16-bit multiples of its own scale, or in single precision if that is too coarse.

    The error of A d is about `noise` times norm(d).
    """

    def __init__(self, matrix: Array) -> None:
        rows, columns = matrix.shape
        self.rows, padded = rows, -(-rows // 4) * 4
        self.entries: Array = np.zeros((padded, columns), np.int16)
        scales, squares = np.zeros(padded), np.zeros(columns)
        for part in (slice(first, first + BLOCK) for first in range(0, rows, BLOCK)):
            block = np.ascontiguousarray(matrix[part])
            kernels.paper.low_precision.quantise(block, self.entries[part], scales[part], squares)
        # With the largest entry as the unit, nothing overflows or underflows.
        self.unit = 32767 * scales.max() or 1.0
        self.scales = (scales / self.unit).astype(np.float32)
        self.noise = np.sqrt(scales @ scales / 12)
        if not self.noise <= COARSEST * np.sqrt(squares.min(where=squares > 0, initial=np.inf)):
            self.entries = np.zeros((padded, columns), np.float32)
            self.noise = 1e-7 * np.sqrt(squares.mean())
            np.multiply(matrix, 1 / self.unit, out=self.entries[:rows], casting="same_kind")
            self.scales[:] = 1

    def normal(self, batch: Batch, d: Array) -> tuple[Array, Array]:
        """A d and A' A d."""
        q, w = kernels.paper.low_precision.normal(self.entries, self.scales, self.unit, d[0])
        batch.charge(2)
        return q[None, : self.rows], w[None]


class RunningProducts:
    """The correlation A' r of one problem, kept up to date as its iterate moves."""

    def __init__(self, batch: Batch, copy: LowPrecisionCopy, start: ConePoint) -> None:
        self.copy, self.exact_h = copy, start.h  # where p was last formed in double precision
        self.back_x, self.back_p = batch.adjoint(batch.x), batch.adjoint(start.p)
        self.correlation = self.back_x - start.eta * self.back_p

    def along(self, batch: Batch, s: FlipsState) -> Array:
        """q = A d."""
        self.q, self.back_q = map(as_real, self.copy.normal(batch, s.direction))
        # Near the end, the slope <r, A d> is smaller than the error of q. But it is also <A' r, d>.
        kernels.paper.flips.match_slope(self.q, self.back_q, s.direction, s.r, self.correlation)
        return self.q

    def follow(self, batch: Batch, s: FlipsState) -> bool:
        """Take in the step along d. False if, in double precision, it has left the cone."""
        gamma, eta = s.step_size.item(), s.eta.item()
        self.back_p += gamma * self.back_q
        allowed = DRIFT * min(gamma * norm(self.q).item(), 0.01 * batch.eps.item() / eta)
        if self.copy.noise * kernels.algebra.rows.distance(s.h, self.exact_h).item() > allowed:
            p = batch.forward(s.h)
            if not np.isfinite(ray_scale(batch.x, p, batch.eps)).all():
                return False
            self.exact_h, self.back_p = s.h, batch.adjoint(p)
            s.move_to(batch, s.h, p)
        self.correlation = self.back_x - s.eta * self.back_p
        return True
