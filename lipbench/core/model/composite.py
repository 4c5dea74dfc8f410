"""Costs that are made of other costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from numbers import Real

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import Cost, StackedCost, Term
from lipbench.core.errors import InputError, UnsupportedError, require
from lipbench.core.model.merging import plain_cost
from lipbench.core.model.terms import Selection, leaves_of


class CompositeCost(StackedCost):
    """Give `linear_terms`. Only where the terms merge into one norm is there a polar or a prox."""

    is_thread_safe = False  # its terms may be anyone's

    def linear_terms(self, shape: Shape) -> Sequence[Term]:
        raise self._missing("linear_terms")

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        try:
            leaves, terms = leaves_of(self, shape), self.linear_terms(shape)
        except InputError as error:
            return str(error)
        for term in terms:
            inner = shape if term.operator is None else tuple(term.operator.output_shape)
            turns = term.operator is not None and term.operator.is_complex
            if reason := term.cost.misfit(inner, is_complex or turns):
                return reason
        if any(
            not isinstance(each.operator, Selection) and each.restricts_entries for each in leaves
        ):
            return (
                "a cost of D f must be finite everywhere, since rounding keeps D f from meeting a "
                "constraint exactly: use neither nonnegative-l1 nor an infinite weight there"
            )
        return None

    def value_many(self, f: Array) -> Array:
        total = np.zeros(len(f))
        for leaf in leaves_of(self, f.shape[1:]):
            if leaf.weight < inf:
                total += leaf.cost.value_many(leaf.shaped(leaf.careful_apply(f)))
            else:
                total[replace(leaf, weight=1.0).apply(f).any(axis=1)] = inf
        return total

    def polar_many(self, g: Array) -> Array:
        return self._merged(g).polar_many(g)

    def project_many(self, v: Array) -> Array:
        return self._merged(v).project_many(v)

    def prox_many(self, v: Array, t: Array) -> Array:
        return self._merged(v).prox_many(v, t)

    def atom_many(self, g: Array) -> Array:
        return self._merged(g).atom_many(g)

    def _merged(self, stack: Array) -> Cost:
        cost = plain_cost(leaves_of(self, stack.shape[1:]), stack.shape[1:], np.iscomplexobj(stack))
        if cost is None:
            raise UnsupportedError(
                f"the cost {type(self).__name__} has no polar, prox or projection in closed form; "
                "each is an optimisation, which lipbench.solve can do"
            )
        return cost


@dataclass(frozen=True, eq=False)
class Sum(CompositeCost):
    """Costs added up, each times its weight. `+` and `*` on costs make one."""

    costs: Sequence[Cost]
    weights: Sequence[float] | None = None  # positive; by default, all one

    def __post_init__(self) -> None:
        costs = as_costs(self.costs)
        weights = (1.0,) * len(costs) if self.weights is None else tuple(np.ravel(self.weights))
        require(
            len(weights) == len(costs), f"there are {len(weights)} weights for {len(costs)} costs"
        )
        for weight in weights:
            positive = isinstance(weight, Real) and 0 < float(weight) < inf
            require(positive, f"a cost's multiple must be positive and finite, not {weight}")
        object.__setattr__(self, "costs", costs)
        object.__setattr__(self, "weights", tuple(map(float, weights)))

    def linear_terms(self, shape: Shape) -> list[Term]:
        pairs = zip(self.costs, self.weights or (), strict=True)
        return [Term(cost, weight=weight) for cost, weight in pairs]


Cost._sum = Sum


def as_costs(given: Sequence[Cost]) -> tuple[Cost, ...]:
    costs = tuple(given) if np.iterable(given) else ()
    valid = costs and all(isinstance(cost, Cost) for cost in costs)
    require(valid, f"costs must be a list of lipbench.Cost objects, such as L1(), not {given!r}")
    return costs
