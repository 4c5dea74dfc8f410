"""The group norm: l1 over the Euclidean norms of disjoint groups."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from lipbench import kernels
from lipbench.core.arrays import Array, Shape, read_only
from lipbench.core.cost import Cost
from lipbench.core.errors import require
from lipbench.core.structure import SumOfNorms
from lipbench.costs.weighted_sum import WeightedSum, Weights, miscounted, set_weights


@dataclass(frozen=True, eq=False)
class Group(WeightedSum):
    """The sum of the norms of groups, which vanish together. By default each row is a group.

    `groups` gives a label for each row, or for each entry of the flattened unknown; or it lists
    the indices in each group. It is kept as labels from 0, in the order that `weights` follows.
    """

    groups: Sequence[int] | Sequence[Sequence[int]] | Array | None = None
    weights: Weights = None  # one for each group; zero frees it, and infinity removes it

    def __post_init__(self) -> None:
        set_weights(self)
        if self.groups is not None:
            object.__setattr__(self, "groups", read_only(_labels(self.groups)))

    def misfit(self, shape: Shape, is_complex: bool) -> str | None:
        if self.groups is None:
            return miscounted(self.weights, shape[0], "rows")
        if len(self.groups) not in (shape[0], prod(shape)):
            return (
                f"the groups hold {len(self.groups)} indices, but must hold every row or every "
                f"entry of an unknown of shape {shape}"
            )
        return miscounted(self.weights, np.max(self.groups) + 1, "groups")

    def norm_structure(self, shape: Shape) -> SumOfNorms | None:
        weights = None if self.weights is None else np.ravel(self.weights)
        return None if self.has_limits else SumOfNorms(self._labels(shape), weights)

    def _labels(self, shape: Shape) -> Array:
        labels = np.arange(shape[0]) if self.groups is None else np.asarray(self.groups)
        return labels.repeat(prod(shape) // len(labels))

    def _on_some(self, labels: Array, weights: Array) -> Cost:
        return Group(labels, weights[np.unique(labels)])

    def _sizes(self, v: Array) -> Array:
        rows = self._rows(v)
        norms = np.sqrt(np.einsum("ijk,ijk->ij", rows, rows.conj()).real, order="C")
        if self.groups is None:
            return norms
        return kernels.costs.weighted.group_norms(norms, self.groups, np.max(self.groups) + 1)

    def _scaled(self, v: Array, factors: Array) -> Array:
        spread = factors if self.groups is None else factors.take(self.groups, axis=1)
        return (self._rows(v) * spread[..., None]).reshape(v.shape)

    def _rows(self, v: Array) -> Array:
        return v.reshape(len(v), v.shape[1] if self.groups is None else len(self.groups), -1)


def _labels(groups: Any) -> Array:
    groups = list(groups) if np.iterable(groups) else []
    require(groups, "groups must be a list of labels, or of lists of indices")
    if not any(isinstance(one, Collection) and not isinstance(one, str) for one in groups):
        missing = any(label is None or label != label for label in groups)
        require(not missing, "groups has a missing label: give each such entry a group of its own")
        return np.unique(np.asarray(groups), return_inverse=True)[1]
    groups = [list(members) if np.iterable(members) else [members] for members in groups]
    sizes = [len(members) for members in groups]
    require(all(sizes), "a group is empty")
    indices = np.concatenate(groups)
    require(
        np.array_equal(np.sort(indices), np.arange(len(indices))),
        "the groups must hold each index from 0 up exactly once: they cannot overlap or leave "
        "one out. To give a label for each entry instead, flatten the labels",
    )
    return np.repeat(np.arange(len(sizes)), sizes)[np.argsort(indices)]
