"""Checks of a cost that is a sum of costs of linear maps: each part, and then the whole."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from lipbench.core.arrays import Shape
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError
from lipbench.core.model.terms import Leaf, Selection, leaves_of
from lipbench.testing.costs import SHAPES, examine_cost
from lipbench.testing.findings import Finding, call, close, draw, expect, number
from lipbench.testing.operators import examine_operator


def examine_any_cost(cost: Cost, shapes: Sequence[Shape] | None = None) -> Iterator[Finding]:
    if cost.defines("linear_terms"):
        tried = list(shapes or _fitting_shapes(cost))
        if not tried:
            reason = call(cost, "misfit", shape=(8,), c=False)
            raise Finding("misfit", f"rejects every small shape, such as (8,): {reason}")
        if call(cost, "linear_terms", shape=tuple(tried[0])) is not None:
            for shape in tried:
                if findings := list(_examine_terms(cost, tuple(shape))):
                    yield from (finding.within(f"on shape {shape}") for finding in findings)
                    return
            return
    yield from examine_cost(cost, shapes)


def _fitting_shapes(cost: Cost) -> Iterator[Shape]:
    """The first that it accepts for each number of dimensions."""
    for shapes in SHAPES:
        yield from islice((s for s in shapes if not call(cost, "misfit", shape=s, c=False)), 1)


def _examine_terms(cost: Cost, shape: Shape) -> Iterator[Finding]:
    try:
        leaves = leaves_of(cost, shape)
    except InputError as error:
        raise Finding("linear_terms", str(error)) from error
    charged = [leaf for leaf in leaves if leaf.weight < np.inf]
    expect(charged, "linear_terms", "gives no term with a positive, finite weight")
    faults = [each for at, leaf in enumerate(charged, 1) for each in _examine_leaf(leaf, at)]
    yield from faults
    if faults:
        return
    f = np.abs(draw(np.random.default_rng(0), shape, False))
    for leaf in leaves:
        if leaf.weight == np.inf and isinstance(leaf.operator, Selection):
            f.flat[leaf.operator.positions] = 0
    total = sum(leaf.cost.value(leaf.shaped(leaf.apply(f[None]))[0]) for leaf in charged)
    again = leaves_of(cost, shape)
    same = len(again) == len(leaves) and all(
        leaf.weight == np.inf or close(leaf.apply(f[None]), other.apply(f[None]))
        for leaf, other in zip(leaves, again, strict=True)
    )
    expect(same, "linear_terms", "gives other terms on a second call", f=f)
    value = number(cost, "value", f=f)
    expect(
        close(value, total), "value", f"is {value:.8g}, but its terms add up to {total:.8g}", f=f
    )


def _examine_leaf(leaf: Leaf, at: int) -> Iterator[Finding]:
    for finding in examine_operator(leaf.operator):
        yield finding.within(f"in the operator of term {at}, {type(leaf.operator).__name__}")
    for finding in examine_cost(leaf.cost, [tuple(leaf.operator.output_shape)]):
        yield finding.within(f"in the cost of term {at}, {type(leaf.cost).__name__}")
