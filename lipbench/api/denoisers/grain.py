"""Noise whose variance depends on the frequency, as after demosaicing, resizing or JPEG.

A spectrum is the variance of each cosine of an 8 x 8 patch. It is measured in the smoothest
patches, where fine texture could pass for grain. But noise is a floor: the smoothest few patches
hold as much of it as the next few, whereas texture keeps fading as fewer are chosen.
"""

from dataclasses import replace

import numpy as np

from lipbench.api.noise import FINE, FREQUENCY, SIDE, Noise, sample_cosines
from lipbench.core.arrays import Array

FEWEST_PATCHES = 1000  # on which a spectrum is measured
# The two shares of the patches that are compared. Colour differences have far less texture.
BRIGHTNESS_SHARES, COLOUR_SHARES = (0.03, 0.12), (0.2, 0.4)
TEXTURE = 2.5  # in the larger share, as a multiple of what it holds beyond the smaller
# The cosines in rings of rising frequency, without the mean.
RINGS = [np.isin(FREQUENCY, ring) for ring in ([1], [2], [3, 4], [5, 6, 7])]
# Shading fills the coarsest rings of any patch, so each may have only so many times the next's.
STEEPEST = 2.0, 4.0
FINEST = FREQUENCY > 10
LEVEL, LEVEL_WITH_TEXTURE = 1.5, 3.0  # the greatest ratios of variances in white noise


def with_grain(white: Noise, colour: Array, visible: Array | None) -> Noise:
    """The white estimate, with a spectrum for each of its planes unless they are all flat."""
    cosines = sample_cosines(colour, visible, white.sigma)
    if len(cosines) < FEWEST_PATCHES:
        return white
    brightness, *differences = np.tensordot(white.decorrelating(), cosines, (1, 1))
    spectra = np.array(
        [_spectrum(brightness, BRIGHTNESS_SHARES)]
        + [_spectrum(difference, COLOUR_SHARES) for difference in differences]
    )
    return white if _is_white(spectra) else replace(white, spectra=spectra)


def _is_white(spectra: Array) -> bool:
    """White noise hides the texture in the finest cosines, and so levels them off."""

    def ratios(coarser: Array, finer: Array) -> Array:
        return spectra[:, coarser].mean(axis=1) / spectra[:, finer].mean(axis=1)

    brightness, *differences = ratios(RINGS[-1], FINE)
    levelled = [*ratios(FINE & ~FINEST, FINEST), *differences]
    return max(levelled) <= LEVEL and brightness <= LEVEL_WITH_TEXTURE


def _spectrum(cosines: Array, shares: tuple[float, float]) -> Array:
    squares = cosines**2 + 0.01  # a plane may be empty, as where grey was saved as colour
    rough = _in_smoothest(squares, np.ones((SIDE, SIDE)), 0.25)
    few, more = (_in_smoothest(squares, rough, share) for share in shares)
    spectrum, finer = more.copy(), more[FINE].mean()
    for ring, own in reversed(list(enumerate(RINGS))):
        texture = TEXTURE * max(1 - (few[own] / more[own]).mean(), 0)
        noise = (1 - texture) * more[own]
        if ring < len(STEEPEST):
            noise = np.minimum(noise, STEEPEST[ring] * finer)
        spectrum[own] = np.maximum(noise, np.minimum(more[own], finer))
        finer = spectrum[own].mean()
    spectrum[0, 0] = finer
    return spectrum


def _in_smoothest(squares: Array, expected: Array, share: float) -> Array:
    """Each cosine's mean square in that share of the patches.

    Smoothness is judged on the cosines of another symmetry, whose noise is independent of it.
    """
    down, across = np.indices((SIDE, SIDE)) % 2
    symmetry, variances = 2 * down + across, np.empty((SIDE, SIDE))
    for kind in range(4):
        own = symmetry == kind
        weights = (~own & ~FINE & (FREQUENCY > 0)) / expected
        texture = np.tensordot(squares, weights, 2)
        variances[own] = squares[texture <= np.quantile(texture, share)][:, own].mean(axis=0)
    return variances


def resampled(spectrum: Array, side: int) -> Array:
    """The spectrum for patches of another side."""
    weights = _interpolating(np.arange(side) / side)
    return weights @ spectrum @ weights.T


def at_half_size(spectra: Array) -> Array:
    """The spectra of half the sum of each 2 x 2 block. Each frequency has an alias."""
    frequencies = np.arange(SIDE) / (2 * SIDE)
    passed = np.cos(np.pi * frequencies / 2)[:, None] ** 2
    weights = passed * _interpolating(frequencies) + (1 - passed) * _interpolating(1 - frequencies)
    return weights @ spectra @ weights.T


def _interpolating(frequencies: Array) -> Array:
    """From a spectrum's frequencies to these, which are shares of the highest possible."""
    known = np.arange(SIDE) / SIDE
    return np.column_stack([np.interp(frequencies, known, unit) for unit in np.eye(SIDE)])
