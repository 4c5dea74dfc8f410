"""The l1 and nuclear norms in single precision, where lipbench's own are in double."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

import lipbench
from lipbench.costs import L1, Nuclear
from lipbench_peers.forms import Array


def in_precision(cost: lipbench.Cost, real: type) -> lipbench.Cost:
    """Other costs keep lipbench's compiled kernels, and the caller rounds their answers."""
    if real is np.float32 and type(cost) is L1:
        return _L1()
    if real is np.float32 and type(cost) is Nuclear:
        return _Nuclear()
    return cost


class _L1(L1):
    """The projection stays lipbench's, whose search for the threshold beats a sort."""

    def polar(self, g: Array) -> float:
        return float(np.abs(g).max())

    def prox(self, v: Array, t: float) -> Array:
        if np.iscomplexobj(v):
            return v * (1 - t / np.maximum(np.abs(v), t))
        return v - v.clip(-t, t)


class _Nuclear(Nuclear):
    """By SciPy, since NumPy takes every SVD in double precision."""

    def polar(self, g: Array) -> float:
        return float(scipy.linalg.svdvals(g, check_finite=False)[0])

    def prox(self, v: Array, t: float) -> Array:
        return _on_spectrum(v, lambda values: L1().prox(values, t))

    def project(self, v: Array) -> Array:
        return _on_spectrum(v, L1().project)


def _on_spectrum(v: Array, change: Callable[[Array], Array]) -> Array:
    left, values, right = scipy.linalg.svd(v, full_matrices=False, check_finite=False)
    values = change(values).astype(values.dtype)
    rank = np.count_nonzero(values)
    return (left[:, :rank] * values[:rank]) @ right[:rank]
