"""When `kernels.tiles` suits a batch: many real l1 problems, with one small matrix."""

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.structure import is_l1

MANY = 256  # problems: fewer would not repay the loading of more kernels
SMALL = 2**14  # entries: the matrix stays in the cache beside a tile


def tiled_matrix(batch: Batch) -> Array | None:
    operator, shape = batch.operator, (batch.x[0].size, batch.unknowns)
    suits = len(batch) >= MANY and batch.x.dtype == float and is_l1(batch.structure)
    if not (suits and operator.has_matrix and shape[0] * shape[1] <= SMALL):
        return None
    matrix = operator.matrix()
    dense = isinstance(matrix, np.ndarray) and matrix.shape == shape
    return np.ascontiguousarray(matrix, float) if dense else None
