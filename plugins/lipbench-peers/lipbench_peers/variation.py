"""Total variation in the libraries that imaging people use, each given its best chance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np

import lipbench
from lipbench.costs import L1, TotalVariation
from lipbench_peers.differences import Differences
from lipbench_peers.forms import Array, cast
from lipbench_peers.peer import EitherPrecision


@dataclass(frozen=True)
class _PrimalDual(EitherPrecision):
    """Chambolle-Pock on the stacked maps, with A scaled to `balance` times the others' norm."""

    step: float = 0.01  # the primal step, in units of the first guess's root mean square
    balance: float = 1.0

    def __post_init__(self) -> None:
        if not (self.step > 0 and self.balance > 0):
            raise lipbench.InputError("step and balance must be positive")

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        if not all(_kind(term) and term.weight < np.inf for term in problem.terms()):
            return "the adapter takes sums of l1 norms and of isotropic total variation"
        return None

    def start(self, problem: lipbench.Problem) -> tuple[Array, float, float, float]:
        """lipbench's own first guess, the primal step, and the norms of A and of the other maps."""
        A = problem.operator
        g = A.adjoint(cast(problem.measurement, self.real))
        f = g * (np.linalg.norm(g) / np.linalg.norm(A.apply(g))) ** 2
        f = cast(_Box(problem, self.real).clipped(f), self.real)
        others = np.linalg.norm([term.weight * _map(term).norm() for term in problem.terms()])
        return f, self.step * float(np.linalg.norm(f)) / f.size**0.5, A.norm(), float(others)

    def lean_map(self, term: lipbench.Term) -> lipbench.Operator:
        operator = _map(term)
        if axes := operator.difference_axes():
            return Differences(operator.input_shape, axes)
        return self.prepare_operator(operator)


@dataclass(frozen=True)
class PyProximalTV(_PrimalDual):
    """PyProximal's PrimalDual for total variation, projecting onto the ball where that is easy."""

    extra = "pyproximal"
    modules = ("pylops", "pyproximal.optimization.cls_primaldual")
    takes_general_form = True

    def iterate(self, problem: lipbench.Problem) -> Iterator[Array]:
        import pylops
        import pyproximal
        from pyproximal.optimization.cls_primaldual import PrimalDual

        A, shape = problem.operator, problem.operator.input_shape
        x, box = cast(problem.measurement, self.real), _Box(problem, self.real)
        terms = problem.terms()
        f, tau, norm, others = self.start(problem)

        def wrapped(operator: lipbench.Operator, factor: float) -> Any:
            return pylops.FunctionOperator(
                lambda f: _times(factor, operator.apply(f.reshape(operator.input_shape))).ravel(),
                lambda u: _times(
                    factor, operator.adjoint(u.reshape(operator.output_shape))
                ).ravel(),
                prod(operator.output_shape),
                f.size,
                dtype=x.dtype,
            )

        class Primal(pyproximal.ProxOperator):
            def __call__(self, f: Array) -> float:
                return 0.0

            def prox(self, f: Array, tau: float) -> Array:
                if not projects:
                    return box.clipped(f.reshape(shape)).ravel()
                r = x - A.apply(f.reshape(shape))
                r *= max(1 - problem.eps / (_length(r) or 1), 0)
                f += A.adjoint(r).ravel()
                return f

        class Dual(pyproximal.ProxOperator):
            """The library's own `VStack` and `L21` do the same with more copies."""

            def __call__(self, y: Array) -> float:
                return 0.0

            def proxdual(self, y: Array, sigma: float) -> Array:
                parts = [y[start:end] for start, end in spans]
                for part, term in zip(parts, terms, strict=False):
                    _onto_dual_ball(part.reshape(_map(term).output_shape), term)
                if not projects:
                    parts[-1] -= sigma * gain * x.ravel()
                    size = _length(parts[-1]) or 1
                    parts[-1] *= max(1 - sigma * gain * problem.eps / size, 0)
                return y

        projects, gain = A.orthonormal_rows and problem.bounds is None, self.balance * others / norm
        maps = [wrapped(self.lean_map(term), term.weight) for term in terms]
        maps += [] if projects else [wrapped(A, gain)]
        spans = list(pairwise([0, *accumulate(each.shape[0] for each in maps)]))
        sigma = 0.99 / (tau * others**2 * (1 if projects else 1 + self.balance**2))
        method, stacked = PrimalDual(), maps[0] if len(maps) == 1 else pylops.VStack(maps)
        f, extrapolated, y = method.setup(Primal(), Dual(), stacked, f.ravel(), tau=tau, mu=sigma)
        while True:
            f, extrapolated, y = method.step(f, extrapolated, y)
            yield f.reshape(shape)


