"""An image's noise, and an estimate of it that takes it to be white."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from lipbench.core.arrays import Array
from lipbench.operators.dct import DCT

SIDE = 8
MOST_PATCHES = 40_000
MOST_CLIPPED = 0.5  # the share of a patch's samples
FREQUENCY = np.add.outer(np.arange(SIDE), np.arange(SIDE))  # of each cosine of a patch
FINE = FREQUENCY >= SIDE


@dataclass(frozen=True)
class Noise:
    sigma: Array  # the standard deviation in each channel, of the finest cosines if they differ
    correlation: Array  # between the channels
    spectra: Array | None = None  # each cosine's variance in each decorrelated plane; None if all 1

    def of(self, channels: Array) -> "Noise":
        return Noise(self.sigma[channels], self.correlation[np.ix_(channels, channels)])

    def decorrelating(self) -> Array:
        """From channels in units of sigma, to brightness and colour differences in such units."""
        cosines = scipy.fft.dct(np.eye(len(self.sigma)), axis=0, norm="ortho")
        rotation = np.linalg.qr(cosines.T * (self.sigma.min() / self.sigma)[:, None]).Q.T
        variances = np.diag(rotation @ self.correlation @ rotation.T)
        return rotation / np.sqrt(np.maximum(variances, 0.01))[:, None]

    @property
    def total(self) -> Array:
        """The standard deviation of a pixel in each channel, over all frequencies."""
        if self.spectra is None:
            return self.sigma
        shares = np.linalg.inv(self.decorrelating()) ** 2
        return self.sigma * np.sqrt(shares @ self.spectra.mean(axis=(1, 2)))


def estimate_white(colour: Array, visible: Array | None) -> Noise:
    levels = [estimate_noise(plane, visible) for plane in np.moveaxis(colour, 2, 0)]
    return Noise(np.array(levels), estimate_correlation(colour, visible))


def estimate_noise(plane: Array, visible: Array | None = None) -> float:
    """The standard deviation, from the finest cosines of the smoothest patches."""
    patches = _unclipped(_patches(plane[..., None], visible))
    scale = np.abs(patches).max(initial=0)
    return float(scale * np.sqrt(np.mean(_finest(patches / scale) ** 2))) if scale else 0.0


def estimate_correlation(colour: Array, visible: Array | None = None) -> Array:
    """Cameras and JPEG make the channels' noise alike; in grey saved as RGB it is the same."""
    count = colour.shape[2]
    patches = _unclipped(_patches(colour, visible)) if count > 1 else np.zeros(0)
    if not patches.any():
        return np.eye(count)
    finest = _finest(patches / np.abs(patches).max())
    lengths = np.linalg.norm(finest, axis=1, keepdims=True)
    finest /= np.where(lengths > 0, lengths, 1)
    return finest @ finest.T + np.diagflat(lengths == 0)


def sample_cosines(colour: Array, visible: Array | None, units: Array) -> Array:
    """Those of the patches that are at most partly clipped, in each channel's unit."""
    if min(colour.shape[:2]) < SIDE:
        return np.zeros((0, len(units), SIDE, SIDE))
    patches = _patches(colour, visible, least_step=3)  # closer ones would add nothing new
    patches = patches[_clipped(patches) <= MOST_CLIPPED * len(units) * SIDE**2]
    return _cosines(patches / units[:, None, None]) if len(patches) else patches


def _patches(colour: Array, visible: Array | None, least_step: int = 1) -> Array:
    """An even sample of the patches that show their noise, as (patch, channel, row, column)."""
    shape = min(SIDE, colour.shape[0]), min(SIDE, colour.shape[1])
    windows = sliding_window_view(colour, shape, axis=(0, 1))
    step = int(np.ceil(np.sqrt(np.prod(windows.shape[:3]) / MOST_PATCHES)))
    step = max(step, least_step) | 1  # odd, so that the patches do not line up with a JPEG's blocks
    patches = windows[::step, ::step].reshape(-1, colour.shape[2], *shape).astype(float)
    if visible is not None:  # what lies under full transparency is arbitrary
        seen = sliding_window_view(visible, shape)[::step, ::step].all(axis=(2, 3)).ravel()
        patches = patches[seen] if seen.any() else patches
    return patches[np.ptp(patches, axis=(2, 3)).any(axis=1)]  # nor does a flat fill show any


def _cosines(patches: Array) -> Array:
    shape = patches.shape[2:]
    return DCT(shape).adjoint_many(patches.reshape(-1, *shape)).reshape(patches.shape)


def _finest(patches: Array) -> Array:
    """For each channel, the finest cosines of the smoothest patches.

    Smoothness is judged on the coarser cosines alone. White noise is independent between the two
    sets, so choosing patches this way does not bias an estimate.
    """
    count, shape = patches.shape[1], patches.shape[2:]
    cosines = _cosines(patches)
    frequency = np.add.outer(*map(np.arange, shape))
    fine = frequency > frequency.max() // 2
    texture = (cosines[..., ~fine & (frequency > 0)] ** 2).sum(axis=(1, 2))
    smoothest = texture <= np.quantile(texture, 0.25)
    return cosines[smoothest][..., fine].swapaxes(0, 1).reshape(count, -1)


def _unclipped(patches: Array) -> Array:
    """Leave out the patches whose noise is cut off, at black or at white."""
    if not len(patches):
        return patches
    clipped = _clipped(patches)
    return patches[clipped <= np.quantile(clipped, 0.1)]


def _clipped(patches: Array) -> Array:
    """How many samples of each patch are the least or the greatest of all."""
    least, most = patches.min(initial=np.inf), patches.max(initial=-np.inf)
    return ((patches == least) | (patches == most)).sum(axis=(1, 2, 3))
