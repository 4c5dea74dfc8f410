"""The proximal-point method, with each of its steps taken by semismooth Newton on the dual.

After Li, Sun and Toh, "A highly efficient semismooth Newton augmented Lagrangian method for solving
Lasso problems" (2018). The proximal step from a centre, of length s, maximises over u

    <u, x> - eps norm(u) - norm(f)^2 / (2 s),    where f = prox(v, s) and v = centre + s A' u.

The gradient is x - A f - eps u / norm(u), so f is feasible at the maximum. It is the next centre.
Longer proximal steps converge faster, and Newton's method does not mind their conditioning.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.linalg import norm

from lipbench.core.algebra.reduction import reducible
from lipbench.core.arrays import ROUNDING, Array
from lipbench.core.batch import Batch
from lipbench.core.certificate.feasibility import feasible_reduction, smallest_residual
from lipbench.solvers.line_search import line_search
from lipbench.solvers.one_by_one import OneByOne, Steps
from lipbench.solvers.second_order.newton_spaces import Curvature, Factorised, MatrixFree, Space

# After this many Newton steps, a proximal step is taken as it stands.
MOST_INNER = 8
# A large problem whose feasibility is still open after this many steps is tried all the same.
MOST_FITS = 2000


@dataclass(frozen=True)
class Newton(OneByOne):
    """Proximal point with semismooth Newton steps, for any cost and any operator."""

    def steps(self, batch: Batch) -> Steps:
        space: Space
        if reducible(batch.problem()):
            space = Factorised(batch, feasible_reduction(batch))
        else:
            space = MatrixFree(batch, (yield from smallest_residual(batch, MOST_FITS)))
        dual = _Dual(space, *_start(space))
        damping, memory, inner, best, best_at = 1e-2, 0.0, 0, np.inf, 0
        for step in count():
            gradient = dual.gradient()
            for d in space.solve(dual.curvature(damping, memory), gradient / dual.s):
                if d is None:
                    yield dual.f, space.dual(dual.u)
                else:
                    t, error = dual.ascend(d, float(gradient @ d))
            if gained := (gap := _gap(space, dual.f, dual.u)) < best / 2:
                best, best_at = gap, step
            yield (
                space.repair(
                    dual.f, thoroughly=isinstance(space, Factorised) or (gained and gap < 1e-3)
                ),
                space.dual(dual.u),
            )
            if best < 1e-14 or step - best_at > (space.patience + best_at if best > 1e-9 else 10):
                return

            # A short step has met kinks that the Jacobian did not foresee.
            change = 0.1 if t > 0.7 else 1 if t > 0.2 else max(0.1 / max(t, 1e-4), 4)
            damping = min(max(change * damping, 1e-16), 1)
            memory, inner = 0.1 if t > 0.7 else 0.4 if t > 0.2 else 0.7, inner + 1
            if growth := _growth(dual, error, inner):
                dual, inner = _Dual(space, dual.f, dual.u, growth * dual.s), 0


class _Dual:
    """One proximal step's dual function, at the point u."""

    def __init__(self, space: Space, centre: Array, u: Array, s: float) -> None:
        self.space, self.centre, self.u, self.s = space, centre, u, s
        self.v = centre + s * space.adjoint(u)
        self.f = space.prox(self.v, s)

    def gradient(self) -> Array:
        space = self.space
        return space.b - space.forward(self.f) - space.radius * _unit(self.u)

    def curvature(self, damping: float, memory: float) -> Curvature:
        """Minus the Hessian, over s."""
        J = self.space.jacobian(self.v, self.f, self.s)
        bend = self.space.radius / float(norm(self.u)) / self.s
        return Curvature(J, damping, memory, bend, _unit(self.u))

    def ascend(self, d: Array, rise: float) -> tuple[float, float]:
        """Step along d, whose slope is `rise`. Returns the step, and how far off f was before."""
        space, u, v, s = self.space, self.u, self.v, self.s
        q, n = space.adjoint(d), _unit(u)

        def slope(t: float) -> float:  # from differences, which keep digits that values would lose
            turned, changed = _unit(u + t * d) - n, space.prox(v + t * s * q, s) - self.f
            return rise - space.radius * (d @ turned) - q @ changed

        if not rise > 0:
            return 0.0, 0.0
        t = line_search(slope, rise)
        self.u, self.v = u + t * d, v + t * s * q
        self.f = space.prox(self.v, s)
        return t, np.sqrt(s * rise * max(t, 1))


def _unit(u: Array) -> Array:
    return u / norm(u)


def _growth(dual: _Dual, error: float, steps: int) -> float | None:
    """The next proximal step's length over this one's, or None if this one is not yet done."""
    moved, noise = norm(dual.f - dual.centre), 4 * ROUNDING * norm(dual.v)
    if error > max(0.1 * moved, noise):
        if steps < MOST_INNER:
            return None
        # A shorter step is easier on Newton, but only a longer one makes the dual point feasible.
        return 1 / 3 if dual.space.polar(dual.space.adjoint(dual.u)) < 1.5 else 2
    if moved > 100 * noise:
        return 10 if steps <= 2 else 3
    # Converged, but for the digits that a long step's prox cancels.
    return 0.1 if norm(dual.v) > 10 * norm(dual.f) else 1


def _start(space: Space) -> tuple[Array, Array, float]:
    """A centre, a dual point, and a short proximal step."""
    g = space.adjoint(space.b)
    polar, p = space.polar(g), space.forward(g)
    centre, u, s = np.zeros_like(g), space.b / polar, polar * (space.b @ p) / (p @ p)
    if space.start is not None:
        start = space.repair(space.start, thoroughly=False)
        r = space.b - space.forward(start)
        polar = space.polar(space.adjoint(r))
        # An ill-conditioned least-squares fit is feasible, yet far worse a start than none.
        bound = u @ space.b - space.radius * norm(u)
        if norm(r) < norm(space.b) and space.value(start) < 100 * bound:
            centre, u = start, r / polar if polar > 0 and r @ space.b > 0 else u
    return centre, u, s


def _gap(space: Space, f: Array, u: Array) -> float:
    """The duality gap, with any excess residual at its price. It tells when to give up."""
    value, polar = space.value(f), space.polar(space.adjoint(u))
    if not (value > 0 and polar > 0):
        return np.inf
    excess = max(norm(space.b - space.forward(f)) - space.radius, 0)
    return float(abs(value * polar - u @ space.b + space.radius * norm(u)) + excess * norm(u)) / (
        value * polar
    )
