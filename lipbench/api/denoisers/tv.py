"""The image of least total variation within the noise's norm (Rudin, Osher and Fatemi's model)."""

from collections.abc import Iterator

import numpy as np

from lipbench.api.noise import Noise
from lipbench.api.solving import solve
from lipbench.core.arrays import Array
from lipbench.costs import TotalVariation
from lipbench.operators import Mask

# The share of the noise's norm to remove. Removing all of it takes too much detail along.
SHARE = 0.95
TOLERANCE = 1e-3  # of the duality gap


def denoise(colour: Array, noise: Noise, patch: int, progress: bool | None) -> Iterator[Array]:
    means = colour.mean(axis=(0, 1), dtype=float)
    centred = colour - means
    levels = np.minimum(noise.total, 100 * np.abs(centred).max() or 1.0)  # any more gives the mean
    scaled = centred / levels
    identity = Mask(scaled.shape, np.ones(scaled.shape, bool))
    cost, x = TotalVariation(channel_axis=-1), identity.apply(scaled)
    least = solve(identity, x, sigma=SHARE, cost=cost, tol=TOLERANCE, progress=progress).solution
    for plane, sigma, mean in zip(np.moveaxis(least, 2, 0), levels, means, strict=True):
        # The mean is kept, as at the optimum. That takes it no further from the image.
        yield (plane - plane.mean()) * sigma + mean
