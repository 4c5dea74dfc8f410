"""Cut an image into all its overlapping patches, and average them back, a chunk at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipbench import kernels
from lipbench.core.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Patches:
    """A stack of square patches in reading order. Only those asked for are ever copied."""

    image: Array
    side: int
    chosen: Array | None = None  # the positions to keep, if not all
    transform: Callable[[Array], Array] = np.asarray  # applied to each stack that is cut

    def __len__(self) -> int:
        if self.chosen is not None:
            return len(self.chosen)
        height, width = self.image.shape
        return (height - self.side + 1) * (width - self.side + 1)

    def __getitem__(self, rows: Any) -> Array:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        elif np.ndim(rows) == 0:
            return self[np.array([rows])][0]
        windows = sliding_window_view(self.image, (self.side, self.side))
        positions = rows if self.chosen is None else self.chosen[rows]
        return self.transform(windows[np.divmod(positions, windows.shape[1])])


class PatchAverage:
    """A `Canvas` on which each pixel is the mean over all the patches that hold it."""

    def __init__(
        self, shape: Shape, side: int, render: Callable[[Array], Array] = np.asarray
    ) -> None:
        self._total, self._side, self._render = np.zeros(shape), side, render

    def add(self, rows: slice, solutions: Array) -> None:
        patches = self._render(solutions).reshape(-1, self._side, self._side)
        patches = np.require(patches, float, ["C", "W"])
        kernels.images.patches.accumulate(self._total, patches, rows.start or 0)

    def picture(self) -> Array:
        down, across = (
            np.convolve(np.ones(length - self._side + 1), np.ones(self._side))
            for length in self._total.shape
        )
        return self._total / down[:, None] / across
