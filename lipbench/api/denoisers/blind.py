"""Run a method on noise that is not given: make it even in brightness, then find its spectrum."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lipbench.api.denoisers.brightness import Stabiliser, find_stabiliser
from lipbench.api.denoisers.grain import with_grain
from lipbench.api.noise import Noise, estimate_white
from lipbench.core.arrays import Array


def denoise_blind(
    method: Callable[[Array, Noise], Iterable[Array]],
    colour: Array,
    white: Noise,
    visible: Array | None,
) -> tuple[Array, Iterable[Array]]:
    """Each channel's noise as a root mean square, and its clean plane."""
    channels = np.moveaxis(colour, 2, 0)
    curves = [
        find_stabiliser(channel, sigma, visible)
        for channel, sigma in zip(channels, white.sigma, strict=True)
    ]
    if not any(curves):
        noise = with_grain(white, colour, visible)
        return noise.total, method(colour, noise)
    even = channels.astype(np.result_type(colour.dtype, np.float32), order="C")
    for plane, curve in zip(even, curves, strict=True):
        if curve:
            curve.apply(plane)
    even = np.moveaxis(even, 0, 2)
    noise = with_grain(estimate_white(even, visible), even, visible)
    return noise.total, _restored(method(even, noise), curves, noise.total, channels)


def _restored(
    planes: Iterable[Array], curves: list[Stabiliser | None], levels: Array, channels: Array
) -> Iterator[Array]:
    for plane, curve, sigma, channel in zip(planes, curves, levels, channels, strict=True):
        if curve:
            curve.undo(plane, sigma)
            plane += channel.mean(dtype=float) - plane.mean(dtype=float)
        yield plane
