"""The compiler settings that all kernels share."""

import numba

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
kernel = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
)
