"""A small problem from a seed: any cost, form, bounds, storage, column units and entry point."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench import costs
from tests.general.models import MODELS

COSTS = MODELS | {
    "nonnegative-l1": ((20,), costs.NonnegativeL1(), lambda f: (cp.sum(f), f >= 0)),
    "l2": ((20,), costs.L2(), cp.norm),
    "linf": ((20,), costs.Linf(), cp.norm_inf),
    "ordered-l1": (
        (20,),
        costs.OrderedL1(np.linspace(2, 0.5, 20)),
        lambda f: cp.dotsort(cp.abs(f), np.linspace(2, 0.5, 20)),
    ),
    "nuclear": ((4, 5), costs.Nuclear(), lambda f: cp.normNuc(cp.reshape(f, (4, 5), "C"))),
}
FORMS = "eps", "eps", "penalty", "budget"
BOUNDS = None, None, None, "idle", "positive", "unit", "each its own"
STORAGES = "dense", "by columns", "integer", "sparse", "unsorted", "duplicated", "matrix-free"
UNITS = 0, 0, 2, 4  # decades to either side of one
ENTRY_POINTS = "solve", "solve", "solve_many", "solve_path"


def stored(matrix, storage, rng):
    """The same numbers, kept in another way."""
    if storage in ("dense", "by columns"):
        return np.array(matrix, order="C" if storage == "dense" else "F")
    if storage == "integer":
        is_whole = np.isrealobj(matrix) and (matrix == matrix.round()).all()
        return matrix.astype(np.int32) if is_whole else matrix.copy()
    if storage == "matrix-free":
        return aslinearoperator(matrix.copy())
    kind = rng.choice([scipy.sparse.csr_array, scipy.sparse.csc_matrix, scipy.sparse.csr_matrix])
    sparse = kind(matrix)
    if storage == "sparse":
        return sparse.asformat(rng.choice(["csr", "csc", "coo"]))
    copies = 2 if storage == "duplicated" else 1
    lines = np.repeat(np.arange(len(sparse.indptr) - 1), copies * np.diff(sparse.indptr))
    order = np.lexsort((rng.random(len(lines)), lines))
    data, indices = sparse.data.repeat(copies) / copies, sparse.indices.repeat(copies)
    if np.array_equal(data, data.real.astype(np.float32)):
        data = data.real.astype(np.float32)  # a conversion then shares the indices, not the data
    return kind((data[order], indices[order], copies * sparse.indptr), shape=matrix.shape)


def arrays_in(given):
    """Each array that holds a part of it."""
    if isinstance(given, np.ndarray):
        return [given]
    if isinstance(given, tuple | list):
        return [array for part in given for array in arrays_in(part)]
    if scipy.sparse.issparse(given):
        places = given.coords if given.format == "coo" else (given.indices, given.indptr)
        return [given.data, *places]
    return arrays_in(given.A) if hasattr(given, "A") else []


@dataclass
class Case:
    name: str  # of the cost
    form: str
    storage: str
    entry_point: str
    is_read_only: bool
    units: np.ndarray
    A: np.ndarray
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    seed: int

    iterations = 5000  # at most

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)

        def one_of(choices):
            return choices[rng.integers(len(choices))]

        name, form, storage = one_of(list(COSTS)), one_of(FORMS), one_of(STORAGES)
        shape, cost, _ = COSTS[name]
        size, rows = np.prod(shape), one_of([8, 14, 40])
        units = 2.0 ** np.round(one_of(UNITS) * rng.uniform(-3.3, 3.3, size))
        A = np.round(4 * rng.standard_normal((rows, size))) * (rng.random((rows, size)) < 0.7)
        truth = rng.random(size) * (rng.random(size) < 0.6)
        truth[15:] = 0
        x = A @ truth
        x += one_of([0.01, 0.3]) * np.linalg.norm(x) / rows**0.5 * rng.standard_normal(rows)
        A = A * units
        truth = truth / units

        lower, upper = np.full((2, size), [[-np.inf], [np.inf]])
        match one_of(BOUNDS):
            case "idle":
                lower[:], upper[:] = -100 * truth.max(), 100 * truth.max()
            case "positive":
                lower[:] = 0
            case "unit":
                lower[:], upper[:] = 0, 0.8 * truth.max()
            case "each its own":
                lower = np.where(rng.random(size) < 0.7, truth - 0.2 / units, -np.inf)
                upper = np.where(rng.random(size) < 0.7, truth + 0.2 / units, np.inf)

        length, price = np.linalg.norm(x), cost.value(truth.reshape(shape))
        level = {
            "eps": one_of([0, 0.03, 0.3, 0.3, 0.8]) * length,
            "penalty": one_of([1e-3, 0.03, 1]) * length**2 / price,
            "budget": one_of([0.2, 0.8, 5]) * price,
        }[form]
        entry_point, is_read_only = one_of(ENTRY_POINTS), one_of([False, True])
        return cls(
            name, form, storage, entry_point, is_read_only, units, A, x, lower, upper, level, seed
        )

    @property
    def scale(self):
        """A residual below 1e-10 of this counts as zero."""
        return np.linalg.norm(self.x)

    def arguments(self):
        """As a caller gives them, and the arrays among them."""
        rng = np.random.default_rng(self.seed)
        shape, cost, _ = COSTS[self.name]
        A, D = stored(self.A, self.storage, rng), None
        if isinstance(cost, costs.Analysis) and not isinstance(cost.D, lipbench.Operator):
            D = stored(scipy.sparse.csr_array(cost.D).toarray(), self.storage, rng)
        x = np.c_[self.x, self.x, self.x] if self.entry_point == "solve_many" else self.x.copy()
        bounds = self.lower.copy(), self.upper.copy()
        start = rng.standard_normal((*shape, *x.shape[1:])) if self.seed % 5 == 0 else None
        level = np.array(self.level)
        if self.entry_point != "solve":  # beside two easier problems, which end at other times
            level = level * [1.5, 1, 4]
        arrays = arrays_in([A, D, x, bounds, start, level])
        for array in arrays:
            array.flags.writeable = not self.is_read_only
        before = [array.copy() for array in arrays]
        cost = cost if D is None else costs.Analysis(D, cost.cost)
        form = "eps_values" if (self.form, self.entry_point) == ("eps", "solve_path") else self.form
        keywords = {"cost": cost, "shape": shape, "bounds": bounds, "start": start, form: level}
        return (A, x), keywords, list(zip(arrays, before, strict=True))

    def in_cvxpy(self, f):
        """The cost, and the constraints of its domain and of the bounds."""
        model = COSTS[self.name][2](f)
        cost, *constraints = model if isinstance(model, tuple) else (model,)
        for sign, side in ((1, self.lower), (-1, self.upper)):
            if len(held := np.flatnonzero(np.isfinite(side))):
                constraints.append(sign * f[held] >= sign * side[held])
        return cost, constraints

    def measured(self, f):
        """A point's cost and residual, from their definitions; infinite outside the domain."""
        variable = cp.Variable(f.size, value=f.ravel())
        cost, constraints = self.in_cvxpy(variable)
        inside = all(np.max(each.violation()) <= 0 for each in constraints)
        return cost.value if inside else np.inf, np.linalg.norm(self.x - self.A @ f.ravel())

    def objective(self, cost, residual):
        """Infinite for a point that is not feasible."""
        if self.form == "penalty":
            return residual**2 / 2 + self.level * cost
        if self.form == "budget":
            return residual if cost <= self.level * (1 + 1e-12) else np.inf
        allowed = self.level * (1 + 1e-12) or 1e-10 * np.linalg.norm(self.x)
        return cost if residual <= allowed else np.inf

    def witness(self, goal=None):
        """Clarabel's point, measured again, so that its own errors can prove nothing.

        It minimises the objective, or else the `goal`: "residual" or "cost".
        """
        f = cp.multiply(1 / self.units, cp.Variable(len(self.units)))
        cost, constraints = self.in_cvxpy(f)
        miss, level = self.x - self.A @ f, self.level * (1 - 1e-7)
        match goal or self.form:
            case "eps":
                aim = cost
                constraints.append(cp.norm(miss) <= level if level else miss == 0)
            case "penalty":
                aim = cp.sum_squares(miss) / 2 + self.level * cost
            case "budget":
                aim = cp.norm(miss)
                constraints.append(cost / level <= 1)
            case _:
                aim = cost if goal == "cost" else cp.norm(miss)
        with warnings.catch_warnings(action="ignore"):
            try:
                cp.Problem(cp.Minimize(aim), constraints).solve(solver="CLARABEL")
            except cp.SolverError:
                return np.inf, np.inf
        if f.value is None:
            return np.inf, np.inf
        return self.measured(self._inside(f.value))

    def least_residual(self):
        """Clarabel's, or where that fails, SciPy's within the bounds."""
        if (least := self.witness("residual")[1]) < np.inf:
            return least
        sides = self.lower * self.units, self.upper * self.units
        fit = lsq_linear(self.A / self.units, self.x, sides, "bvls")
        return np.linalg.norm(fit.fun)

    def _inside(self, f):
        f = np.clip(f, self.lower, self.upper)
        if self.name == "nonnegative-l1":
            return np.maximum(f, 0)
        removed = {"limit-weights": 18, "limit-groups": 15}.get(self.name, len(f))
        return np.where(np.arange(len(f)) < removed, f, 0)
