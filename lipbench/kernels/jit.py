"""The compiler settings that all kernels share."""

from typing import Any

import numba

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}

kernel = numba.njit(cache=True, **_SETTINGS)
# For parts of other kernels. The cache notices only a change to the calling kernel's own file.
inlined = numba.njit(**_SETTINGS)

# Contiguous real arrays that a kernel only reads. Declaring them lets one compiled version serve
# writable and read-only arguments alike.
VECTOR, ROWS = (numba.types.Array(numba.float64, ndim, "C", readonly=True) for ndim in (1, 2))


def typed_kernel(*arguments: Any) -> Any:
    """A kernel for these argument types only, compiled or loaded when its module is imported."""
    return numba.njit(arguments, cache=True, **_SETTINGS)
