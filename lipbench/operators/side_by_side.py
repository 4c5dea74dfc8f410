"""Dictionaries joined into one: [A B ...]."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np
import scipy

from lipbench.core.arrays import Array, Shape, flat, is_sparse
from lipbench.core.errors import require
from lipbench.core.operator import Operator, StackedOperator
from lipbench.operators.matrix import Matrix


@dataclass(frozen=True, eq=False)
class SideBySide(StackedOperator):
    """The sum of several operators' outputs. The unknown is their inputs, flat and end to end."""

    parts: tuple[Operator, ...]  # a plain matrix may stand for an operator
    normalised: bool = False  # divide by the root of their number, so that tight frames stay tight

    input_shape = property(lambda self: (sum(prod(part.input_shape) for part in self.parts),))
    output_shape = property(lambda self: tuple(self.parts[0].output_shape))
    is_complex = property(lambda self: any(part.is_complex for part in self.parts))
    is_complex_linear = property(lambda self: all(p.is_complex_linear for p in self.parts))
    has_trusted_products = property(lambda self: all(p.has_trusted_products for p in self.parts))
    is_thread_safe = property(lambda self: all(part.is_thread_safe for part in self.parts))

    def __post_init__(self) -> None:
        parts = tuple(part if isinstance(part, Operator) else Matrix(part) for part in self.parts)
        require(parts, "parts must hold at least one operator")
        shapes = [tuple(part.output_shape) for part in parts]
        require(len(set(shapes)) == 1, f"the parts must give one shape, but they give {shapes}")
        object.__setattr__(self, "parts", parts)

    @property
    def orthonormal_rows(self) -> bool:
        tight = all(part.orthonormal_rows for part in self.parts)
        return tight and (self.normalised or len(self.parts) == 1)

    @property
    def has_matrix(self) -> bool:
        return len(self.output_shape) == 1 and all(part.has_matrix for part in self.parts)

    def matrix(self) -> Any:
        blocks = [self._scale * part.matrix() for part in self.parts]
        if any(map(is_sparse, blocks)):
            return scipy.sparse.hstack(list(map(scipy.sparse.csr_array, blocks)), format="csr")
        return np.hstack(blocks)

    def apply_many(self, f: Array) -> Array:
        outputs = [part.apply_many(f[:, at].reshape(shape)) for part, at, shape in self._pieces]
        return self._scaled(sum(outputs[1:], outputs[0]))

    def adjoint_many(self, u: Array) -> Array:
        return self._scaled(np.concatenate([flat(p.adjoint_many(u)) for p in self.parts], axis=1))

    def _scaled(self, a: Array) -> Array:
        return self._scale * a if self.normalised or len(self.parts) == 1 else a  # never f itself

    @cached_property
    def _pieces(self) -> list[tuple[Operator, slice, Shape]]:
        """Each part, where its input lies in the unknown, and the shape of a stack of those."""
        ends = [0, *accumulate(prod(part.input_shape) for part in self.parts)]
        places = zip(self.parts, pairwise(ends), strict=True)
        return [(part, slice(*span), (-1, *part.input_shape)) for part, span in places]

    @property
    def _scale(self) -> float:
        return len(self.parts) ** -0.5 if self.normalised else 1.0
