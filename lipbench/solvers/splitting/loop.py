"""The primal-dual iteration of Chambolle and Pock (2011), relaxed as by Condat (2013).

It minimises g(f) plus a sum of h(K f), and each h has a dual block y. One step is

    f = the prox of tau g, at z
    y = the prox of sigma h*, at w + 2 sigma K f          for each block
    w moves towards y - sigma K f                         for each block
    z moves towards f - tau (the sum of K' y)

The relaxation says how far they move: with 1 they arrive, and with 2 they are reflected. A restart
sets new steps, and puts z and each w on those targets. The steps must keep the sum of
tau sigma norm(K)^2 at or below 1. No array is changed in place.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.model.form import GeneralForm
from lipbench.core.stepping.state import Proposal, State


@dataclass
class Primal(State):
    """The unknown. Here g is the box of a general problem, and a subclass may have another."""

    f: Array
    tau: Array = field(init=False)  # for each problem; with a box, it may be for each entry
    z: Array = field(init=False)

    def prox(self, batch: Batch) -> Array:
        return batch.general.clip(self.z)

    def relax(self, descent: Array, relaxation: float) -> None:
        self.z = relaxed(self.z, self.f, self.tau, descent, relaxation)

    def restart(self, tau: Array, descent: Array) -> None:
        self.tau = tau
        self.z = np.ascontiguousarray(self.f + tau * descent)


@dataclass
class Block(State):
    """A dual variable. A subclass gives its map K and the prox of its h*."""

    y: Array
    image: Array  # K f, at the last step
    extrapolation: float = field(default=1.0, init=False)  # theta; the equations above have 1
    sigma: Array = field(init=False)
    w: Array = field(init=False)

    def forward(self, batch: Batch, f: Array) -> Array:
        """K f."""
        raise NotImplementedError

    def descent(self, batch: Batch) -> Array:
        """Minus K' y."""
        raise NotImplementedError

    def prox(self, batch: Batch, v: Array) -> Array:
        raise NotImplementedError

    def step(self, batch: Batch, f: Array, relaxation: float) -> Array:
        """Returns the block's descent."""
        self.image = self.forward(batch, f)
        theta = self.extrapolation
        self.y = self.prox(batch, self.w + (1 + theta) * self.sigma * self.image)
        self.w = relaxed(self.w, self.y, -theta * self.sigma, self.image, relaxation)
        return self.descent(batch)

    def restart(self, sigma: Array) -> None:
        self.sigma = sigma
        self.w = np.ascontiguousarray(self.y - self.extrapolation * sigma * self.image)


class MeasurementBlock(Block):
    """The dual point u of the data term. K f is the residual x - A f, so u points like that."""

    def forward(self, batch: Batch, f: Array) -> Array:
        return batch.x - batch.forward(f)

    def descent(self, batch: Batch) -> Array:
        return batch.adjoint(self.y)

    def prox(self, batch: Batch, v: Array) -> Array:
        return batch.dual_prox(v, self.sigma)


@dataclass
class TermBlock(Block):
    """The dual point p of one or more terms of the cost."""

    terms: GeneralForm

    def forward(self, batch: Batch, f: Array) -> Array:
        return self.terms.analyse(f)

    def descent(self, batch: Batch) -> Array:
        return -self.terms.synthesise(self.y)

    def prox(self, batch: Batch, v: Array) -> Array:
        return self.terms.project_dual(v)


@dataclass
class PrimalDual(State):
    primal: Primal
    blocks: Sequence[Block]
    descent: Array  # minus the sum of K' y; for a plain problem, that is A' u

    @classmethod
    def at(cls, batch: Batch, f: Array, forms: Sequence[GeneralForm]) -> Self:
        """At f, with a block for u and one for each form's terms, all zero. Restart it next."""
        measurements = MeasurementBlock(np.zeros_like(batch.x), batch.x - batch.forward(f))
        terms = [TermBlock(form.zeros(len(f)), form.analyse(f), form) for form in forms]
        return cls(Primal(f), [measurements, *terms], descent=batch.zeros())

    def step(self, batch: Batch, relaxation: float) -> None:
        self.primal_step(batch)
        self.dual_step(batch, relaxation)

    def primal_step(self, batch: Batch) -> None:
        self.primal.f = self.primal.prox(batch)

    def dual_step(self, batch: Batch, relaxation: float) -> None:
        first, *others = self.blocks
        self.descent = first.step(batch, self.primal.f, relaxation)
        for block in others:
            self.descent = self.descent + block.step(batch, self.primal.f, relaxation)
        self.primal.relax(self.descent, relaxation)

    def restart(self, tau: Array, sigmas: Sequence[Array]) -> None:
        self.primal.restart(tau, self.descent)
        for block, sigma in zip(self.blocks, sigmas, strict=True):
            block.restart(sigma)

    def average_with(self, other: "PrimalDual", weight: float) -> None:
        """Move z and each w by this share of the way to the other's."""
        self.primal.z = (1 - weight) * self.primal.z + weight * other.primal.z
        for block, others in zip(self.blocks, other.blocks, strict=True):
            block.w = (1 - weight) * block.w + weight * others.w

    def proposal(self) -> Proposal:
        u, *p = [block.y for block in self.blocks]
        return Proposal(self.primal.f, u, term_duals=np.hstack(p) if p else None)

    def snapshot(self) -> "PrimalDual":
        """The variables as they are now, which later steps leave alone."""
        return PrimalDual(copy(self.primal), [copy(block) for block in self.blocks], self.descent)

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        for block in self.blocks:
            block.keep(rows)


def relaxed(point: Array, base: Array, step: Array, direction: Array, relaxation: float) -> Array:
    """The point, moved by `relaxation` times the way to base + step direction."""
    if step.shape[1] > 1:  # the kernel takes one step for each row
        step, direction = np.ones((len(point), 1)), step * direction
    base = np.ascontiguousarray(base, point.dtype).view(float)
    direction = np.ascontiguousarray(direction, point.dtype).view(float)
    moved = kernels.algebra.rows.relax(point.view(float), relaxation, base, step, direction)
    return moved.view(point.dtype)
