"""The test images, and the paper's noise on them."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import nearest, require

Bundled = Literal["camera", "ascent", "aero", "phantom"]
Picture = Bundled | Path

PAPER_SIGMA = 0.0055**0.5

# The Shepp-Logan head, with Toft's contrasts: intensity, half-axes, centre, and tilt in degrees.
ELLIPSES = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def load(image: Picture, side: int) -> Array:
    """The central square in grey, on [0, 1], resampled to side x side."""
    from PIL import Image

    grey = phantom(2 * side) if image == "phantom" else _grey(image)
    height, width = grey.shape
    crop = min(height, width)
    top, left = (height - crop) // 2, (width - crop) // 2
    square = Image.fromarray(grey[top : top + crop, left : left + crop].astype(np.float32))
    method = Image.Resampling.BOX if side <= crop else Image.Resampling.BILINEAR
    return np.asarray(square.resize((side, side), method), dtype=float)


def with_noise(clean: Array, sigma: float, rng: np.random.Generator) -> Array:
    """Gaussian noise, clipped to [0, 1] as by MATLAB's `imnoise`, which the paper uses."""
    return np.clip(clean + sigma * rng.standard_normal(clean.shape), 0, 1)


def with_phase(clean: Array) -> Array:
    """An uneven field gives a real MRI scan a smooth phase."""
    line = np.linspace(-1, 1, len(clean))
    return clean * np.exp(1j * (line + line[:, None] ** 2))


def _grey(image: Picture) -> Array:
    if image in get_args(Bundled):
        import pywt.data

        return getattr(pywt.data, str(image))() / 255
    from lipbench.files.images import read_grey

    require(
        Path(image).is_file(),
        f"image {str(image)!r} is not a file; {nearest(str(image), get_args(Bundled))}",
    )
    return read_grey(Path(image))


def phantom(side: int) -> Array:
    line = np.linspace(-1, 1, side)
    plane, head = line - 1j * line[:, None], np.zeros((side, side))
    for intensity, wide, high, x, y, tilt in ELLIPSES:
        local = (plane - complex(x, y)) * np.exp(-1j * np.radians(tilt))
        head[np.hypot(local.real / wide, local.imag / high) <= 1] += intensity
    return head.clip(0, 1)
