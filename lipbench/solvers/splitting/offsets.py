"""The variables of Douglas-Rachford splitting, in the least precision that still gains.

The unknown is measured from an origin near the answer, and x from that origin's image. Every vector
is then about as small as tau, so single precision is good for a gap near 1e-7. Double precision
takes over from there.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import ROUNDING, Array, as_real, divide
from lipbench.core.batch import Batch
from lipbench.core.operator import SampledTransform
from lipbench.core.rounding import rounding
from lipbench.core.stepping.state import State

NOISE = 3e-6  # a move below this share of u is partly the rounding of single precision


@dataclass
class Offsets(State):
    """Vectors are rows of reals, in units of the first tau, so that none leaves its range."""

    unit: Array
    bound: float  # A A' = bound I
    single: SampledTransform | None  # the operator in single precision, while that is in use
    last_move: Array  # as a share of u, when tau last changed
    dtype: np.dtype = field(init=False)  # as the operator takes a vector
    real: np.dtype = field(init=False)  # of its parts
    origin: Array = field(init=False)
    z: Array = field(init=False)
    v: Array = field(init=False)  # the reflection z - 2 c
    x: Array = field(init=False)  # in single precision, spread over the transform with NaN between
    r: Array = field(init=False)  # u is share times r
    share: Array = field(init=False)
    move: Array = field(init=False)  # the length of the last step

    @classmethod
    def at(cls, batch: Batch, f: Array, c: Array, tau: Array, bound: float) -> Self:
        """With the iterate f and the clip c, which is in units of tau."""
        single = batch.operator.sampled_transform()
        if single and single.indices is None:
            single = None
        point = cls(unit=tau, bound=bound, single=single, last_move=np.full_like(tau, np.inf))
        point._move_origin(batch, f, c)
        return point

    def steps(
        self, batch: Batch, tau: Array, relaxation: float, most: int, enough: float
    ) -> tuple[int, Array]:
        """Until the move's slack, which foretells the gap, is below `enough`.

        u = shorten(x - A v, eps) / b, or with a penalty (x - A v) / (b + penalty / tau), and then
        z += relaxation (A' u - c). Returns the number of steps, and the last slack.
        """
        loops, single, dtype = kernels.splitting.reflections, self.single, self.dtype
        step = loops.step_pairs if dtype.kind == "c" else loops.step
        forward = (single or batch).forward
        adjoint = single.inverse if single else batch.adjoint
        eps, level, v = batch.eps / self.unit, tau / self.unit, self.v.view(dtype)
        fixed_share = None
        if batch.fixed_penalty is not None:
            fixed_share = 1 / (self.bound + batch.fixed_penalty / tau)
        for taken in range(1, most + 1):
            self.r, share = loops.residual(self.x, self._reals(forward(v)), eps, self.bound)
            self.share = share if fixed_share is None else fixed_share
            back = self._reals(adjoint(self.r.view(dtype)))
            sums = step(self.z, self.v, self.origin, back, level, self.share, relaxation)
            self.move, slack = sums
            if taken == most or slack.max() < enough:
                break
        if single:
            batch.charge(2 * taken * len(batch))
        return taken, slack

    def pair(self, batch: Batch, tau: Array) -> tuple[Array, Array]:
        """The iterate and the dual point, in double precision."""
        u = kernels.algebra.rows.scaled(self._sampled_r(), np.ravel(self.share * self.unit / tau))
        return self._iterate(batch, tau), u.view(batch.x.dtype)

    def own_pair(self, tau: Array) -> tuple[Array, Array]:
        """The same as they are held: the iterate's offset in units, and u spread like x."""
        offset = self.z + self.v
        offset *= 0.5
        return offset, (self.share * self.unit / tau).astype(self.real) * self.r

    def rescale(self, batch: Batch, size: Array, tau: Array, new_tau: Array) -> Array:
        """Change tau, and keep the rounding well below the move. Returns where it cannot be.

        `size` is the norm of u.
        """
        move = divide(self.move, tau / self.unit * self.bound**0.5 * size, np.inf)
        offset, clip = kernels.splitting.reflections.rescale(self.z, self.v, new_tau / tau)
        stuck = (0.8 * self.last_move < move) & (move < NOISE)
        # The offset from the origin has grown so long that its rounding will soon rival the move.
        far = move * clip < 100 * NOISE * (offset - clip)
        rough = rounding(batch).precision > ROUNDING  # the operator itself is in single precision
        if (self.single or rough) and (stuck | far).any():
            f, r = self._iterate(batch, new_tau), self._sampled_r()
            if stuck.any():
                self.single, self.r = None, r
            self._move_origin(batch, f, c=(0.5 * (self.z - self.v)).view(self.dtype))
        self.last_move = move
        return stuck & (move < 1e-13)

    def _iterate(self, batch: Batch, tau: Array) -> Array:
        z = kernels.splitting.reflections.total(self.origin, self.z, self.unit)
        return batch.prox(z.view(batch.x.dtype), tau)

    def _sampled_r(self) -> Array:
        r = self.r.view(self.dtype)
        return as_real(r.take(self.single.indices, axis=1) if self.single else r)

    def _move_origin(self, batch: Batch, f: Array, c: Array) -> None:
        self.dtype = batch.x.dtype
        if self.single:
            self.dtype = np.dtype(np.complex64 if np.iscomplexobj(batch.x) else np.float32)
        self.real = np.finfo(self.dtype).dtype
        self.origin = self._reals(f * (1 / self.unit))
        self.z = self._reals(c).copy()
        self.v = -self.z
        image = batch.forward(self.unit * self.origin.view(self.dtype)) if f.any() else 0
        x = (batch.x - image) * (1 / self.unit)
        if self.single:
            self.x = np.full_like(self.z, np.nan)
            self.x.view(self.dtype)[:, self.single.indices] = x
        else:
            self.x = as_real(x)

    def _reals(self, a: Array) -> Array:
        return np.ascontiguousarray(a, self.dtype).reshape(len(a), -1).view(self.real)
