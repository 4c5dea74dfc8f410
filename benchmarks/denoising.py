"""`lipbench.denoise` beside scikit-image's total variation and non-local means.

    python benchmarks/denoising.py quality   # some minutes: tunes the rivals on each picture
    python benchmarks/denoising.py blind     # some minutes: grain, photons and a simulated camera
    python benchmarks/denoising.py speed
    python benchmarks/denoising.py picture docs/pictures/denoising.png

It needs scikit-image and scikit-learn, whose sample pictures it uses. Except in `blind`, the noise
is white and all methods are told its true sigma.
"""

import argparse
import resource
from collections.abc import Callable
from functools import cache, partial
from timeit import timeit

import numpy as np
import pywt.data
from camera_noise import KINDS
from skimage import data
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle, denoise_wavelet
from sklearn.datasets import load_sample_image
from threadpoolctl import threadpool_limits

import lipbench

SIGMAS = 10, 25, 50
METHODS = "adaptive", "tv", "paper"
# lipbench's constants were chosen on the first set alone.
PICTURES = {
    "chosen on": ["camera", "brick", "coins", "moon", "grass", "cell", "astronaut", "chelsea"],
    "held out": [
        *("text", "page", "clock", "gravel", "aero", "ascent"),
        *("coffee", "rocket", "immunohistochemistry", "retina", "hubble_deep_field"),
    ],
}
# Two of those held out helped to choose the noise estimate's constants, so others take their place.
UNSEEN = [*PICTURES["held out"][:8], "retina", "china.jpg", "flower.jpg"]


def total_variation(noisy, sigma, weight, iterations):
    axis = -1 if noisy.ndim == 3 else None
    return denoise_tv_chambolle(noisy, weight * sigma, 1e-6, iterations, channel_axis=axis)


def non_local_means(noisy, sigma, h, patch, distance):
    axis = -1 if noisy.ndim == 3 else None
    return denoise_nl_means(noisy, patch, distance, h * sigma, sigma=sigma, channel_axis=axis)


# For each rival, the values that each setting may take, and the places where the search starts.
RIVALS = {
    total_variation: ([np.geomspace(0.1, 6.4, 37), [5, 10, 20, 40, 80, 160, 320]], (18, 3)),
    non_local_means: (
        [np.arange(0.1, 2, 0.1), [3, 5, 7, 9, 11, 13, 15], [1, 2, 3, 5, 7, 11, 15, 21]],
        (5, 1, 4),
    ),
}


def psnr(clean: np.ndarray, image: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean((clean - image) ** 2))


