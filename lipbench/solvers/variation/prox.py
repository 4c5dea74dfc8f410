"""The prox of a whole cost in its box, roughly: a few sweeps, from where the last call ended."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from lipbench.core.arrays import Array, dot
from lipbench.core.batch import Batch
from lipbench.solvers.splitting.loop import Primal, PrimalDual, TermBlock
from lipbench.solvers.variation.grid import Grid

SWEEP_RELAXATION = 1.7
# The loop over the cost's other terms, if it has any.
INNER_STEPS = 4  # for each prox; they share its sweeps
INNER_SHARE = 0.5  # its primal step is this share of tau
INNER_RELAXATION = 1.5


def prox_of(batch: Batch, grid: Grid, sweeps: int) -> "VariationProx":
    kind = VariationProx if len(batch.general.terms) == 1 else SumProx
    return kind(batch, grid, sweeps)


class VariationProx(Primal):
    """Minimises total variation plus norm(f - z)^2 / (2 tau). The grid holds z."""

    def __init__(self, batch: Batch, grid: Grid, sweeps: int) -> None:
        super().__init__(grid.image())
        self.grid, self.sweeps = grid, sweeps
        self.weight = batch.general.terms[grid.layout.term].weight
        self.level = 1.0  # of the sweeps from the next restart, as a multiple of the prox's own

    def prox(self, batch: Batch) -> Array:
        self.grid.sweep(self.sweeps, SWEEP_RELAXATION, 1 / (self.tau.item() * self.weight))
        return self.grid.image()

    def relax(self, descent: Array, relaxation: float) -> None:
        self.grid.relax(descent, self.tau.item(), relaxation)

    def restart(self, tau: Array, descent: Array) -> None:
        self.tau = tau
        self.grid.restart(self.level * tau.item() * self.weight)
        self.relax(descent, 1.0)

    def measure(self) -> tuple[float, float]:
        """The cost, and by how much that exceeds <p, K f>."""
        self.grid.measure()
        return self.weight * self.grid.value, self.weight * self.grid.slack

    def duals(self) -> Array:
        return self.grid.layout.flat(self.grid.p)

    def set_duals(self, p: Array) -> None:
        images = np.split(p, len(self.grid.strides), axis=1)
        for planes, image in zip(np.split(self.grid.p, len(images)), images, strict=True):
            planes[:] = self.grid.layout.planar(image)


class SumProx(VariationProx):
    """With further terms: an inner primal-dual loop, of which they are the dual block."""

    def __init__(self, batch: Batch, grid: Grid, sweeps: int) -> None:
        super().__init__(batch, grid, sweeps)
        self.batch = batch
        form, at = batch.general, grid.layout.term
        self.span = form.spans[at]  # of the total variation, in p
        rest = replace(form, terms=form.terms[:at] + form.terms[at + 1 :])
        self.others = TermBlock(y=rest.zeros(1), image=rest.zeros(1), terms=rest)

    def prox(self, batch: Batch) -> Array:
        self.inner_prox.outer_z = self.z
        for _ in range(INNER_STEPS):
            self.inner.step(batch, INNER_RELAXATION)
        return self.inner.primal.f

    def relax(self, descent: Array, relaxation: float) -> None:
        Primal.relax(self, descent, relaxation)  # z is not in the grid, which has the inner loop's

    def restart(self, tau: Array, descent: Array) -> None:
        self.f = self.grid.image()
        Primal.restart(self, tau, descent)
        step, others = INNER_SHARE * tau, self.others
        self.grid.restart(self.level * step.item() * self.weight)
        others.image = others.forward(self.batch, self.f)
        self.inner_prox = _InnerProx(self.f, self.grid, self.weight, self.sweeps, self.z)
        self.inner = PrimalDual(self.inner_prox, [others], others.descent(self.batch))
        self.inner.restart(step, [1 / (step * others.terms.norm**2)])

    def measure(self) -> tuple[float, float]:
        value, slack = super().measure()
        others = self.others
        cost = others.terms.value_of(others.image).item()
        return value + cost, slack + cost - dot(others.y, others.image).item()

    def duals(self) -> Array:
        before, after = np.hsplit(self.others.y, [self.span.start])
        return np.hstack([before, super().duals(), after])

    def set_duals(self, p: Array) -> None:
        own, y = p[:, self.span], np.delete(p, self.span, axis=1)
        super().set_duals(own if self.others.terms.is_complex else own.real)
        self.others.y = y if np.iscomplexobj(self.others.y) else y.real


@dataclass
class _InnerProx(Primal):
    """Its g is total variation plus the outer prox's square, which merges with its own square."""

    grid: Grid
    weight: float
    sweeps: int  # for all the inner steps together
    outer_z: Array

    def prox(self, batch: Batch) -> Array:
        self.grid.aim_at(self.z + INNER_SHARE / (1 + INNER_SHARE) * (self.outer_z - self.z))
        mu = (1 + INNER_SHARE) / (self.tau.item() * self.weight)
        self.grid.sweep(ceil(self.sweeps / INNER_STEPS), SWEEP_RELAXATION, mu)
        return self.grid.image()
