"""The prox of a whole cost in its box, roughly: a few sweeps, from where the last call ended."""

from dataclasses import replace

import numpy as np

from lipbench.core.arrays import Array, dot
from lipbench.core.model.form import GeneralForm
from lipbench.solvers.variation.grid import Grid

RELAXATION = 1.7  # of the sweeps
OTHER_STEPS = 4  # of the other terms, in each call
OTHER_SHARE = 0.5  # of tau, as their primal step
OTHER_RELAXATION = 1.5


def prox_of(form: GeneralForm, grid: Grid) -> "VariationProx":
    return (VariationProx if len(form.terms) == 1 else SumProx)(form, grid)


class VariationProx:
    """Minimises the cost plus norm(f - z)^2 / (2 tau). The answer so far is the grid's f."""

    def __init__(self, form: GeneralForm, grid: Grid) -> None:
        self.grid, self.weight = grid, form.terms[grid.layout.term].weight

    def restart(self, correlation: Array, tau: float, level: float) -> None:
        """At z = f + tau A' u. The sweeps' level is given as a multiple of the prox's own."""
        self.tau = tau
        self.grid.restart(level * tau * self.weight)
        self.relax(correlation, 1.0)

    def run(self, sweeps: int) -> None:
        self.grid.sweep(sweeps, RELAXATION, 1 / (self.tau * self.weight))

    def relax(self, correlation: Array, rho: float) -> None:
        """Move z by rho times the way to f + tau A' u."""
        self.grid.relax(correlation, self.tau, rho)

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
    """Chambolle-Pock on the other terms, whose dual point is y, with the sweeps as its own prox."""

    def __init__(self, form: GeneralForm, grid: Grid) -> None:
        super().__init__(form, grid)
        at = grid.layout.term
        self.span, self.rest = (
            form.spans[at],
            replace(form, terms=form.terms[:at] + form.terms[at + 1 :]),
        )
        self.y = self.rest.zeros(1)

    def restart(self, correlation: Array, tau: float, level: float) -> None:
        self.tau, self.step, self.f = tau, OTHER_SHARE * tau, self.grid.image()
        self.z = self.f + tau * correlation
        self.sigma = 1 / (self.step * self.rest.norm**2)
        self.v = self.f - self.step * self.rest.synthesise(self.y)
        self.q = self.y - self.sigma * self.rest.analyse(self.f)
        self.grid.restart(level * self.step * self.weight)

    def run(self, sweeps: int) -> None:
        rho, near = OTHER_RELAXATION, self.step / (self.step + self.tau)
        mu = 1 / (near * self.tau * self.weight)
        for _ in range(OTHER_STEPS):
            self.grid.aim_at(self.v + near * (self.z - self.v))
            self.grid.sweep(-(-sweeps // OTHER_STEPS), RELAXATION, mu)
            self.f = self.grid.image()
            self.rise = self.rest.analyse(self.sigma * self.f)
            self.y = self.rest.project_dual(self.q + 2 * self.rise)
            self.q += rho * (self.y - self.rise - self.q)
            self.v += rho * (self.f - self.step * self.rest.synthesise(self.y) - self.v)

    def relax(self, correlation: Array, rho: float) -> None:
        self.z = self.z + rho * (self.f + self.tau * correlation - self.z)

    def measure(self) -> tuple[float, float]:
        value, slack = super().measure()
        own = self.rest.value_of(self.rise).item() / self.sigma
        return value + own, slack + own - dot(self.y, self.rise).item() / self.sigma

    def duals(self) -> Array:
        at = self.span.start
        return np.hstack([self.y[:, :at], super().duals(), self.y[:, at:]])

    def set_duals(self, p: Array) -> None:
        own = p[:, self.span]
        super().set_duals(own if self.rest.is_complex else own.real)
        y = np.delete(p, self.span, axis=1)
        self.y = y if np.iscomplexobj(self.y) else y.real
