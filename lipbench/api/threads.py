"""Share independent chunks among the threads that BLAS would otherwise use."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, lru_cache
from threading import Event, Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_limiting = Lock()


@lru_cache(maxsize=1)
def _blas(modules: int) -> Any:
    """The search is slow, so it is repeated only when an import may have loaded another BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    libraries = _blas(len(sys.modules)).lib_controllers
    if libraries and not _uses_accelerate():
        # The most, since some packages bring a BLAS of their own that has no threads.
        return max(library.num_threads for library in libraries)
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (limit := os.environ.get(name, "")).isdecimal() and int(limit):
            return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _uses_accelerate() -> bool:
    """Whether NumPy's BLAS is Apple's, which threadpoolctl cannot see."""
    built_with: Any = np.show_config(mode="dicts")
    return built_with.get("Build Dependencies", {}).get("blas", {}).get("name") == "accelerate"


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's. Of calls that overlap, only one may set and restore it."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _blas(len(sys.modules)).limit(limits=1):
            yield
    finally:
        _limiting.release()


def run_all(work: Callable[[T], None], items: Sequence[T], threads: int, cancel: Event) -> None:
    """On an error or Ctrl-C, set `cancel`, which the work must heed, and start no more."""
    if min(threads, len(items)) == 1:
        for item in items:
            work(item)
        return
    with _one_blas_thread():
        pool = ThreadPoolExecutor(threads)
        try:
            futures = [pool.submit(work, item) for item in items]
            finished, _ = wait(futures, return_when=FIRST_EXCEPTION)
            for future in filter(finished.__contains__, futures):
                future.result()
        except BaseException:
            cancel.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
