"""The nuclear norm: l1 on the singular values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import StackedCost
from lipbench.core.limits import interruptible
from lipbench.core.structure import SingularValueSum
from lipbench.costs.l1 import L1


@dataclass(frozen=True)
class Nuclear(StackedCost):
    """The sum of singular values, for matrices of low rank."""

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        if len(shape) != 2:
            return f"the nuclear norm needs a matrix, but the unknown has shape {shape}"
        return None

    def norm_structure(self, shape: Shape) -> SingularValueSum:
        return SingularValueSum()

    def value_many(self, f: Array) -> Array:
        return _singular_values(f).sum(axis=1)

    def polar_many(self, g: Array) -> Array:
        return _singular_values(g)[:, 0]

    def project_many(self, v: Array) -> Array:
        return _on_spectrum(v, L1().project_many)

    def prox_many(self, v: Array, t: Array) -> Array:
        return _on_spectrum(v, lambda values: L1().prox_many(values, t))

    def atom_many(self, g: Array) -> Array:
        return _on_spectrum(g, L1().atom_many)

    def denoise_many(self, v: Array, eps: Array) -> Array:
        return _on_spectrum(v, lambda values: L1().denoise_many(values, eps))


def _singular_values(f: Array) -> Array:
    if not np.isfinite(f).all():  # LAPACK raises on these, where every other cost gives NaN
        return np.full((len(f), 1), np.nan)
    if not f.any():  # as when time ran out before the first iteration
        return np.zeros((len(f), 1))
    return interruptible(np.linalg.svdvals, f)


def _on_spectrum(v: Array, change: Callable[[Array], Array]) -> Array:
    if not np.isfinite(v).all():
        return np.full_like(v, np.nan)
    left, values, right = interruptible(np.linalg.svd, v, False)
    values = change(values)
    rank = np.count_nonzero(values.any(axis=0))
    return (left[..., :rank] * values[:, None, :rank]) @ right[:, :rank]
