"""The methods of `denoise`. Each takes the same arguments, and gives a plane for each colour.

Without a sigma, `blind` runs one of them on the noise that `brightness` and `grain` measure.
"""

from collections.abc import Callable, Iterable

from lipbench.api.denoisers import adaptive, paper, tv
from lipbench.api.noise import Noise
from lipbench.core.arrays import Array

# The colours (rows, columns, channels), their noise, a patch's side, and whether to show progress.
Method = Callable[[Array, Noise, int, bool | None], Iterable[Array]]

METHODS: dict[str, Method] = {
    "adaptive": adaptive.denoise,
    "paper": paper.denoise,
    "tv": tv.denoise,
}
