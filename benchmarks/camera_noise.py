"""Simulated noise. Each kind gives the true picture and the noisy one, in levels out of 255."""

from functools import partial
from io import BytesIO

import numpy as np
from PIL import Image
from scipy.ndimage import convolve, gaussian_filter, median_filter

Pair = tuple[np.ndarray, np.ndarray]

GAMMA = 2.2
READ_NOISE = 2.0  # in electrons
WHITE_BALANCE = np.array([2.0, 1.0, 1.6])
COLOUR_MATRIX = np.array([[1.5, -0.4, -0.1], [-0.2, 1.4, -0.2], [0.0, -0.4, 1.4]])


def white(clean: np.ndarray, rng: np.random.Generator, sigma: float) -> Pair:
    return clean, clean + sigma * rng.standard_normal(clean.shape)


def grain(
    clean: np.ndarray, rng: np.random.Generator, sigma: float, width: float, shared: float = 0.0
) -> Pair:
    """Blurred white noise, with that share of its variance common to the channels."""
    own = rng.standard_normal(np.atleast_3d(clean).shape)
    common = rng.standard_normal((*clean.shape[:2], 1))
    noise = np.sqrt(1 - shared) * own + np.sqrt(shared) * common
    noise = gaussian_filter(noise, (width, width, 0)).reshape(clean.shape)
    return clean, clean + sigma * noise / noise.std()


def photons(clean: np.ndarray, rng: np.random.Generator, peak: float) -> Pair:
    """Counts, of which white has `peak`."""
    return clean, rng.poisson(clean * peak / 255) * 255 / peak


def photons_after_gamma(clean: np.ndarray, rng: np.random.Generator, peak: float) -> Pair:
    return clean, _encoded(_exposed(_linear(clean), rng, peak))


def camera(
    clean: np.ndarray,
    rng: np.random.Generator,
    peak: float,
    quality: int | None = None,
    is_retouched: bool = False,
) -> Pair:
    """A sensor and its processing. The truth is the same processing without noise or JPEG."""
    light = _linear(clean)
    if clean.ndim == 2:
        light = np.dstack([light] * 3)
    light = gaussian_filter(light, (0.5, 0.5, 0))  # the lens
    raw = light @ np.linalg.inv(COLOUR_MATRIX).T / WHITE_BALANCE
    truth, noisy = _developed(raw), _developed(_exposed(raw, rng, peak))
    if is_retouched:
        truth, noisy = _retouched(truth), _retouched(noisy)
    if quality is None:
        return truth, noisy
    file = BytesIO()
    Image.fromarray(noisy.astype(np.uint8)).save(file, "JPEG", quality=quality, subsampling="4:2:2")
    return truth, np.asarray(Image.open(file), float)


def _linear(picture: np.ndarray) -> np.ndarray:
    return (picture / 255) ** GAMMA


def _encoded(light: np.ndarray) -> np.ndarray:
    return np.rint(255 * light.clip(0, 1) ** (1 / GAMMA))


def _exposed(light: np.ndarray, rng: np.random.Generator, peak: float) -> np.ndarray:
    return (rng.poisson(peak * light.clip(0)) + rng.normal(0, READ_NOISE, light.shape)) / peak


def _developed(raw: np.ndarray) -> np.ndarray:
    """Keep one colour at each pixel. Interpolate green, then the others' differences from it."""
    sites = np.zeros(raw.shape)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    mosaic = (raw * WHITE_BALANCE * sites).sum(axis=2)
    cross, square = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]), np.outer([1, 2, 1], [1, 2, 1])
    green = convolve(mosaic * sites[..., 1], cross / 4, mode="mirror")
    red, blue = (
        green + convolve((mosaic - green) * sites[..., c], square / 4, mode="mirror")
        for c in (0, 2)
    )
    return _encoded(np.dstack([red, green, blue]) @ COLOUR_MATRIX.T)


def _retouched(picture: np.ndarray) -> np.ndarray:
    """A tone curve, then a camera's own noise reduction, which blurs colours, and sharpening."""
    x = picture / 255
    toned = 0.4 * x + 0.6 * x**2 * (3 - 2 * x)
    brightness = toned @ [0.3, 0.59, 0.11]
    colours = gaussian_filter(toned - brightness[..., None], (2, 2, 0))
    brightness = (brightness + gaussian_filter(median_filter(brightness, 3), 0.7)) / 2
    brightness += 0.8 * (brightness - gaussian_filter(brightness, 1.5))
    return np.rint(255 * (brightness[..., None] + colours)).clip(0, 255)


KINDS = {
    "white, sigma 5": partial(white, sigma=5),
    "white, sigma 10": partial(white, sigma=10),
    "white, sigma 25": partial(white, sigma=25),
    "grain": partial(grain, sigma=8, width=0.8),
    "coarse grain, shared by the channels": partial(grain, sigma=12, width=1.2, shared=0.7),
    "30 photons": partial(photons, peak=30),
    "300 photons": partial(photons, peak=300),
    "300 photons, gamma": partial(photons_after_gamma, peak=300),
    "camera, 300 photons": partial(camera, peak=300),
    "camera, 1000 photons, JPEG 95": partial(camera, peak=1000, quality=95),
    "camera, 300 photons, JPEG 80": partial(camera, peak=300, quality=80),
    "camera, 300 photons, retouched, JPEG 95": partial(
        camera, peak=300, quality=95, is_retouched=True
    ),
}
