"""Time `lipbench.denoise` against `solve_many` on the same patches, and on 12 megapixels."""

from timeit import repeat

import numpy as np
import pywt.data
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

import lipbench
from lipbench.operators import DCT

SIGMA, PATCH = 20, 8


def noisy(clean: np.ndarray) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    return (clean + SIGMA * noise).clip(0, 255).astype(np.uint8)


def main() -> None:
    small = noisy(pywt.data.camera())
    large = noisy(np.tile(pywt.data.camera()[..., None], (6, 8, 3))[:3000, :4000])
    patches = sliding_window_view(small, (PATCH, PATCH)).reshape(-1, PATCH, PATCH).T
    dct = DCT((PATCH, PATCH))

    def seconds(function, *arguments, threads=1, **keywords) -> float:
        with threadpool_limits(threads):
            return min(repeat(lambda: function(*arguments, **keywords), number=1, repeat=3))

    fused = seconds(lipbench.denoise, small, SIGMA)
    plain = seconds(lipbench.solve_many, dct, patches, SIGMA * PATCH, solver="threshold")
    print(f"512 x 512: {fused:.3f} s, {plain / fused:.1f} times as fast as certified solve_many")
    one, two = (seconds(lipbench.denoise, large, threads=n, progress=False) for n in (1, 2))
    print(f"12 megapixels of colour: {one:.1f} s, and {one / two:.2f} times as fast on two threads")


if __name__ == "__main__":
    main()
