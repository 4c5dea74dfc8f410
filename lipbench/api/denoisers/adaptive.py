"""The default denoiser: three passes, on decorrelated colours whose noise is scaled to 1.

1. In each patch, keep the cosines that stand out from the noise, and the mean.
2. With that as a pilot, filter the noisy patches again by Wiener's gains, at two sizes.
3. Move each pixel towards the mean of its look-alikes nearby, which removes the ripples at edges.

The first two passes keep too much on purpose, since the third smooths. Patches are too small to
remove broad blotches, so the lowest frequencies come from the same passes at half the size.
With grain, only the finest cosines have noise 1, and each cosine's level follows the spectrum.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from lipbench import kernels
from lipbench.api.denoisers.bands import BAND, EachBand, cosine_basis, sharing_bands
from lipbench.api.denoisers.grain import at_half_size, resampled
from lipbench.api.noise import SIDE, Noise
from lipbench.core.arrays import Array, Shape

THRESHOLDS = 2.3, 2.8  # for a cosine that the picture uses, and for one that it hardly does
NOISE_ALONE = 0.0214  # the chance that noise exceeds the first
USED = 1.4  # how much more often a cosine that is used exceeds it
# The noise that Wiener's gains assume rises with the share of all coefficients that stand out.
DENSITIES, WIENER_NOISES = (0.04, 0.3), (0.45, 1.0)
RADIUS = 6  # of the search for look-alikes
REACH = 1.1  # the mean squared difference at which two pixels are no longer alike
SHARE = 0.75  # of the way to their mean
GRAIN_EXCESS = 1.25  # on a measured spectrum: the smoothest patches hold a little less than most
LARGEST_SIDE = 64  # half of the kernel's span
MOST_SAMPLES = 500_000  # coefficients on which the levels are chosen
BLUR = 1.0  # in coarse pixels: what survives it is taken from the half-size image


def denoise(colour: Array, noise: Noise, patch: int, progress: bool | None) -> Iterator[Array]:
    patch = min(patch, LARGEST_SIDE)
    shape, channels = colour.shape[:2], np.moveaxis(colour, 2, 0)
    means = np.array([channel.mean(dtype=float) for channel in channels])
    spread = np.array([float(channel.max()) - float(channel.min()) for channel in channels])
    sigma = np.where(spread > 0, np.minimum(noise.sigma, 100 * spread), noise.sigma)
    dtype = np.float32 if (spread < 1e4 * sigma).all() else np.float64
    mixing = replace(noise, sigma=sigma).decorrelating()
    flat = np.ones((len(sigma), SIDE, SIDE))
    spectra = flat if noise.spectra is None else GRAIN_EXCESS * noise.spectra
    planes = np.empty(channels.shape, dtype)

    def mix(top: int) -> Array:
        band = channels[:, top : top + BAND].astype(float, order="C")
        band -= means[:, None, None]
        return np.einsum("pc,cyx->pyx", mixing / sigma, band)

    has_coarse = min(shape) >= 4 * patch
    sweeps = len(planes) * (1 + len(_grids(patch, shape))) + 1
    with sharing_bands(1 + (1 + has_coarse) * sweeps, progress) as each_band:
        for top, band in each_band(mix, range(0, shape[0], BAND)):
            planes[:, top : top + BAND] = band
        coarse = _halved(planes)
        planes = _three_passes(planes, spectra, patch, each_band)
        if has_coarse:
            coarse = _three_passes(coarse, at_half_size(spectra), patch, each_band)
            _take_low_frequencies(planes, coarse)
    for row, level, mean in zip(np.linalg.inv(mixing), sigma, means, strict=True):
        plane = np.tensordot(row.astype(dtype), planes, 1)
        plane -= dtype(plane.mean(dtype=float))  # the weights move it a little
        plane = plane.astype(np.result_type(colour.dtype, dtype), copy=False)
        plane *= float(level)
        plane += float(mean)
        yield plane


def _three_passes(planes: Array, spectra: Array, patch: int, each_band: EachBand) -> Array:
    """Overwrites `planes`."""
    pilot, total = np.empty_like(planes[0]), np.empty((2, *planes.shape[1:]), planes.dtype)
    for plane, spectrum in zip(planes, spectra, strict=True):
        total[...] = 0
        _add_patches(total, plane, None, resampled(spectrum, patch), 1, each_band)
        np.divide(total[0], total[1], out=pilot)
        total[...] = 0
        for side, stride in _grids(patch, plane.shape):
            _add_patches(total, plane, pilot, resampled(spectrum, side), stride, each_band)
        np.divide(total[0], total[1], out=plane)
    del pilot, total
    return _towards_alike(planes, spectra, each_band)


def _grids(patch: int, shape: Shape) -> list[tuple[int, int]]:
    """The Wiener pass's patches, as (side, rows between them). Skipping rows loses little."""
    grids = [(patch, min(-(-patch // 4), BAND)), (2 * patch, min(patch, BAND))]
    return [(side, stride) for side, stride in grids if side <= min(*shape, LARGEST_SIDE)]


def _levels(plane: Array, basis: Array, spectrum: Array, is_wiener: bool) -> Array:
    """Each cosine's level, from how often it stands out in a sample of the patches."""
    windows = sliding_window_view(plane, basis.shape)
    step = max(len(basis) // 2, int(np.sqrt(windows.size / MOST_SAMPLES))) | 1
    coefficients = basis @ windows[::step, ::step] @ basis.T
    stands_out = (np.abs(coefficients) > THRESHOLDS[0] * np.sqrt(spectrum)).mean(axis=(0, 1))
    if is_wiener:
        return spectrum * np.interp(stands_out.mean(), DENSITIES, WIENER_NOISES)
    return spectrum * np.where(stands_out > USED * NOISE_ALONE, *THRESHOLDS) ** 2


def _add_patches(
    total: Array,
    plane: Array,
    pilot: Array | None,
    spectrum: Array,
    stride: int,
    each_band: EachBand,
) -> None:
    """Add up the patches and their weights: thresholded, or with a pilot, Wiener filtered."""
    kernel, is_wiener = kernels.images.cosines.filter_band, pilot is not None
    side = len(spectrum)
    guide = plane if pilot is None else pilot
    basis, last = cosine_basis(side).astype(plane.dtype), len(plane) - side
    levels = _levels(plane, basis, spectrum, is_wiener).astype(plane.dtype)
    tops = np.append(np.arange(0, last, stride), last)

    def filter_band(first: int) -> Array:
        own = tops[(first <= tops) & (tops < first + BAND)] - first
        rows = slice(first, first + own[-1] + side)
        sums = kernel(plane[rows], guide[rows], own, basis, levels, is_wiener)
        sums *= side * stride  # a larger patch counts for more, and for the rows skipped
        return sums

    for first, sums in each_band(filter_band, range(0, last + 1, BAND)):
        total[:, first : first + sums.shape[1]] += sums


def _towards_alike(planes: Array, spectra: Array, each_band: EachBand) -> Array:
    kernel, border = kernels.images.neighbours.mean_of_alike, RADIUS + 1
    mirrored = np.pad(np.arange(planes.shape[1]), border, "reflect")
    # The ripples that are left lie where the noise was strongest, so those cosines count most.
    sigma = np.mean(spectra**2, axis=(1, 2), keepdims=True).astype(planes.dtype) ** 0.25

    def smooth_band(top: int) -> Array:
        band = planes.take(mirrored[top : top + BAND + 2 * border], axis=1)
        band = np.pad(band, ((0, 0), (0, 0), (border, border)), "reflect")
        means = sigma * kernel(np.divide(band, sigma, order="C"), RADIUS, REACH)
        return SHARE * means + (1 - SHARE) * planes[:, top : top + BAND]

    smooth = np.empty_like(planes)
    for top, band in each_band(smooth_band, range(0, planes.shape[1], BAND)):
        smooth[:, top : top + BAND] = band
    return smooth


def _halved(planes: Array) -> Array:
    """Half the sum of each 2 x 2 block, so that the noise is still 1."""
    rows, columns = (length // 2 * 2 for length in planes.shape[1:])
    halved = planes[:, :rows:2, :columns:2] + planes[:, :rows:2, 1:columns:2]
    halved += planes[:, 1:rows:2, :columns:2]
    halved += planes[:, 1:rows:2, 1:columns:2]
    halved /= 2
    return halved


def _take_low_frequencies(planes: Array, coarse: Array) -> None:
    """Add the blurred difference to each pixel of its block. Overwrites `coarse`."""
    coarse -= _halved(planes)
    for plane, difference in zip(planes, coarse, strict=True):
        change = scipy.ndimage.gaussian_filter(difference, BLUR, truncate=3)
        change /= 2
        for down, across in np.ndindex(2, 2):
            plane[down::2, across::2][: len(change), : change.shape[1]] += change
