"""Noise whose variance depends on the frequency, as after demosaicing, resizing or JPEG.

A spectrum is the variance of each cosine of an 8 x 8 patch. It is measured in the smoothest
patches, where fine texture could pass for grain. But noise is a floor: the smoothest few patches
hold as much of it as the next few, whereas texture keeps fading as fewer are chosen.
"""

from dataclasses import dataclass, replace

import numpy as np

from lipbench.api.noise import FINE, FREQUENCY, SIDE, Noise, sample_cosines
from lipbench.core.arrays import Array

FEWEST_PATCHES = 1000  # on which a spectrum is measured
TEXTURE = 2.5  # in the patches measured, as a multiple of what they hold beyond the smoothest few
# The cosines in rings of rising frequency, without the mean.
RINGS = [np.isin(FREQUENCY, ring) for ring in ([1], [2], [3, 4], [5, 6, 7])]
FINEST = FREQUENCY > 10
LEVEL, LEVEL_WITH_TEXTURE = 1.5, 3.0  # the greatest ratios of variances in white noise


@dataclass(frozen=True)
class Caution:
    shares: tuple[float, float]  # of the patches: the smoothest few, and the more that are measured
    # Shading fills the two coarsest rings of any patch, so each is at most so many times the next.
    steepest: tuple[float, float]
    keeps_rising: bool  # from the coarsest ring to the patch's mean, whose noise cannot be measured


BRIGHTNESS = Caution(shares=(0.03, 0.12), steepest=(2, 4), keeps_rising=False)
# Colour differences have little texture, and cameras blur their noise into blotches.
COLOUR = Caution(shares=(0.2, 0.4), steepest=(8, 8), keeps_rising=True)


def with_grain(white: Noise, colour: Array, visible: Array | None) -> Noise:
    """The white estimate, with a spectrum for each of its planes unless they are all flat."""
    cosines = sample_cosines(colour, visible, white.sigma)
    if len(cosines) < FEWEST_PATCHES:
        return white
    brightness, *differences = np.tensordot(white.decorrelating(), cosines, (1, 1))
    spectra = np.array(
        [_spectrum(brightness, BRIGHTNESS)]
        + [_spectrum(difference, COLOUR) for difference in differences]
    )
    return white if _is_white(spectra) else replace(white, spectra=spectra)


def _is_white(spectra: Array) -> bool:
    """White noise hides the texture in the finest cosines, and so levels them off."""

    def ratios(coarser: Array, finer: Array) -> Array:
        return spectra[:, coarser].mean(axis=1) / spectra[:, finer].mean(axis=1)

    brightness, *differences = ratios(RINGS[-1], FINE)
    levelled = [*ratios(FINE & ~FINEST, FINEST), *differences]
    return max(levelled) <= LEVEL and brightness <= LEVEL_WITH_TEXTURE


def _spectrum(cosines: Array, caution: Caution) -> Array:
    squares = cosines**2 + 0.01  # a plane may be empty, as where grey was saved as colour
    rough = _in_smoothest(squares, np.ones((SIDE, SIDE)), 0.25)
    few, more = (_in_smoothest(squares, rough, share) for share in caution.shares)
    spectrum, finer = more.copy(), more[FINE].mean()
    for ring, own in reversed(list(enumerate(RINGS))):
        texture = TEXTURE * max(1 - (few[own] / more[own]).mean(), 0)
        noise = (1 - texture) * more[own]
        if ring < len(caution.steepest):
            noise = np.minimum(noise, caution.steepest[ring] * finer)
        spectrum[own] = np.maximum(noise, np.minimum(more[own], finer))
        finer = spectrum[own].mean()
    rise = max(finer / spectrum[RINGS[1]].mean(), 1) if caution.keeps_rising else 1
    spectrum[0, 0] = rise * finer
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
