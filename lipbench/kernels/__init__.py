"""Compiled loops on plain arrays.

Use them as `kernels.thresholds.shrink(...)`: a module, and Numba with it, loads on first use.
"""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
