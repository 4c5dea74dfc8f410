"""Sliding patches, laid back on their image."""

from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def accumulate(total: ndarray, patches: ndarray, first: int) -> None:
    """Add consecutive patches, counted in reading order from `first`, where they were cut."""
    height, width = patches.shape[1:]
    across = total.shape[1] - width + 1
    for index in range(patches.shape[0]):
        top, left = divmod(first + index, across)
        for i in range(height):
            line = total[top + i, left : left + width]
            for j in range(width):
                line[j] += patches[index, i, j]
