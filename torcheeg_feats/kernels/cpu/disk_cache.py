"""Numba's cache on disk, made safe against damaged files."""

import contextlib
import hashlib
import pickle
from typing import Any

from numba.core.serialize import dumps


class CheckedCacheFile:
    """Wraps the cache file of one function, and treats a damaged entry as a missing one.

    Numba trusts what it reads. After a power cut, an empty file would stop every command, and a
    block of zeros inside the machine code would crash it.
    """

    def __init__(self, cache_file: Any) -> None:
        self._cache_file = cache_file

    def flush(self) -> None:
        """Forget every entry."""
        self._cache_file.flush()

    def save(self, key: Any, compiled_code: Any) -> None:
        """Store an entry with its key and a checksum."""
        content = dumps((key, compiled_code))
        # On a full disk the function still works. It is only compiled again next time.
        with contextlib.suppress(Exception):
            self._cache_file.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        """Return an entry, or None if Numba must compile the function."""
        try:
            entry = self._cache_file.load(key)
            if entry is None:
                return None
            checksum, content = entry
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        if not isinstance(content, bytes) or hashlib.sha256(content).digest() != checksum:
            return None
        stored_key, compiled_code = pickle.loads(content)
        # Two processes that compile different signatures at once can choose the same file.
        if stored_key != key:
            return None
        return compiled_code


def check_cached_entries(function: Any) -> None:
    """Make a function from `numba.njit(cache=True)` check the entries that it loads."""
    cache = getattr(function, "_cache", None)  # there is none under NUMBA_DISABLE_JIT
    if cache is not None:
        cache._cache_file = CheckedCacheFile(cache._cache_file)
