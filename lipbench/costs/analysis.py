"""A cost of a linear map of the unknown."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, cast

import numpy as np

from lipbench.core.arrays import Array, Shape, floating, is_sparse
from lipbench.core.cost import Cost, Term
from lipbench.core.errors import InputError, require
from lipbench.core.model.composite import CompositeCost
from lipbench.core.operator import Operator
from lipbench.operators.matrix import Matrix
from lipbench.operators.wrapped import Wrapped


@dataclass(frozen=True, eq=False)
class Analysis(CompositeCost):
    """cost(D f), for frames, trend filtering and graphs.

    A matrix acts on the flattened unknown, or else on each of its columns.
    """

    D: Operator | Path | Array | Any  # or a sparse matrix, or a SciPy or PyLops operator
    cost: Cost | str = "l1"

    def __post_init__(self) -> None:
        if isinstance(self.cost, str):
            from lipbench.registry import installed

            object.__setattr__(self, "cost", installed().get("cost", self.cost)())
        require(isinstance(self.cost, Cost), f"cost must be a name or a Cost, not {self.cost!r}")
        if isinstance(self.D, str | Path):
            from lipbench.files.arrays import read_array

            object.__setattr__(self, "D", read_array(str(self.D)))
        if not (isinstance(self.D, Operator) or hasattr(self.D, "matvec")):
            object.__setattr__(self, "D", _checked_matrix(self.D))

    def linear_terms(self, shape: Shape) -> list[Term]:
        assert isinstance(self.cost, Cost)
        if isinstance(self.D, Operator):
            return [Term(self.cost, self.D)]
        width = cast(Array, self.D).shape[1]
        on_columns = width != prod(shape) and len(shape) == 2 and width == shape[0]
        require(
            on_columns or width == prod(shape),
            f"D has {width} columns, but the unknown has shape {shape}",
        )
        kind = Wrapped if hasattr(self.D, "matvec") else Matrix
        return [Term(self.cost, kind(self.D, shape[1] if on_columns else None, shape))]


def _checked_matrix(given: Any) -> Any:
    try:
        matrix = given if is_sparse(given) else floating(given).copy()
    except (TypeError, ValueError):
        raise InputError(
            "D must be a matrix, a SciPy or PyLops operator or a lipbench.Operator, not "
            f"{type(given).__name__}"
        ) from None
    require(
        matrix.ndim == 2 and min(matrix.shape), f"D must be a matrix, not of shape {matrix.shape}"
    )
    matrix = Matrix(matrix).entries
    require(
        np.isfinite(matrix.data if is_sparse(matrix) else matrix).all(), "D holds NaN or infinity"
    )
    return matrix
