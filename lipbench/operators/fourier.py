"""The unitary Fourier transform of each array in a stack, in the precision that it is given."""

from functools import cache

import numpy as np
import scipy

from lipbench import kernels
from lipbench.core.arrays import Array, read_only


def fourier(stack: Array, inverse: bool = False) -> Array:
    sides = stack.shape[1:]
    if len(sides) == 1:  # which SciPy starts sooner
        return (scipy.fft.ifft if inverse else scipy.fft.fft)(stack, norm="ortho")
    if len(sides) != 2 or any(side < 16 or side & (side - 1) for side in sides):
        transform = scipy.fft.ifftn if inverse else scipy.fft.fftn
        return transform(stack, axes=range(1, stack.ndim), norm="ortho")
    # The usual size of a scan. SciPy's wheels use only the narrowest vector registers.
    dtype = np.dtype(np.complex64 if stack.dtype in (np.float32, np.complex64) else complex)
    pairs = np.ascontiguousarray(stack, dtype).view(dtype.char.lower())
    for side in sides:
        pairs = kernels.operators.fourier.columns_to_rows(
            read_only(pairs), *_plan(side, inverse, dtype)
        )
    return pairs.view(dtype)


@cache
def _plan(length: int, inverse: bool, dtype: np.dtype) -> tuple[Array, Array]:
    """The roots of unity, and each index with its bits reversed."""
    roots = np.exp((2j if inverse else -2j) * np.pi * np.arange(length // 2) / length)
    order = np.arange(length).reshape([2] * (length.bit_length() - 1)).T.flatten()
    return roots.astype(dtype), order
