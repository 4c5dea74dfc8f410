"""The lengths of an operator's columns, from noisy estimates."""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel

DEVIATIONS = 3.5  # of the noise, beyond which one contrast is believed by itself


@kernel
def signs(size: int, seed: int) -> ndarray:
    """Random ones and minus ones, from the top bit of SplitMix64."""
    out = np.empty(size)
    for i in range(size):
        z = np.uint64(seed * size + i + 1) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        out[i] = 1.0 if z >> np.uint64(63) else -1.0
    return out


@kernel
def denoised(estimates: ndarray) -> ndarray:
    """One positive vector, with a mean of about one, from two independent estimates of it.

    Neighbours are often alike, as within one band of a wavelet. So this is Haar shrinkage, after
    Fryzlewicz and Nason: each block's contrast between its halves, (left - right) / (left + right),
    is believed as far as it stands out of the noise, or the estimates agree on all of its scale.
    """
    size = 1
    while size < estimates.shape[1]:
        size *= 2
    # A binary tree: node k has the children 2 k and 2 k + 1, and the leaves start at `size`.
    a, b, contrasts = np.empty(2 * size), np.empty(2 * size), np.empty(size)
    count = estimates.shape[1]
    for j in range(size):
        at = j if j < count else 2 * count - 1 - j
        a[size + j], b[size + j] = estimates[0, at] + 1e-300, estimates[1, at] + 1e-300
    first = size // 2
    while first:
        noise = power = 0.0
        for k in range(first, 2 * first):
            a[k], b[k] = a[2 * k] + a[2 * k + 1], b[2 * k] + b[2 * k + 1]
            one, other = (a[2 * k] - a[2 * k + 1]) / a[k], (b[2 * k] - b[2 * k + 1]) / b[k]
            noise += (one - other) ** 2
            power += (one + other) ** 2
            contrasts[k] = (one * a[k] + other * b[k]) / (a[k] + b[k])
        agreed = max(1 - noise / (power + 1e-300) * (1 + 3 / np.sqrt(first)), 0.0)
        for k in range(first, 2 * first):
            alone = 1 - DEVIATIONS**2 * noise / (4 * first) / (contrasts[k] ** 2 + 1e-300)
            contrasts[k] *= min(max(agreed, alone), 0.999)
        first //= 2
    a[1] = 1.0
    for k in range(1, size):
        a[2 * k], a[2 * k + 1] = a[k] * (1 + contrasts[k]), a[k] * (1 - contrasts[k])
    return a[size : size + count]
