"""An intercept as one more column of A, whose coefficient has no cost, bounds or ridge.

Under squares it is enough to centre A and x. No other loss allows that.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import scipy

from lipbench.api.inputs import as_array, as_cost
from lipbench.core.arrays import Shape, is_sparse
from lipbench.core.cost import Cost, Term
from lipbench.core.errors import require
from lipbench.core.model.box import as_bounds, padded
from lipbench.core.model.composite import CompositeCost
from lipbench.core.model.terms import Selection


def with_intercept(A: Any, targets: Shape, keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A and the keywords of `solve`, for an unknown with one more row. Its rows are `targets`."""
    rows, columns = A.shape
    size, extra = columns * prod(targets), prod(targets)
    given = keywords["shape"]
    shape = (columns, *targets) if given is None else tuple(np.ravel(given).tolist())
    require(prod(shape) == size, f"shape is {shape}, but there are {size} coefficients")
    changed: dict[str, Any] = {"shape": None}
    changed["cost"] = _AllButLastRow(as_cost(keywords["cost"]), shape)
    if bounds := padded(as_bounds(keywords["bounds"], shape), extra):
        changed["bounds"] = bounds.lower, bounds.upper
    if keywords["ridge"] is not None:
        ridge = as_array("ridge", keywords["ridge"]).ravel()
        require(ridge.size in (1, columns), "ridge must be one number, or one for each feature")
        changed["ridge"] = np.append(np.broadcast_to(ridge, columns), 0)
    ones = np.ones((rows, 1))
    A = scipy.sparse.hstack([A, ones], format="csr") if is_sparse(A) else np.hstack([A, ones])
    return A, keywords | changed


@dataclass(frozen=True, eq=False)
class _AllButLastRow(CompositeCost):
    cost: Cost
    shape: Shape  # in which the cost sees those rows

    def linear_terms(self, shape: Shape) -> list[Term]:
        return [Term(self.cost, Selection(shape, self.shape, np.arange(prod(self.shape))))]
