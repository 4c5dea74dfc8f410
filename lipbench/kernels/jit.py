"""The compiler settings that all kernels share."""

from contextlib import suppress
from typing import Any

import numba

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Any) -> Any:
    """Compiled on first use, and cached.

    Before it reads its cache, Numba imports its whole compiler, which takes most of the time of a
    first solve. Cached code needs only the runtime. If Numba's insides change, its own way is used.
    """
    dispatcher: Any = numba.njit(cache=True, **_SETTINGS)(function)
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        cache = dispatcher._cache
        start, read, read_in_full = rtsys.initialize, cache._load_overload, cache.load_overload

        def load(signature: Any, context: Any) -> Any:
            with suppress(Exception):
                start(context)
                if found := read(signature, context):
                    return found
            return read_in_full(signature, context)

        cache.load_overload = load
    return dispatcher


# For parts of other kernels. The cache notices only a change to the calling kernel's own file.
inlined = numba.njit(**_SETTINGS)

# Contiguous real arrays that a kernel only reads. Declaring them lets one compiled version serve
# writable and read-only arguments alike.
VECTOR, ROWS = (numba.types.Array(numba.float64, ndim, "C", readonly=True) for ndim in (1, 2))


def typed_kernel(*arguments: Any) -> Any:
    """A kernel for these argument types only, compiled or loaded when its module is imported."""

    def decorate(function: Any) -> Any:
        dispatcher = kernel(function)
        if numba.extending.is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
            dispatcher.compile(arguments)
            dispatcher.disable_compile()
        return dispatcher

    return decorate
