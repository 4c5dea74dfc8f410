"""The l1 norm: the sum of the entries' magnitudes."""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape, as_real, flat, phase
from lipbench.core.cost import StackedCost
from lipbench.core.structure import SumOfNorms


@dataclass(frozen=True)
class L1(StackedCost):
    """The sum of magnitudes, for sparse unknowns."""

    def value_many(self, f: Array) -> Array:
        return kernels.algebra.rows.total_size(_real_rows(f))

    def polar_many(self, g: Array) -> Array:
        return kernels.algebra.rows.largest_size(_real_rows(g))

    def project_many(self, v: Array) -> Array:
        return self.prox_many(v, ball_level(v, np.ones(len(v))))

    def prox_many(self, v: Array, t: Array) -> Array:
        rows, level = as_real(flat(v)), _column(t)
        if np.iscomplexobj(v):
            return kernels.costs.thresholds.shrink_pairs(rows, level).view(complex).reshape(v.shape)
        return kernels.costs.thresholds.shrink(rows, level).reshape(v.shape)

    def atom_many(self, g: Array) -> Array:
        # One entry only: the paper signs every tied entry, which leaves the unit ball.
        largest = np.arange(len(g)), np.abs(flat(g)).argmax(axis=1)
        atom = np.zeros_like(flat(g))
        atom[largest] = phase(flat(g)[largest])
        return atom.reshape(g.shape)

    def denoise_many(self, v: Array, eps: Array) -> Array:
        level = kernels.costs.thresholds.residual_level(_real_rows(v), _column(eps))
        return self.prox_many(v, level)

    def norm_structure(self, shape: Shape) -> SumOfNorms:
        return SumOfNorms()


def ball_level(v: Array, radius: Array) -> Array:
    """The soft threshold that brings each v into the l1 ball of its radius."""
    return kernels.costs.thresholds.ball_level(_real_rows(v), _column(radius))


def _real_rows(v: Array) -> Array:
    return np.ascontiguousarray(flat(np.abs(v) if v.dtype.kind == "c" else v), float)


def _column(t: Array) -> Array:
    return np.ascontiguousarray(t, float)
