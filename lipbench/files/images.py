"""Images in users' files."""

from pathlib import Path

import numpy as np
from PIL import Image

from lipbench.core.arrays import Array


def read_grey(path: Path) -> Array:
    """The image as it is shown, in grey levels from 0 to 1."""
    return np.asarray(Image.open(path).convert("L")) / 255
