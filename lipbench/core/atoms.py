"""The value, the projection and the prox of a cost that is known only through its atoms.

Both rest on Wolfe's method (Mathematical Programming 11, 1976): keep a few atoms, find the nearest
point of their hull, and ask the oracle for the atom that lies farthest along what remains. Each
answer also bounds the cost from below, and the hull is grown to that radius. On a polytope this
ends exactly, after about as many calls as the point has atoms.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr_delete
from scipy.linalg.lapack import dtrtrs

from lipbench.core.arrays import ROUNDING, Array, floating

Oracle = Callable[[Array], Array]

# A remainder below this share of the point is rounding.
NEGLIGIBLE = 1e-12


def gauge(atom: Oracle, f: Array) -> float:
    """The least total weight of atoms that make f. Errs upwards, so that certificates hold."""
    length = float(np.linalg.norm(f))
    if not 0 < length < np.inf:
        return length
    total, remainder = 0.0, f
    # Where a curved ball leaves a remainder, its cost is added: c(f) <= c(f - r) + c(r).
    for _ in range(8):
        share = float(np.linalg.norm(remainder)) / length
        if share <= NEGLIGIBLE:
            return total
        hull = _Hull(atom, remainder)
        if not hull.grow(np.inf, NEGLIGIBLE / share):
            return total if share < 1e3 * NEGLIGIBLE else np.inf
        total, remainder = total + hull.radius * hull.scale, hull.remainder()
    return np.inf


def project(atom: Oracle, v: Array) -> Array:
    """The point of the atoms' hull that is nearest to v."""
    if not 0 < np.linalg.norm(v) < np.inf:
        return v
    hull = _Hull(atom, v)
    # In stages: a tiny v outside a one-sided ball would be lost in rounding at the full radius.
    full, most = 1 / hull.scale, 2.0
    while True:
        hull.grow(most := min(8 * most, full), NEGLIGIBLE)
        if most == full or hull.remainder_polar() <= NEGLIGIBLE:
            break
    return v if np.linalg.norm(hull.r) <= NEGLIGIBLE else hull.nearest()


def prox(atom: Oracle, v: Array, t: float) -> Array:
    """The projection at the radius where the remainder's polar is t. One hull serves all radii."""
    from scipy.optimize import brentq

    if not np.isfinite(v).all():
        return v
    hull = _Hull(atom, v)
    level = max(t / (hull.length * hull.unit), 10 * NEGLIGIBLE)

    def surplus(radius: float) -> float:
        hull.resize(radius)
        return hull.remainder_polar() - level

    low = hull.remainder_polar() - level  # the answer if one atom suffices, and near it otherwise
    while low > NEGLIGIBLE and surplus(low) < 0:
        low /= 2
    if low <= NEGLIGIBLE:
        return np.zeros_like(v)
    while surplus(2 * low) > 0 and low < 1 / NEGLIGIBLE:
        low *= 2
    if surplus(2 * low) < 0 < surplus(low):
        hull.resize(brentq(surplus, low, 2 * low, xtol=NEGLIGIBLE * low))
    return hull.nearest()


