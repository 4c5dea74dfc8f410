"""Checks on fields that several operators have."""

from typing import Any

import numpy as np

from lipbench.core.errors import require


def set_shape(operator: Any) -> None:
    """Make the field `shape` a tuple of positive integers. A single number is a length."""
    sides = np.atleast_1d(operator.shape)
    require(
        sides.ndim == 1 and sides.dtype.kind in "iu" and (sides > 0).all(),
        f"shape must hold positive whole numbers, not {operator.shape}",
    )
    object.__setattr__(operator, "shape", tuple(sides.tolist()))
