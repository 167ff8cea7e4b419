"""Compiling a loop on first use, and running it on a given number of threads."""

import hashlib
import os
import threading
from collections.abc import Callable
from importlib import resources
from types import FunctionType
from typing import Any, ClassVar

import numba

from .disk_cache import check_cached_entries

# Lets sums vectorise, and unlike full fastmath keeps NaN and infinity meaningful.
_REORDER = {"reassoc", "contract"}
_IMPORTING_PROCESS = os.getpid()
# Numba's fallback threading layer aborts when two Python threads enter it at once.
_PARALLEL_REGION = threading.Lock()


def _sources_digest() -> str:
    hasher = hashlib.sha256()
    for source in sorted(resources.files(__package__).iterdir(), key=lambda file: file.name):
        if source.name.endswith(".py"):
            hasher.update(source.read_bytes())
    return hasher.hexdigest()[:10]


# Numba's disk cache notices a change in a function's own file, but not in the files that it calls.
# It finds entries by name, so every name carries this digest of all the kernels' sources.
_SOURCES = _sources_digest()


def compiled(loop: Any, **options: Any) -> Any:
    """Compile a function with `numba.njit`, and cache it on disk if there is a writable place."""
    renamed = FunctionType(loop.__code__, loop.__globals__, loop.__name__, loop.__defaults__)
    renamed.__qualname__ = f"{loop.__name__}_{'threaded_' * ('parallel' in options)}{_SOURCES}"
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        function = numba.njit(cache=True, **options)(renamed)
    except RuntimeError:
        return numba.njit(**options)(renamed)
    check_cached_entries(function)
    return function


def reordered(loop: Callable[..., Any]) -> Any:
    """Compile a helper whose sums may be taken in any order."""
    return compiled(loop, fastmath=_REORDER)


def fused(loop: Callable[..., Any]) -> Any:
    """Compile a helper whose order of operations is deliberate; products may fuse with sums."""
    return compiled(loop, fastmath={"contract"})


def inlined(step: Callable[..., Any]) -> Any:
    """Compile a helper of an inner loop, where a call would cost more than its work."""
    return compiled(step, inline="always")


class Kernel:
    """A function with a `numba.prange` loop, in a threaded and a serial build.

    The serial build serves one-thread workers and forked processes, where OpenMP is unsafe.
    """

    # Every kernel by name, so that tests can compare the two builds of each.
    registry: ClassVar[dict[str, "Kernel"]] = {}

    def __init__(self, loop: Callable[..., Any]) -> None:
        Kernel.registry[f"{loop.__module__}.{loop.__name__}"] = self
        self._serial, self._threaded = compiled(loop), compiled(loop, parallel=True)

    def __call__(self, *arguments: Any, threads: int) -> None:
        threads = min(threads, vars(numba.config)["NUMBA_NUM_THREADS"])
        if threads == 1 or os.getpid() != _IMPORTING_PROCESS:
            self._serial(*arguments)
            return
        with _PARALLEL_REGION:
            before = numba.get_num_threads()
            numba.set_num_threads(threads)
            try:
                self._threaded(*arguments)
            finally:
                numba.set_num_threads(before)
