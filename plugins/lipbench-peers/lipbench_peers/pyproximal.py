"""PyProximal (Ravasi and others, 2024): Chambolle and Pock's primal-dual method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench_peers.forms import Array, RealVectors
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.single_costs import in_precision


@dataclass(frozen=True)
class PyProximal(EitherPrecision):
    """PyProximal's PrimalDual, a step at a time, with lipbench's kernel for the prox."""

    step: float = 3.0  # the primal step, in units that are free of scale; the dual step follows

    extra = "pyproximal"
    modules = ("pylops", "pyproximal.optimization.cls_primaldual")

    def __post_init__(self) -> None:
        if not self.step > 0:
            raise lipbench.InputError(f"step must be positive, not {self.step}")

    def iterate(self, problem: lipbench.Problem) -> Iterator[tuple[Array, Array]]:
        from pylops import FunctionOperator
        from pyproximal import EuclideanBall, ProxOperator
        from pyproximal.optimization.cls_primaldual import PrimalDual

        real, cost = RealVectors(problem, self.real), in_precision(problem.cost, self.real)

        class Cost(ProxOperator):
            def __call__(self, f: Array) -> float:
                return cost.value(real.unknown(f))

            def prox(self, f: Array, tau: float) -> Array:
                return real.flat(cost.prox(real.unknown(f), tau))

        def pull(u: Array) -> float:
            return cost.polar(real.unknown(real.rmatvec(u)))

        # The threshold of a gradient step, were the last residual white noise.
        noise: Array = np.random.default_rng(0).standard_normal(len(real.x)).astype(self.real)
        size = max(problem.eps, np.linalg.norm(real.x) / 50) / np.linalg.norm(noise)
        squared_norm = problem.operator.norm() ** 2
        tau = self.step * size * max(pull(noise), pull(-noise)) / squared_norm

        f, y = real.flat(problem.zeros() if problem.start is None else problem.start), None
        if f.any():
            residual = real.x - real.matvec(f)
            y = -residual / (pull(residual) or np.inf)
        method = PrimalDual()
        f, extrapolated, y = method.setup(
            Cost(),
            EuclideanBall(real.x, max(problem.eps, float(np.finfo(self.real).tiny))),
            FunctionOperator(real.matvec, real.rmatvec, *real.shape, dtype=self.real),
            f,
            tau=tau,
            mu=0.99 / (tau * squared_norm),
            y0=y,
        )
        while True:
            f, extrapolated, y = method.step(f, extrapolated, y)
            yield real.unknown(f), real.measurement(-y)
