"""The paper's sliding-patch denoiser.

Every patch becomes the one of least l1 norm, in the cosine basis, within eps = sigma * patch of it.
Each pixel is then the mean over all the patches that hold it. Colours are treated apart.
"""

from collections.abc import Iterator

import numpy as np

from lipbench import kernels
from lipbench.api.denoisers.bands import BAND, EachBand, cosine_basis, sharing_bands
from lipbench.api.noise import Noise
from lipbench.core.arrays import Array


def denoise(colour: Array, noise: Noise, patch: int, progress: bool | None) -> Iterator[Array]:
    with sharing_bands(len(noise.sigma), progress) as each_band:
        for c, sigma in enumerate(noise.total):
            yield _denoise_plane(colour[..., c], float(sigma), patch, each_band)


def _denoise_plane(plane: Array, sigma: float, patch: int, each_band: EachBand) -> Array:
    dtype = np.result_type(plane.dtype, np.float32)  # single precision is ample for 16 bits
    largest = max(-float(plane.min()), float(plane.max()))
    eps = min(sigma, 2 * largest or 1.0) * patch  # any larger eps gives zero too
    basis = cosine_basis(patch).astype(dtype)
    kernel = kernels.images.sliding.denoise_band

    def denoise_band(top: int) -> Array:
        band = np.divide(plane[top : top + BAND + patch - 1], eps, dtype=dtype, order="C")
        return kernel(band, basis, (0,) * patch)

    total = np.zeros(plane.shape, dtype)
    for top, band in each_band(denoise_band, range(0, len(plane) - patch + 1, BAND)):
        total[top : top + len(band)] += band
    down, across = (np.convolve(np.ones(n - patch + 1), np.ones(patch)) for n in plane.shape)
    total /= down[:, None]
    total *= eps / across
    return total
