"""The compiler settings that all kernels share."""

import numba

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_SETTINGS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}

kernel = numba.njit(cache=True, **_SETTINGS)
# For parts of other kernels. The cache notices only a change to the calling kernel's own file.
inlined = numba.njit(**_SETTINGS)
