"""The form in which batch solvers and the judges see problems. One problem is a batch of one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, TypeVar

import numpy as np

from lipbench.core.arrays import (
    ROUNDING,
    Array,
    divide,
    dot,
    flat,
    norm,
    read_only,
    safe_norm,
    shorten,
)
from lipbench.core.cost import Cost, structure_of
from lipbench.core.model.box import Bounds
from lipbench.core.model.data_term import DataTerm
from lipbench.core.model.form import GeneralForm, resolve
from lipbench.core.model.objective import Constrained, Objective, Penalised
from lipbench.core.operator import Counted, Operator
from lipbench.core.problem import Problem, ProblemSet, in_field_of
from lipbench.core.structure import Structure

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Batch:
    """B problems, flattened: unknowns are (B, n), measurements (B, m) and scalars (B, 1)."""

    operator: Operator
    cost: Cost
    x: Array
    eps: Array
    start: Array | None = None
    penalty: float | None = None
    memo: dict[str, Any] = field(default_factory=dict)
    path: Sequence[float] = ()  # every eps of the path that this is a point of
    bounds: Bounds | None = None
    form: GeneralForm | None = None  # follows from the cost and the bounds; None if they are plain
    # A penalty or a budget in place of the constraint. Then eps is only a stand-in, above zero.
    objective: Objective | None = None
    loss: DataTerm | None = None  # in place of the norm of the residual

    def __post_init__(self) -> None:
        form, shape = self.form, tuple(self.operator.input_shape)
        if form is None or form.cost is not self.cost or form.bounds is not self.bounds:
            is_complex = self.operator.is_complex or self.x.dtype.kind == "c"
            vars(self)["cost"], vars(self)["form"] = resolve(
                self.cost, self.bounds, shape, is_complex
            )

    @classmethod
    def of(cls, problem: Problem) -> "Batch":
        x = problem.measurement.reshape(1, -1)
        start = None if problem.start is None else problem.start.reshape(1, -1).astype(x.dtype)
        eps = np.array([[float(problem.eps)]])
        return cls(
            problem.operator,
            problem.cost,
            read_only(x),
            eps,
            start,
            problem.penalty,
            bounds=problem.bounds,
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Array | slice) -> "Batch":
        start = None if self.start is None else self.start[rows]
        objective = self.objective and self.objective[rows]
        x, eps = read_only(self.x[rows]), self.eps[rows]
        part = replace(self, x=x, eps=eps, start=start, objective=objective)
        if "length" in vars(self):
            vars(part)["length"] = self.length[rows]
        return part

    def through(self, operator: Operator) -> "Batch":
        """With another view of the operator, and without another pass over x."""
        twin = replace(self, operator=operator)
        vars(twin)["length"] = self.length
        return twin

    def problem(self, row: int = 0) -> Problem:
        x = self.x[row].reshape(self.operator.output_shape)
        start = None if self.start is None else self.shaped(self.start)[row].copy()
        return Problem(
            self.operator,
            x,
            float(self.eps[row, 0]),
            self.cost,
            start,
            self.penalty,
            bounds=self.bounds,
        )

    @cached_property
    def tightest(self) -> Problem:
        """The problem with the least eps, which stands for all when a solver is asked."""
        return self.problem(int(self.eps.argmin()))

    @cached_property
    def unknowns(self) -> int:
        return prod(self.operator.input_shape)

    @cached_property
    def structure(self) -> Structure | None:
        return None if self.form else structure_of(self.cost, self.operator.input_shape)

    @property
    def general(self) -> GeneralForm:
        """`form`, for code that only meets general problems."""
        assert self.form is not None
        return self.form

    @property
    def data_term(self) -> DataTerm:
        """`loss`, for code that only meets problems that have one."""
        assert self.loss is not None
        return self.loss

    @property
    def minimised(self) -> Objective:
        """The form, whichever of the three it is."""
        return self.objective or Constrained(self.eps)

    @property
    def fixed_penalty(self) -> Array | None:
        """Of the penalised form, which only solvers that declare `takes_penalty` are given."""
        return self.objective.level if isinstance(self.objective, Penalised) else None

    @cached_property
    def length(self) -> Array:
        return safe_norm(self.x)

    @cached_property
    def trivial(self) -> Array:
        """Which problems have the answer zero. Solvers are never given these."""
        excludes_zero = self.form and self.form.box and not self.form.box.holds_zero
        if self.objective or self.loss or excludes_zero:
            return np.zeros(len(self), dtype=bool)
        # The caller's norm(x) may be rounded otherwise than ours.
        return (self.length * (1 - 64 * ROUNDING) <= self.eps)[:, 0]

    def once(self, name: str, compute: Callable[[], T]) -> T:
        """Set-up that depends only on the operator, shared by one run's chunks and path points."""
        if name not in self.memo:
            self.memo[name] = compute()
        return self.memo[name]

    def charge(self, products: int) -> None:
        """Count products that a solver made with its own copy of the operator."""
        operator = self.operator
        while isinstance(operator, Counted):
            operator.products += products
            operator = operator._operator

    dot, norm = staticmethod(dot), staticmethod(norm)  # of each row

    def zeros(self) -> Array:
        return np.zeros((len(self), self.unknowns), self.x.dtype)

    def shaped(self, f: Array) -> Array:
        return f.reshape(-1, *self.operator.input_shape)

    def forward(self, f: Array) -> Array:
        return flat(self.operator.apply_many(self.shaped(f)))

    def adjoint(self, u: Array) -> Array:
        return flat(self.operator.adjoint_many(u.reshape(-1, *self.operator.output_shape)))

    def normal(self, d: Array) -> tuple[Array, Array]:
        """A d and A' A d."""
        q = self.forward(d)
        return q, self.adjoint(q)

    def value(self, f: Array) -> Array:
        if self.form:
            return self.form.value(f)
        return self.cost.value_many(self.shaped(f))[:, None]

    def clip(self, f: Array) -> Array:
        """The nearest point of the box."""
        return self.form.clip(f) if self.form else f

    def polar(self, g: Array) -> Array:
        return self.cost.polar_many(self.shaped(g))[:, None]

    def project(self, v: Array) -> Array:
        return flat(self.cost.project_many(self.shaped(v)))

    def prox(self, v: Array, t: Array) -> Array:
        return flat(self.cost.prox_many(self.shaped(v), t[:, 0]))

    def dual_prox(self, v: Array, sigma: Array) -> Array:
        """The step for u in a primal-dual method, and all that it needs to know of the form."""
        if (penalty := self.fixed_penalty) is None:
            return shorten(v, sigma * self.eps)
        if self.loss is None:
            return v / (1 + sigma * penalty)
        z = self.x - v / sigma  # Moreau's identity, for the loss over the penalty
        return sigma * (self.loss.prox(self.x, z, 1 / (sigma * penalty)) - z)

    def slope_at(self, z: Array) -> Array:
        """About minus the loss's gradient at this prediction, from a short proximal step."""
        squares = np.maximum(dot(self.x, self.x), dot(z, z))
        t = 1e-7 * divide(squares + (squares == 0), self.data_term.scale(self.x), 1.0)
        return (self.data_term.prox(self.x, z, t) - z) / t

    def atom(self, g: Array) -> Array:
        return flat(self.cost.atom_many(self.shaped(g)))


Normal = Callable[[Batch, Array], tuple[Array, Array]]  # from d to A d and A' A d


def chunks(problems: Problem | ProblemSet, entries: int) -> Iterator[tuple[slice, Batch]]:
    """Batches of about `entries` numbers an array, each with the rows that it covers."""
    if isinstance(problems, Problem):
        yield slice(0, 1), Batch.of(problems)
        return
    operator, count = problems.operator, len(problems)
    size = max(1, entries // max(prod(operator.input_shape), prod(operator.output_shape)))
    eps = np.broadcast_to(np.asarray(problems.eps, dtype=float), count)
    memo: dict[str, Any] = {}
    for first in range(0, count, size):
        rows = slice(first, min(first + size, count))
        x = np.ascontiguousarray(flat(in_field_of(operator, problems.measurements[rows])))
        start = None if problems.starts is None else flat(problems.starts[rows]).astype(x.dtype)
        radii = eps[rows, None].copy()
        yield (
            rows,
            Batch(
                operator,
                problems.cost,
                read_only(x),
                radii,
                start,
                memo=memo,
                bounds=problems.bounds,
            ),
        )
