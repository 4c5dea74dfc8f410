"""Estimate the level of white noise in an image."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipbench.core.arrays import Array
from lipbench.operators.dct import DCT

SIDE = 8
MOST_PATCHES = 40_000


def estimate_noise(plane: Array, visible: Array | None = None) -> float:
    """The standard deviation, from the finest cosines of the smoothest patches.

    Smoothness is judged on the coarser cosines alone. White noise is independent between the two
    sets, so choosing patches this way does not bias the estimate.
    """
    shape = min(SIDE, plane.shape[0]), min(SIDE, plane.shape[1])
    windows = sliding_window_view(plane, shape)
    step = int(np.ceil(np.sqrt(windows.shape[0] * windows.shape[1] / MOST_PATCHES)))
    step |= 1  # odd, so that the patches do not line up with a JPEG's blocks
    patches = windows[::step, ::step].reshape(-1, *shape).astype(float)
    if visible is not None:  # what lies under full transparency is arbitrary
        seen = sliding_window_view(visible, shape)[::step, ::step].all(axis=(2, 3)).ravel()
        patches = patches[seen] if seen.any() else patches
    patches = _unclipped(patches)
    if not len(patches):
        return 0.0
    scale = np.abs(patches).max()
    energy = DCT(shape).adjoint_many(patches / scale) ** 2
    frequency = np.add.outer(*map(np.arange, shape))
    fine = frequency > frequency.max() // 2
    texture = energy[:, ~fine & (frequency > 0)].sum(axis=1)
    smoothest = texture <= np.quantile(texture, 0.25)
    return float(scale * np.sqrt(energy[smoothest][:, fine].mean()))


def _unclipped(patches: Array) -> Array:
    """Leave out the patches whose noise is cut off: at black, at white, or by a flat fill."""
    patches = patches[np.ptp(patches, axis=(1, 2)) > 0]
    if not len(patches):
        return patches
    clipped = ((patches == patches.min()) | (patches == patches.max())).sum(axis=(1, 2))
    return patches[clipped <= np.quantile(clipped, 0.1)]
