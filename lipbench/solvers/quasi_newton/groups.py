"""A sum of norms, laid out as `kernels.quasi_newton.free_set` takes it."""

from typing import NamedTuple, Self

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.structure import SumOfNorms


class Groups(NamedTuple):
    members: Array  # the reals, group by group; empty if each entry is a group
    bounds: Array  # where each group starts among those, and the last ends
    parts: int  # the reals in an entry
    weights: Array  # empty if all are one
    nonnegative: bool

    @classmethod
    def of(cls, batch: Batch) -> Self:
        cost, parts = batch.structure, 1 + np.iscomplexobj(batch.x)
        assert isinstance(cost, SumOfNorms)
        members = bounds = np.empty(0, np.int64)
        weights = np.array([] if cost.weights is None else cost.weights, float)
        if cost.labels is not None:
            labels = np.repeat(cost.labels, parts)
            members = np.argsort(labels, kind="stable")
            bounds = np.concatenate([[0], np.bincount(labels, minlength=len(weights)).cumsum()])
        groups = cls(members, bounds, parts, weights, bool(cost.nonnegative))
        labelled = cost.labels is None or len(cost.labels) == batch.unknowns
        if not labelled or len(weights) not in (0, groups.count(batch.unknowns)):
            raise UnsupportedError("the cost's groups or weights do not fit the unknown")
        return groups

    def count(self, entries: int) -> int:
        return len(self.bounds) - 1 if len(self.bounds) else entries
