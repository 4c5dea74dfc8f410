"""SPGL1 (van den Berg and Friedlander, 2008), with lipbench's kernels for the norm."""

from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench_peers.forms import Array, RealVectors
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.single_costs import in_precision

MOST_PRODUCTS = 10**6
MOST_RESTARTS = 10
OVERSHOT = 7  # the status with which it gives up at a radius above the optimum
# The data is rescaled to this eps, since the library's tolerances are absolute below 1.
EPS = 10.0
LONGEST_STEP = 1e5  # the library's default
FAR = 100  # an operator whose size is this many times above or below 1 is rescaled


@dataclass(frozen=True)
class Spgl1(EitherPrecision, lipbench.OneShotSolver):
    """spgl1: spectral projected gradient, with Newton's method on the radius."""

    extra = "spgl1"
    modules = ("spgl1",)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        f = problem.zeros() if problem.start is None else problem.start
        for _ in range(MOST_RESTARTS):
            f, status = self._solve_from(f, problem, tol)
            if status != OVERSHOT:
                break
        return f

    def _solve_from(self, start: Array, problem: lipbench.Problem, tol: float) -> tuple[Array, int]:
        from scipy.sparse.linalg import LinearOperator
        from spgl1 import spgl1

        real = RealVectors(problem, self.real)
        unit = (problem.eps or 1e-3 * float(np.linalg.norm(real.x))) / EPS
        products = _Products(real, from_zero=not start.any())
        f_unit = products.gain * unit
        radius, longest_step = _warmth(start, problem, products.gain)
        norm = _Norm(in_precision(problem.cost, self.real), real, radius / f_unit)
        operator = LinearOperator(real.shape, products.matvec, products.rmatvec, dtype=self.real)
        operator.imag = np.float64(0)  # its `isreal(A).all()` fails without this on a new NumPy
        f, _, _, info = spgl1(
            operator,
            real.x / unit,
            sigma=problem.eps / unit,
            x0=real.flat(start) / f_unit,
            opt_tol=tol,
            bp_tol=0 if problem.eps else tol,
            ls_tol=0,
            step_max=longest_step,
            iter_lim=2 * MOST_PRODUCTS,  # never reached: a long run that ends there raises
            max_matvec=MOST_PRODUCTS,
            project=norm.project,
            primal_norm=norm.primal,
            dual_norm=norm.dual,
        )
        return real.unknown(f_unit * f), info["stat"]


class _Products:
    """The operator, rescaled if it is far from unit size, since the library's steps are bounded.

    Finding its size takes a product. In return the library's first, of zero, is answered free.
    """

    def __init__(self, real: RealVectors, from_zero: bool) -> None:
        self.real, self.at_zero = real, from_zero
        size = float(np.linalg.norm(real.rmatvec(real.x)) / np.linalg.norm(real.x))
        self.gain = 1.0 if size == 0 or 1 / FAR < size < FAR else 1 / size

    def matvec(self, f: Array) -> Array:
        if self.at_zero:
            self.at_zero = False
            return np.zeros_like(self.real.x)
        return self._rescaled(self.real.matvec(f))

    def rmatvec(self, u: Array) -> Array:
        return self._rescaled(self.real.rmatvec(u))

    def _rescaled(self, product: Array) -> Array:
        return product if self.gain == 1 else self.gain * product


def _warmth(start: Array, problem: lipbench.Problem, gain: float) -> tuple[float, float]:
    """A first radius that is not above the optimum, and a longest step.

    At a warm start the library tries its longest step first, and its default is far too long.
    """
    if not start.any():
        return 0.0, LONGEST_STEP
    image = problem.operator.apply(start)
    residual = problem.measurement - image
    pull = problem.cost.polar(problem.operator.adjoint(residual))
    if not pull or not image.any():
        return 0.0, LONGEST_STEP
    dual = np.vdot(residual, problem.measurement).real - problem.eps * np.linalg.norm(residual)
    radius = min(problem.cost.value(start), max(dual / pull, 0))
    return float(radius), float(10 * (np.linalg.norm(start) / np.linalg.norm(gain * image)) ** 2)


class _Norm:
    """The cost as spgl1 calls it.

    The library starts its radius at 0, which would wipe out a warm start. So every radius is
    counted from `offset`.
    """

    def __init__(self, cost: lipbench.Cost, real: RealVectors, offset: float) -> None:
        self.cost, self.real, self.offset = cost, real, offset
        self._last: tuple[Array, float] | None = None

    def project(self, v: Array, weights: float, tau: float) -> Array:
        radius = float(tau + self.offset)
        if radius <= 0:
            return np.zeros_like(v)
        return radius * self.real.flat(self.cost.project(self.real.unknown(v / radius)))

    def primal(self, v: Array, weights: float) -> float:
        """Only the library's log reads this, so it need not cost an SVD."""
        return np.nan

    def dual(self, g: Array, weights: float) -> float:
        """Each iteration asks for -g, and then, again only for the log, for g."""
        if self._last is None or not np.array_equal(self._last[0], -g):
            self._last = g, self.cost.polar(self.real.unknown(g))
        return self._last[1]
