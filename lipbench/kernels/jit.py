"""The compiler settings that all kernels share."""

from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from lipbench.kernels import cache, compiling

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
# The versions of Numba whose private cache interface the tests have passed on.
_KNOWN_INSIDES = {(0, 68)}

KERNELS: dict[tuple[str, str], Any] = {}  # of the modules imported so far, by module and name


def kernel(function: Any) -> Any:
    """Compiled on first use, and cached. `signatures.txt` must list what it is called with."""
    dispatcher = cache.jit(function, _SETTINGS)
    dispatcher.is_typed = False
    KERNELS[function.__module__.removeprefix(f"{__package__}."), function.__name__] = dispatcher
    if numba.version_info.short in _KNOWN_INSIDES and hasattr(dispatcher, "_cache"):
        _load_without_compiler(dispatcher._cache)
    return dispatcher


def _load_without_compiler(store: Any) -> None:
    """Numba imports its whole compiler before it reads its cache, which makes a process's first
    solve 1.7 times as long. Cached code needs only the runtime."""
    from numba.core.runtime import rtsys

    in_full = store.load_overload

    def load(signature: Any, context: Any) -> Any:
        with suppress(Exception):  # the full path knows what to do with a damaged cache
            rtsys.initialize(context)
            if found := store._load_overload(signature, context):
                return found
        return in_full(signature, context)

    store.load_overload = load


# For parts of other kernels. Once inlined, they no longer count references to their arrays.
inlined = numba.njit(**_SETTINGS, forceinline=True)

# Contiguous real arrays that a kernel only reads. Declaring them lets one compiled version serve
# writable and read-only arguments alike.
VECTOR, ROWS = (numba.types.Array(numba.float64, ndim, "C", readonly=True) for ndim in (1, 2))
OUT, BOOLEAN = ROWS.copy(readonly=False), numba.types.boolean


def typed_kernel(*arguments: Any) -> Any:
    """A kernel for these argument types only, compiled or loaded when its module is imported."""

    def decorate(function: Any) -> Any:
        dispatcher = kernel(function)
        dispatcher.is_typed = True
        if numba.extending.is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
            dispatcher.compile(arguments)
            dispatcher.disable_compile()
        return dispatcher

    return decorate


class _Timer(event.Listener):
    def on_start(self, _: Any) -> None:
        compiling.begin()

    def on_end(self, _: Any) -> None:
        compiling.end()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if (dispatcher.py_func.__module__ or "").startswith(__package__):
            for listener in compiling.listeners:
                listener(cache.is_available())

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