def sample(name: str, sigma: float, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle of a picture, and that with white noise, neither rounded nor clipped."""
    if name.endswith(".jpg"):
        clean = load_sample_image(name).astype(np.float32)
    else:
        clean = getattr(data if hasattr(data, name) else pywt.data, name)().astype(np.float32)
    top, left = (max(length - side, 0) // 2 for length in clean.shape[:2])
    clean = clean[top : top + side, left : left + side]
    return clean, clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def tuned(rival: Callable, clean: np.ndarray, noisy: np.ndarray, sigma: float) -> tuple:
    """The rival's best PSNR and settings, by climbing with the clean picture in hand."""
    grids, place = RIVALS[rival]

    def settings(place: tuple) -> list:
        return [grid[i] for grid, i in zip(grids, place, strict=True)]

    @cache
    def score(place: tuple) -> float:
        if not all(0 <= i < len(grid) for grid, i in zip(grids, place, strict=True)):
            return -np.inf
        return psnr(clean, rival(noisy, sigma, *settings(place)))

    # The best strength falls as a patch or a search grows, so they also move together.
    axes = np.eye(len(grids), dtype=int)
    steps = [sign * step for step in (*axes, *(axes[1:] - axes[0])) for sign in (1, -1)]
    while True:
        near = (tuple(place + step) for step in steps)
        better = next((other for other in near if score(other) > score(place)), None)
        if better is None:
            return score(place), settings(place)
        place = better


def quality(side: int = 256) -> None:
    print(
        "| Pictures | Sigma | `adaptive` | `tv` | `paper` | Best TV | Best NL means | Least lead |"
    )
    print("|---" * 8 + "|")
    for group, names in PICTURES.items():
        for kind, dimensions in (("grey", 2), ("colour", 3)):
            alike = [name for name in names if sample(name, 0, side)[0].ndim == dimensions]
            for sigma in SIGMAS:
                scores = np.array([scores_on(name, sigma, side) for name in alike])
                leads = scores[:, 0] - scores[:, -2:].max(axis=1)
                means = " | ".join(f"{mean:.2f}" for mean in scores.mean(axis=0))
                least = f"{leads.min():+.2f} ({alike[leads.argmin()]})"
                print(f"| {len(alike)} {kind}, {group} | {sigma} | {means} | {least} |", flush=True)


def scores_on(name: str, sigma: float, side: int) -> list[float]:
    clean, noisy = sample(name, sigma, side)
    ours = [lipbench.denoise(noisy, sigma, method=method) for method in METHODS]
    rivals = [tuned(rival, clean, noisy, sigma)[0] for rival in RIVALS]
    return [*(psnr(clean, image) for image in ours), *rivals]


def blind(side: int = 256) -> None:
    """Gains in PSNR on the unseen pictures, when nothing is said about the noise."""
    print("| Noise | PSNR | `adaptive` | `tv` | `paper` | Best `sigma` | Wavelets | Least gain |")
    print("|---" * 8 + "|")
    pictures = [sample(name, 0, side)[0].astype(float) for name in UNSEEN]
    for kind, add_noise in KINDS.items():
        pairs = [add_noise(picture, np.random.default_rng(0)) for picture in pictures]
        before = np.array([psnr(*pair) for pair in pairs])
        gains = np.array([blind_scores(*pair) for pair in pairs]) - before[:, None]
        means = " | ".join(f"{mean:+.2f}" for mean in gains.mean(axis=0))
        least = f"{gains[:, 0].min():+.2f} ({UNSEEN[gains[:, 0].argmin()]})"
        print(f"| {kind} | {before.mean():.1f} | {means} | {least} |", flush=True)
    for name, picture in zip(UNSEEN, pictures, strict=True):
        change = np.std(lipbench.denoise(picture) - picture)
        print(f"{name}, with no noise added, changes by {change:.1f} grey levels")


def blind_scores(clean: np.ndarray, noisy: np.ndarray) -> list[float]:
    ours = [psnr(clean, lipbench.denoise(noisy, method=method)) for method in METHODS]
    sigmas = np.std(noisy - clean) * np.array([1, 1.3, 1.7, 2.2, 2.9])
    best = max(psnr(clean, lipbench.denoise(noisy, sigma)) for sigma in sigmas)
    colour = {"channel_axis": -1, "convert2ycbcr": True} if noisy.ndim == 3 else {}
    return [*ours, best, psnr(clean, 255 * denoise_wavelet(noisy / 255, **colour))]


def contenders(sigma: float) -> dict[str, Callable]:
    """With the settings that `tuned` finds for the rivals on the astronaut at sigma 25."""
    ours = partial(lipbench.denoise, sigma=sigma, progress=False)
    return {method: partial(ours, method=method) for method in METHODS} | {
        "scikit-image TV": partial(total_variation, sigma=sigma, weight=0.7127, iterations=160),
        "scikit-image NL means": partial(non_local_means, sigma=sigma, h=0.7, patch=5, distance=5),
    }


def speed() -> None:
    noisy = sample("astronaut", 25, 512)[1]
    for name, method in contenders(25).items():
        method(noisy[:64, :64])  # loads the kernels
        with threadpool_limits(1):
            print(f"{name}, 512 x 512 colour: {timeit(partial(method, noisy), number=1):.2f} s")
    large = np.tile(noisy.clip(0, 255).astype(np.uint8), (6, 8, 1))[:3000, :4000]
    for method, threads in (("adaptive", 2), ("adaptive", 1), ("paper", 2)):
        with threadpool_limits(threads):
            seconds = timeit(
                partial(lipbench.denoise, large, method=method, progress=False), number=1
            )
        print(f"{method}, 12 megapixels of colour, {threads} threads: {seconds:.1f} s")
    shot = KINDS["camera, 1000 photons, JPEG 95"](data.astronaut(), np.random.default_rng(0))[1]
    large = np.tile(shot.astype(np.uint8), (6, 8, 1))[:3000, :4000]
    with threadpool_limits(2):
        seconds = timeit(partial(lipbench.denoise, large, progress=False), number=1)
    print(f"adaptive, 12 megapixels of camera noise, 2 threads: {seconds:.1f} s")
    print(f"peak memory (Linux): {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


def picture(path: str) -> None:
    import matplotlib.pyplot as plt

    clean, noisy = sample("astronaut", 25, 512)
    images = {"noisy": noisy} | {name: method(noisy) for name, method in contenders(25).items()}
    figure, panels = plt.subplots(2, 3, figsize=(7.5, 5.5), layout="constrained")
    order = "noisy", "scikit-image TV", "scikit-image NL means", "paper", "tv", "adaptive"
    for panel, name in zip(panels.flat, order, strict=True):
        panel.imshow(images[name][40:200, 145:305].clip(0, 255) / 255, interpolation="nearest")
        panel.set_title(f"{name}: {psnr(clean, images[name]):.1f} dB", fontsize=10)
        panel.axis("off")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["quality", "blind", "speed", "picture"])
    parser.add_argument("path", nargs="?", default="denoising.png", help="of the picture")
    arguments = parser.parse_args()
    tables = {"quality": quality, "blind": blind, "speed": speed}
    tables.get(arguments.what, partial(picture, arguments.path))()
