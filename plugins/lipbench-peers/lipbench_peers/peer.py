"""What every adapter shares: a library that may be missing, its storage and its threads."""

import os
import sys
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import ClassVar, Literal

import numpy as np
from threadpoolctl import ThreadpoolController

import lipbench
from lipbench_peers.storage import stored


class Peer(lipbench.Solver):
    extra: ClassVar[str]  # of this package
    modules: ClassVar[tuple[str, ...]]
    by_columns: ClassVar[bool] = False  # whether it prefers a matrix in Fortran order, or as CSC

    @property
    def real(self) -> type:
        """The type of the library's real numbers."""
        return np.float64

    def prepare_operator(self, operator: lipbench.Operator) -> lipbench.Operator:
        return stored(operator, self.real, self.by_columns)

    @classmethod
    def unavailable(cls) -> str | None:
        """Importing here, before any run, also keeps the imports off the clock."""
        failure = next(filter(None, map(_import_failure, cls.modules)), None)
        return failure and f"{failure}; pip install 'lipbench-peers[{cls.extra}]'"


@dataclass(frozen=True)
class EitherPrecision(Peer):
    precision: Literal["single", "double"] = field(default="double", kw_only=True)

    @property
    def real(self) -> type:
        if self.precision not in ("single", "double"):
            raise lipbench.InputError(
                f"precision must be 'single' or 'double', not {self.precision!r}"
            )
        return np.float32 if self.precision == "single" else np.float64


def pinned_threads() -> int:
    """As many as BLAS may use, for the libraries that would otherwise take every core."""
    # The most, as lipbench's own solvers take: SCS brings a BLAS that has no threads.
    counts = [library.num_threads for library in _blas().lib_controllers]
    if sys.platform == "darwin" or not counts:  # threadpoolctl cannot see Apple's BLAS
        limit = os.environ.get("VECLIB_MAXIMUM_THREADS", "")  # the harness sets it everywhere
        counts.append(int(limit) if limit.isdecimal() else os.cpu_count() or 1)
    return max(1, *counts)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _import_failure(module: str) -> str | None:
    try:
        import_module(module)
    except Exception as error:  # a binary built for another NumPy raises more than ImportError
        return f"cannot import {module} ({type(error).__name__}: {error})"
    return None
