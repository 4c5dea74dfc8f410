"""Quasi-Newton steps on a large dense matrix, with one pass over a 16-bit copy of it a step.

That pass gives A d and A' A d, which keep r and A' r up to date. The copy's error is relative to
the way travelled, so an occasional pair of products in double precision restores every digit.
"""

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.solvers.paper.low_precision import LowPrecisionCopy
from lipbench.solvers.quasi_newton.products import Point, Products

DRIFT = 0.1  # refresh once the error of r is this share of a step's change of it


class LowPrecisionProducts(Products):
    def __init__(self, copy: LowPrecisionCopy) -> None:
        self.copy = copy

    def start(self, batch: Batch, x: Array, f: Array) -> Point:
        self.x, self.exact_f = x, f.copy()
        return super().start(batch, x, f)

    def image(self, batch: Batch, at: Point, step: Array) -> Array:
        self.q, self.back = (v[0].astype(float) for v in self.copy.normal(batch, step[None]))
        return self.q

    def followed(self, batch: Batch, at: Point, length: float) -> Point:
        way = at.f - self.exact_f
        if self.copy.noise**2 * way.dot(way) > (DRIFT * length) ** 2 * self.q.dot(self.q):
            return self.start(batch, self.x, at.f)
        at.g = at.g - length * self.back
        return at
