"""A cost that sees only magnitudes, made infinite unless the entries are real and not negative."""

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, flat, norm
from lipbench.core.cost import Cost, StackedCost


class OrthantCost(StackedCost):
    _inner: Cost

    def value_many(self, f: Array) -> Array:
        allowed = _allowed(f)
        stray, top = np.abs(flat(f - allowed)).max(axis=1), flat(allowed).max(axis=1)
        # An average of allowed points can leave the orthant by rounding, but by no more.
        return np.where(stray > 16 * ROUNDING * top, np.inf, self._inner.value_many(allowed))

    def polar_many(self, g: Array) -> Array:
        return self._inner.polar_many(_allowed(g))

    def project_many(self, v: Array) -> Array:
        return _like(v, self._inner.project_many(_allowed(v)))

    def prox_many(self, v: Array, t: Array) -> Array:
        return _like(v, self._inner.prox_many(_allowed(v), t))

    def atom_many(self, g: Array) -> Array:
        return _like(g, self._inner.atom_many(_allowed(g)))

    def denoise_many(self, v: Array, eps: Array) -> Array:
        """Where no allowed point is within eps, the nearest one."""
        allowed = _allowed(v)
        spent = norm(flat(v - allowed))[:, 0]
        spare = np.sqrt(np.maximum((eps - spent) * (eps + spent), 0))
        return _like(v, self._inner.denoise_many(allowed, spare))


def _allowed(v: Array) -> Array:
    return np.maximum(v.real, 0.0)


def _like(v: Array, real: Array) -> Array:
    return real.astype(complex) if np.iscomplexobj(v) else real