@dataclass(frozen=True)
class SigPy(_PrimalDual):
    """SigPy's L2ConstrainedMinimization, a step at a time, with steps in place of its own."""

    extra = "sigpy"
    modules = ("sigpy",)
    takes_general_form = True

    def iterate(self, problem: lipbench.Problem) -> Iterator[Array]:
        import sigpy

        class Map(sigpy.linop.Linop):
            def __init__(self, operator: lipbench.Operator, factor: float, back: bool = False):
                self.operator, self.factor, self.back = operator, factor, back
                shapes = list(operator.output_shape), list(operator.input_shape)
                super().__init__(*(shapes[::-1] if back else shapes))

            def _apply(self, v: Array) -> Array:
                product = self.operator.adjoint if self.back else self.operator.apply
                return _times(self.factor, product(v))

            def _adjoint_linop(self) -> "Map":
                return Map(self.operator, self.factor, not self.back)

        class Prox(sigpy.prox.Prox):
            def __init__(self, shape: Any, function: Any) -> None:
                self.function = function
                super().__init__(list(shape))

            def _prox(self, alpha: float, v: Array) -> Array:
                return self.function(v, alpha)

        f, tau, norm, others = self.start(problem)
        terms, gain = problem.terms(), self.balance * others / norm
        maps = [Map(self.lean_map(term), term.weight) for term in terms]
        proxes = [Prox(_map(term).output_shape, partial(_shrunk, term)) for term in terms]
        app = sigpy.app.L2ConstrainedMinimization(
            Map(problem.operator, gain),
            gain * cast(problem.measurement, self.real),
            proxes[0] if len(terms) == 1 else sigpy.prox.Stack(proxes),
            gain * problem.eps,
            x=f,
            G=maps[0] if len(terms) == 1 else sigpy.linop.Vstack(maps),
            tau=tau,
            sigma=0.99 / (tau * others**2 * (1 + self.balance**2)),
            show_pbar=False,
        )
        if problem.bounds is not None:  # the application has no argument for them
            box = _Box(problem, self.real)
            app.alg.proxg = Prox(f.shape, lambda v, _: box.clipped(v))
        while True:
            app.alg.update()
            yield app.x


@dataclass(frozen=True)
class SporcoTV(EitherPrecision):
    """SPORCO's TVL2Denoise, given the matching penalty. A mask becomes its weights on the data."""

    rho: float = 16.0  # in units of the penalty over the image's root mean square
    sweeps: int = 2  # of its linear solver, in each iteration; with one it does not converge

    extra = "sporco"
    modules = ("sporco.admm.tvl2",)
    takes_general_form = True

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        return _not_penalised_tv(problem, "SPORCO", whole=False)

    def iterate(self, problem: lipbench.Problem) -> Iterator[Array]:
        from sporco.admm.tvl2 import TVL2Denoise

        A, x = problem.operator, cast(problem.measurement, self.real)
        image, seen = A.adjoint(x), A.adjoint(np.ones_like(x))
        options = {
            "MaxGSIter": self.sweeps,
            "rho": self.rho * float(problem.penalty or 0) / (np.linalg.norm(x) / x.size**0.5),
            "DFidWeight": 1.0 if seen.all() else seen,
        }
        image = np.where(seen, image, x.mean())
        axes = tuple(range(image.ndim))
        admm = TVL2Denoise(image, problem.penalty, TVL2Denoise.Options(options), axes)
        while True:  # the loop of its `solve`, without the statistics
            admm.xstep()
            admm.relax_AX()
            admm.ystep()
            admm.ustep()
            yield admm.X


@dataclass(frozen=True)
class ScikitImage(EitherPrecision, lipbench.OneShotSolver):
    """scikit-image's denoise_tv_chambolle, given the matching weight."""

    extra = "scikit-image"
    modules = ("skimage.restoration",)
    takes_general_form = True

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        return _not_penalised_tv(problem, "scikit-image", whole=True)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        from skimage.restoration import denoise_tv_chambolle

        image = problem.operator.adjoint(cast(problem.measurement, self.real))
        return denoise_tv_chambolle(image, problem.penalty, tol, max_num_iter=10**6)


def _not_penalised_tv(problem: lipbench.Problem, library: str, whole: bool) -> str | None:
    A = problem.operator
    picks = isinstance(getattr(A, "_operator", A), lipbench.operators.Mask)
    if not picks or (whole and not A.orthonormal_columns) or np.iscomplexobj(problem.measurement):
        return f"{library} has this total variation only for {'denoising' if whole else 'masks'}"
    if problem.cost != TotalVariation() or problem.bounds is not None:
        return f"{library} takes isotropic total variation alone, with no bounds"
    if not problem.penalty:
        return "no penalty was given; set matched_penalty = true in the experiment"
    return None


def _map(term: lipbench.Term) -> lipbench.Operator:
    assert term.operator is not None
    return term.operator


def _kind(term: lipbench.Term) -> str | None:
    if type(term.cost) is L1:
        return "entries"
    return "pixels" if getattr(term.cost, "norm_axes", None) == (0,) else None


def _sizes(p: Array, term: lipbench.Term, least: float) -> Array:
    """The length of each entry or of each pixel's gradient, or `least` if that is more."""
    if _kind(term) == "entries":
        sizes = np.abs(p)
    elif np.iscomplexobj(p):
        sizes = np.sqrt(_sum_of_squares(np.abs(p)))
    else:
        sizes = np.sqrt(_sum_of_squares(p))
    return sizes.clip(least, np.inf, out=sizes)


def _sum_of_squares(p: Array) -> Array:
    return np.einsum("i...,i...->...", p, p)


def _onto_dual_ball(p: Array, term: lipbench.Term) -> None:
    p *= 1 / _sizes(p, term, 1.0)


def _shrunk(term: lipbench.Term, v: Array, threshold: float) -> Array:
    return v * (1 - threshold / _sizes(v, term, threshold))


def _length(v: Array) -> float:
    return float(np.vdot(v, v).real) ** 0.5


def _times(factor: float, v: Array) -> Array:
    return v if factor == 1 else float(factor) * v


class _Box:
    def __init__(self, problem: lipbench.Problem, real: type) -> None:
        self.bounds = problem.bounds and [cast(side, real) for side in problem.bounds]

    def clipped(self, f: Array) -> Array:
        if self.bounds is None:
            return f
        lower, upper = self.bounds
        inside = np.minimum(np.maximum(f.real, lower), upper)
        if np.iscomplexobj(f):  # a bounded entry is real
            return np.where(np.isfinite(lower) | np.isfinite(upper), inside, f)
        return inside
