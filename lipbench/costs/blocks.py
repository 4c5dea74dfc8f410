"""A cost for each block of the unknown, as for low rank plus sparse."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from lipbench.core.arrays import Shape
from lipbench.core.cost import Cost, Term
from lipbench.core.errors import require
from lipbench.core.model.composite import CompositeCost, as_costs
from lipbench.core.model.terms import Selection


@dataclass(frozen=True, eq=False)
class Blocks(CompositeCost):
    """The sum of one cost for each block. The blocks lie end to end in the flattened unknown."""

    costs: Sequence[Cost]
    shapes: Sequence[Sequence[int]] | None = None  # by default, equal parts of the first axis

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", as_costs(self.costs))
        if self.shapes is None:
            return
        shapes = tuple(np.ravel(shape) for shape in self.shapes)
        require(
            len(shapes) == len(self.costs),
            f"there are {len(shapes)} shapes for {len(self.costs)} costs",
        )
        valid = all(shape.dtype.kind in "iu" and (shape > 0).all() for shape in shapes)
        require(valid, f"shapes must hold positive whole numbers, not {self.shapes!r}")
        object.__setattr__(self, "shapes", tuple(tuple(shape.tolist()) for shape in shapes))

    def linear_terms(self, shape: Shape) -> list[Term]:
        shapes = self._equal_parts(shape) if self.shapes is None else list(map(tuple, self.shapes))
        ends = np.cumsum(list(map(prod, shapes)))
        require(
            ends[-1] == prod(shape),
            f"the blocks hold {ends[-1]} entries, but the unknown has shape {shape}",
        )
        return [
            Term(cost, Selection(shape, block, np.arange(end - prod(block), end)))
            for cost, block, end in zip(self.costs, shapes, ends, strict=True)
        ]

    def _equal_parts(self, shape: Shape) -> list[Shape]:
        side, left = divmod(shape[0], len(self.costs))
        require(
            not left,
            f"an unknown of shape {shape} has no {len(self.costs)} equal blocks: give shapes",
        )
        return [shape[1:] if side == 1 and len(shape) > 1 else (side, *shape[1:])] * len(self.costs)