class _Hull:
    """The point nearest to v among sums of the kept atoms, with weights that add up to `radius`.

    It works on real flat vectors, scaled so that v and the first atom have length one. Each atom
    has a one appended, which makes them independent, and they are held as a QR factorisation.
    """

    def __init__(self, atom: Oracle, v: Array) -> None:
        self._atom, self._like = atom, floating(v)
        self.length = float(np.linalg.norm(v))
        self.unit = float(np.linalg.norm(atom(self._like))) or 1.0
        self.scale = self.length / self.unit  # from a radius here to a cost
        self.r = self.v = self._flat(v) / self.length
        self.radius = 0.0
        self._weights = np.zeros(0)
        self._q, self._triangle = np.zeros((len(self.v) + 1, 0)), np.zeros((0, 0))

    def remainder(self) -> Array:
        return self._shaped(self.r * self.length)

    def nearest(self) -> Array:
        """From the atoms, since v minus the remainder cancels when v is far away."""
        return self._shaped(self._q[:-1] @ (self._triangle @ self._weights) * self.length)

    def remainder_polar(self) -> float:
        if np.linalg.norm(self.r) <= NEGLIGIBLE:
            return 0.0
        return max(float(self.r @ self._flat(self._atom(self._shaped(self.r)))) / self.unit, 0.0)

    def resize(self, radius: float) -> None:
        self.radius = radius
        if not len(self._weights):
            self._add(self._flat(self._atom(self._like)) / self.unit)
        self._fit()
        self.grow(radius, NEGLIGIBLE)

    def grow(self, most: float, enough: float) -> bool:
        """Approach v, up to the radius `most`. False if no radius would ever reach it."""
        previous, stalls = 0 * self.r, 0
        for _ in range(20 * len(self.v) + 200):
            distance = float(np.linalg.norm(self.r))
            if distance <= enough:
                break
            normal = self.r / distance
            a = self._flat(self._atom(self._shaped(normal))) / self.unit
            reach, ahead = float(normal @ a), float(normal @ self.v)
            if reach <= 0:  # the origin is in the ball, whether or not the oracle says so
                a, reach = np.zeros_like(a), 0.0
            if reach > NEGLIGIBLE * abs(ahead):
                bound = ahead / reach
            else:
                bound = np.inf if ahead > distance / 2 else 0.0
            if bound == most == np.inf:
                return False
            if self.radius == most:
                stuck = np.array_equal(self.r, previous)
                if most * reach - (ahead - distance) <= 16 * ROUNDING or stuck:
                    break
            elif bound <= self.radius and distance == np.linalg.norm(previous):
                # Rounding hides a gain this small in the bound, but not in Newton's step.
                if (stalls := stalls + 1) > 3 or reach == 0:
                    break
                bound = self.radius + distance / reach
            previous, self.radius = self.r, min(max(self.radius, bound), most)
            self._add(a)
            self._fit()
        return True

    def _add(self, atom: Array) -> None:
        """Keep this atom, unless the others span it."""
        rest, count = np.append(atom, 1.0), len(self._weights)
        triangle = np.zeros((count + 1, count + 1), order="F")
        triangle[:count, :count] = self._triangle
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            along = rest @ self._q
            rest -= self._q @ along
            triangle[:count, count] += along
        size = triangle[count, count] = np.linalg.norm(rest)
        if size <= 64 * ROUNDING:
            return
        self._q, self._triangle = np.vstack([self._q.T, rest / size]).T, triangle
        self._weights = np.append(self._weights, 0.0 if count else self.radius)

    def _fit(self) -> None:
        """Move to the nearest point of the atoms' plane, dropping each whose weight runs out."""
        old = self._weights * (self.radius / self._weights.sum())
        while True:
            ones, z = self._q[-1], self.v @ self._q[:-1]
            height = (self.radius - ones @ z) / (ones @ ones)
            z += height * ones
            self._weights = dtrtrs(self._triangle, z)[0]
            negative = np.flatnonzero(self._weights < 0)
            if not len(negative):
                break
            shares = old[negative] / (old[negative] - self._weights[negative])
            spent = negative[shares.argmin()]
            old = np.delete(np.maximum(old + shares.min() * (self._weights - old), 0), spent)
            q, triangle = qr_delete(self._q, self._triangle, spent, which="col", check_finite=False)
            self._q, self._triangle = q[:, : len(old)], triangle[: len(old)]
        r = np.append(self.v, height) - self._q @ z
        self.r = (r - self._q @ (r @ self._q))[:-1]

    def _flat(self, array: Array) -> Array:
        return np.ascontiguousarray(array, self._like.dtype).ravel().view(float)

    def _shaped(self, flat: Array) -> Array:
        return flat.view(self._like.dtype).reshape(self._like.shape)
