"""Compiled loops on plain arrays, in a package for each part that they serve.

Use them as `kernels.costs.thresholds.shrink(...)`: a module, and Numba with it, loads on first use.
The files beside those packages compile and cache the loops, and `lanes` gives them SIMD vectors.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from lipbench.kernels.compiling import counted
from lipbench.kernels.compiling import seconds_compiling as seconds_compiling


def loaded_on_use(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for the package, which imports its modules."""

    def load(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        with counted():
            return import_module(f"{package}.{name}")

    return load


__getattr__ = loaded_on_use(__name__)
