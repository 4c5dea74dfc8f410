"""PyLops (Ravasi and Vasconcelos, 2020): FISTA, which needs only products."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench.costs import L1
from lipbench_peers.forms import Array, cast
from lipbench_peers.peer import EitherPrecision
from lipbench_peers.penalised import Penalised
from lipbench_peers.search import Search, crossing

SPACING = 1.03  # of the iterations that are offered to the judge, each at the price of a product


@dataclass(frozen=True)
class PylopsFista(EitherPrecision, Penalised):
    """PyLops's FISTA, a step at a time."""

    extra = "pylops"
    modules = ("pylops.optimization.cls_sparsity",)

    def misfit(self, problem: lipbench.Problem) -> str | None:
        return None if type(problem.cost) is L1 else "PyLops's FISTA takes the l1 norm only"

    def iterate(self, problem: lipbench.Problem) -> Iterator[Array]:
        fit, shape, eps = _Fit(problem, self.real), problem.operator.input_shape, problem.eps
        if self.penalty == "search" or problem.penalty is None:
            search = Search(fit)
            yield from (search.at(eps, 10.0**-power).reshape(shape) for power in range(1, 17))
            return
        due = 0.0
        for step, (f, _) in enumerate(fit.steps(problem.penalty, problem.start)):
            if step >= due:
                due = SPACING * step
                yield crossing(fit.x, fit.x - fit.image(f), eps) * f.reshape(shape)


class _Fit:
    def __init__(self, problem: lipbench.Problem, real: type) -> None:
        self.problem, self.operator, self.real = problem, problem.operator, real
        self.x = cast(problem.measurement.ravel(), real)
        self.step_size = problem.operator.norm() ** -2

    def image(self, coefficients: Array) -> Array:
        image = self.operator.apply(coefficients.reshape(self.operator.input_shape))
        return cast(image.ravel(), self.real)

    def largest_penalty(self) -> float:
        return float(np.abs(self._correlations(self.x)).max())

    def solve(self, penalty: float, start: Array | None, tol: float, eps: float) -> Array:
        # A move over the step size is like a gradient, in which the cost's error is second order.
        enough = self.step_size * penalty * tol**0.5
        return next(f for f, moved in self.steps(penalty, start) if not moved > enough)

    def steps(self, penalty: float, start: Array | None) -> Iterator[tuple[Array, float]]:
        """Each iterate, and how far it moved."""
        from pylops import FunctionOperator
        from pylops.optimization.cls_sparsity import FISTA

        calls = 0

        def matvec(f: Array) -> Array:
            """A step's later product only feeds the library's log, and is answered free."""
            nonlocal calls
            calls += 1
            return self.image(f) if calls == 1 else self.x

        size, dtype = self.problem.zeros().size, self.x.dtype
        method = FISTA(FunctionOperator(matvec, self._correlations, len(self.x), size, dtype=dtype))
        start = None if start is None else start.astype(dtype).ravel()
        # Its loss is not halved.
        f = method.setup(self.x, x0=start, eps=2 * float(penalty), alpha=self.step_size)
        ahead = f.copy()
        while True:
            calls = 0
            f, ahead, moved = method.step(f, ahead)
            yield f, moved

    def _correlations(self, u: Array) -> Array:
        correlations = self.operator.adjoint(u.reshape(self.operator.output_shape))
        return cast(correlations.ravel(), self.real)
