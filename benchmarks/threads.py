"""What a second thread gains `solve_many`, on the 8 x 8 patches of an image."""

from timeit import repeat

import numpy as np
import pywt.data
import scipy.linalg  # noqa: F401 - loaded now, so that its BLAS is limited too
from threadpoolctl import threadpool_limits

import lipbench


def cosines(atoms: int) -> np.ndarray:
    line = np.cos(np.pi * np.outer(np.arange(8) + 0.5, np.arange(atoms)) / atoms)
    line /= np.linalg.norm(line, axis=0)
    return np.kron(line, line)


def seconds(A: np.ndarray, X: np.ndarray, threads: int) -> float:
    with threadpool_limits(threads):
        return min(repeat(lambda: lipbench.solve_many(A, X, sigma=0.05), number=1, repeat=21))


def main() -> None:
    image = pywt.data.camera()[::2, ::2] / 255
    image += 0.05 * np.random.default_rng(0).standard_normal(image.shape)
    patches = np.lib.stride_tricks.sliding_window_view(image, (8, 8)).reshape(-1, 64).T
    for A, X in (cosines(8), patches), (cosines(16), patches[:, :60_000:4]):
        gain = seconds(A, X, 1) / seconds(A, X, 2)
        print(f"{X.shape[1]} patches, {A.shape[1]} atoms: two threads gain {gain:.2f} times")


if __name__ == "__main__":
    main()
