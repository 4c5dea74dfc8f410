"""CVXPY (Diamond and Boyd, 2016), with an interior-point and a first-order conic solver."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, ClassVar

import numpy as np

import lipbench
from lipbench import costs
from lipbench_peers.forms import Array
from lipbench_peers.peer import Peer, pinned_threads

# Beyond these, the model alone needs gigabytes.
MOST_ENTRIES = 5 * 10**6
MOST_SORTED = 1000  # the ordered l1 norm has a constraint for each pair of entries

_MODELLED = (
    *(costs.L1, costs.WeightedL1, costs.NonnegativeL1, costs.OrderedL1),
    *(costs.L2, costs.Linf, costs.Group, costs.Nuclear),
)


@dataclass(frozen=True)
class _Conic(Peer, lipbench.OneShotSolver):
    most_entries: int = MOST_ENTRIES  # of the operator, as a matrix

    extra = "cvxpy"
    # Rows plus columns under the nuclear norm: the side of its semidefinite cone.
    most_sides: ClassVar[int]

    def options(self, tol: float) -> dict[str, Any]:
        raise NotImplementedError

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        operator, kind = problem.operator, type(problem.cost)
        if kind not in _MODELLED:
            return f"there is no CVXPY model of the cost {kind.__name__}"
        unknowns = prod(operator.input_shape)
        if operator.has_matrix:
            entries = operator.matrix().size * unknowns // operator.matrix().shape[1]
        else:
            entries = unknowns * max(unknowns, problem.measurement.size)
        if entries > self.most_entries:
            return f"CVXPY needs the operator as a matrix, and {entries:,} entries are too many"
        if kind is costs.Nuclear and sum(operator.input_shape) > self.most_sides:
            return f"a semidefinite cone of side {sum(operator.input_shape)} is too large"
        if kind is costs.OrderedL1 and unknowns > MOST_SORTED:
            return f"CVXPY's model of the ordered l1 norm is too large for {unknowns:,} unknowns"
        return None

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        return next(self._solve_each(problem, [(problem.measurement, problem.eps)], tol))

    def solve_many(self, problems: lipbench.ProblemSet, tol: float) -> Iterator[Array]:
        eps = np.broadcast_to(problems.eps, len(problems))
        return self._solve_each(problems, zip(problems.measurements[:], eps, strict=True), tol)

    def solve_path(
        self, problem: lipbench.Problem, eps_values: Sequence[float], tol: float
    ) -> Iterator[Array]:
        return self._solve_each(problem, ((problem.measurement, eps) for eps in eps_values), tol)

    def _solve_each(
        self,
        shared: lipbench.Problem | lipbench.ProblemSet,
        data: Iterable[tuple[Array, float]],
        tol: float,
    ) -> Iterator[Array]:
        """The model is compiled once, with the measurement and eps as its parameters."""
        import cvxpy as cp

        shape, model = shared.operator.input_shape, None
        for measurement, radius in data:
            if model is None:
                is_complex = np.iscomplexobj(measurement)
                signed = type(shared.cost) is not costs.NonnegativeL1
                f = cp.Variable(prod(shape), complex=is_complex and signed, nonneg=not signed)
                x, eps = cp.Parameter(measurement.size, complex=is_complex), cp.Parameter()
                matrix = _matrix(shared.operator)
                gain = 1 / (abs(matrix).max() or 1)  # the solvers' tolerances are absolute below 1
                fits = cp.norm(x - _applied(gain * matrix, f)) <= eps
                model = cp.Problem(cp.Minimize(_cost(shared.cost, f, shape)), [fits])
            unit = np.abs(measurement).max() or 1
            x.value, eps.value = measurement.ravel() / unit, radius / unit
            with warnings.catch_warnings(action="ignore"):  # accuracy is for the judge to say
                model.solve(warm_start=True, **self.options(tol))
            if f.value is None:
                raise RuntimeError(f"CVXPY found no solution: the status is {model.status}")
            yield gain * unit * f.value.reshape(shape)


@dataclass(frozen=True)
class Clarabel(_Conic):
    """CVXPY with Clarabel, an interior-point solver."""

    modules = ("cvxpy", "clarabel")
    most_sides = 120

    def options(self, tol: float) -> dict[str, Any]:
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol)
        return {"solver": "CLARABEL", "max_threads": pinned_threads(), **tolerances}


@dataclass(frozen=True)
class SCS(_Conic):
    """CVXPY with SCS, a first-order conic solver."""

    modules = ("cvxpy", "scs")
    most_sides = 2000

    def options(self, tol: float) -> dict[str, Any]:
        return {"solver": "SCS", "eps_abs": tol, "eps_rel": tol, "max_iters": 10**6}


def _matrix(operator: lipbench.Operator) -> Any:
    if operator.has_matrix:
        return operator.matrix()
    size = prod(operator.input_shape)
    units = np.eye(size).reshape(size, *operator.input_shape)
    return operator.apply_many(units).reshape(size, -1).T


def _applied(matrix: Any, f: Any) -> Any:
    import cvxpy as cp

    if matrix.shape[1] == f.size:
        return matrix @ f
    return cp.vec(matrix @ cp.reshape(f, (matrix.shape[1], -1), order="C"), order="C")


def _cost(cost: Any, f: Any, shape: tuple[int, ...]) -> Any:
    import cvxpy as cp

    weights = getattr(cost, "weights", None)
    match cost:
        case costs.NonnegativeL1():
            return cp.sum(f)
        case costs.L2():
            return cp.norm(f)
        case costs.Linf():
            return cp.max(cp.abs(f))
        case costs.Nuclear():
            return cp.normNuc(cp.reshape(f, shape, order="C"))
        case costs.OrderedL1():
            return cp.dotsort(
                cp.abs(f), np.linspace(1, 0.5, f.size) if weights is None else weights
            )
        case costs.Group() if cost.groups is None:
            sizes = cp.norm(cp.reshape(f, (shape[0], -1), order="C"), axis=1)
        case costs.Group():
            labels = np.asarray(cost.groups)
            labels = labels.repeat(f.size // len(labels))
            sizes = cp.hstack([cp.norm(f[labels == label]) for label in np.unique(labels)])
        case _:
            sizes = cp.abs(f)
    return cp.sum(sizes) if weights is None else np.ravel(weights) @ sizes
