"""`denoise`: what every method shares, from the user's image to one of the same type."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import scipy

from lipbench.api.denoisers import METHODS
from lipbench.api.denoisers.blind import denoise_blind
from lipbench.api.inputs import as_array, as_eps
from lipbench.api.noise import Noise, estimate_white
from lipbench.core.arrays import Array
from lipbench.core.errors import nearest, require
from lipbench.files.images.missing import marked

MOST_TOGETHER = 4  # bands of a multispectral image, which bounds the memory


def denoise(
    image: Any,
    sigma: Any = None,
    patch: int = 8,
    *,
    method: str = "adaptive",
    progress: bool | None = None,
) -> Array:
    """The image without its noise, in the same shape and type.

    Args:
        image: Rows by columns, with channels last if there are any. Of two or four, the last is
            transparency, and is left as it is. So are the masked pixels of a masked array.
        sigma: The noise's standard deviation in the image's own units, such as 20 for 8 bits: one
            number, or one for each channel. The noise is then taken to be white. By default it is
            estimated at each frequency and brightness, which also suits grain and photon noise.
        patch: The side of a patch, in pixels.
        method: "adaptive", the most accurate; "paper", the least l1 norm in each patch; or "tv",
            the least total variation, which uses no patches and is slower.
        progress: Whether to show progress. By default it is shown in a terminal.
    """
    pixels = _as_pixels(image)
    channels = np.atleast_3d(pixels)
    count = channels.shape[2]
    require(
        count <= 4,
        f"the image has shape {pixels.shape}: channels go last, and there are at most four",
    )
    colours = count - (count in (2, 4))
    colour, alpha = channels[..., :colours], channels[..., colours:]
    is_masked = np.ma.isMaskedArray(image)
    masked = np.atleast_3d(np.ma.getmaskarray(image))[..., :colours] if is_masked else None
    require(
        np.isfinite(colour if masked is None else colour[~masked]).all(),
        "the image holds NaN or infinity; np.ma.masked_invalid(image) leaves those pixels alone",
    )
    missing = marked(colour) if masked is None else masked
    clean, _ = denoise_colour(colour, alpha, missing, sigma, patch, method, progress)
    clean = (np.dstack([clean, alpha]) if alpha.size else clean).reshape(pixels.shape)
    return np.ma.array(clean, mask=np.ma.getmaskarray(image).copy()) if is_masked else clean


def denoise_colour(
    colour: Array,
    alpha: Array,
    missing: Array,
    sigma: Any,
    patch: int,
    method: str,
    progress: bool | None,
) -> tuple[Array, Array]:
    """The clean colours, and each one's sigma as given or estimated."""
    rows, columns, count = colour.shape
    require(method in METHODS, f"there is no method {method!r}; {nearest(method, METHODS)}")
    require(
        isinstance(patch, Integral) and patch >= 2,
        f"patch must be a whole number, 2 or more, not {patch!r}",
    )
    require(
        method == "tv" or patch <= min(rows, columns),
        f"the image is {rows} x {columns}, too small for a patch of {patch} x {patch}",
    )
    clean = _filled(colour, missing)
    hidden = missing.any(axis=2) | (alpha[..., :1] <= 0).any(axis=2)
    visible = np.asarray(~hidden) if hidden.any() else None
    noise = estimate_white(clean, visible) if sigma is None else _given_noise(clean, sigma)
    levels = noise.sigma.copy()
    # Noise below the rounding of a channel's values cannot be told from it.
    largest = [max(-float(clean[..., c].min()), float(clean[..., c].max())) for c in range(count)]
    rounding = np.finfo(np.result_type(colour.dtype, np.float32)).eps
    noisy = np.flatnonzero(noise.sigma > rounding * np.array(largest))

    def run(channels: Array, their_noise: Noise) -> Iterable[Array]:
        return METHODS[method](channels, their_noise, int(patch), progress)

    for first in range(0, len(noisy), MOST_TOGETHER):
        group = noisy[first : first + MOST_TOGETHER]
        given = clean if len(group) == count else clean[..., group]
        if sigma is None:
            levels[group], planes = denoise_blind(run, given, noise.of(group), visible)
        else:
            planes = run(given, noise.of(group))
        for c, plane in zip(group, planes, strict=True):
            if colour.dtype.kind != "f":
                limits = np.iinfo(colour.dtype)
                np.clip(np.rint(plane, out=plane), limits.min, limits.max, out=plane)
            clean[..., c] = plane
    np.copyto(clean, colour, where=missing)
    return clean, levels


def _filled(colour: Array, missing: Array) -> Array:
    """A copy with the nearest sample in place of each missing one, which would disturb a patch."""
    filled = colour.copy()
    if not missing.any():
        return filled
    require(not missing.all(axis=(0, 1)).any(), "the image holds no data, only NaN or a marker")
    count = missing.any(axis=2).sum()
    warnings.warn(f"{count} pixels hold no data, and are left alone", stacklevel=4)
    for plane, holes in zip(np.moveaxis(filled, 2, 0), np.moveaxis(missing, 2, 0), strict=True):
        if holes.any():
            rows, columns = scipy.ndimage.distance_transform_edt(
                holes, return_distances=False, return_indices=True
            )
            plane[holes] = plane[rows[holes], columns[holes]]
    return filled


def _given_noise(colour: Array, sigma: Any) -> Noise:
    planes = list(np.moveaxis(colour, 2, 0))
    count, levels = len(planes), as_eps(None, sigma, 1).ravel()
    require(len(levels) in (1, count), f"give one sigma, or one for each of the {count} channels")
    if colour.dtype.kind != "f" and 0 < levels.max() < 1 and colour.max() > 1:
        warnings.warn(
            f"sigma is {levels.max():g}, less than one grey level, so little will change: it is in "
            f"the image's own units, which here reach {colour.max()}",
            stacklevel=4,
        )
    is_grey = all(np.array_equal(plane, planes[0]) for plane in planes[1:])
    return Noise(
        np.broadcast_to(levels, count), np.ones((count, count)) if is_grey else np.eye(count)
    )


def _as_pixels(image: Any) -> Array:
    require(
        not isinstance(image, str) and not hasattr(image, "__fspath__"),
        "image must be an array; for a file, use the command `lipbench denoise`",
    )
    if getattr(image, "mode", None) in ("P", "PA"):  # Pillow would give the palette's indices
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    is_array = isinstance(image, np.ndarray) or hasattr(image, "__array_interface__")
    pixels = np.asarray(image) if is_array else as_array("image", image)
    require(pixels.dtype.kind in "iuf", f"image must hold real numbers, not {pixels.dtype}")
    require(
        pixels.ndim in (2, 3) and pixels.size,
        f"image must be rows by columns, with any channels last, not of shape {pixels.shape}",
    )
    return pixels
