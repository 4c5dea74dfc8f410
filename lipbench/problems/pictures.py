"""The test images, and the paper's noise on them."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.errors import nearest, require

Bundled = Literal["camera", "ascent", "aero"]
Picture = Bundled | Path

PAPER_SIGMA = 0.0055**0.5


def load(image: Picture, side: int) -> Array:
    """The central square in grey, on [0, 1], resampled to side x side."""
    from PIL import Image

    grey = _grey(image)
    height, width = grey.shape
    crop = min(height, width)
    top, left = (height - crop) // 2, (width - crop) // 2
    square = Image.fromarray(grey[top : top + crop, left : left + crop].astype(np.float32))
    method = Image.Resampling.BOX if side <= crop else Image.Resampling.BILINEAR
    return np.asarray(square.resize((side, side), method), dtype=float)


def with_noise(clean: Array, sigma: float, rng: np.random.Generator) -> Array:
    """Gaussian noise, clipped to [0, 1] as by MATLAB's `imnoise`, which the paper uses."""
    return np.clip(clean + sigma * rng.standard_normal(clean.shape), 0, 1)


def _grey(image: Picture) -> Array:
    if image in get_args(Bundled):
        import pywt.data

        return getattr(pywt.data, str(image))() / 255
    from PIL import Image

    require(
        Path(image).is_file(),
        f"image {str(image)!r} is not a file; {nearest(str(image), get_args(Bundled))}",
    )
    return np.asarray(Image.open(image).convert("L")) / 255
