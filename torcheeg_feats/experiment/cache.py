"""Finished work on disk, found by a digest of all that went into it."""

import dataclasses
import hashlib
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from .. import __version__, atomic

# Raise this whenever a feature, selector or classifier gives other numbers than before.
DEFINITIONS_VERSION = 1
Arrays = dict[str, np.ndarray]


def _feed(hasher: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        hasher.update(f"array{value.dtype.str}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value).data if value.size else b"")
    elif isinstance(value, Mapping):
        _feed(hasher, ["mapping", *value.items()])
    elif isinstance(value, list | tuple):
        hasher.update(f"sequence{len(value)}".encode())
        for item in value:
            _feed(hasher, item)
    elif dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        _feed(hasher, [type(value).__name__, fields])
    elif isinstance(value, str | int | float | bytes | None):
        hasher.update(f"{value!r};".encode())
    else:
        hasher.update(str(joblib.hash(value)).encode())


def digest(*values: Any) -> str:
    """A digest of arrays, containers and plain values that is the same in every process."""
    hasher = hashlib.sha256()
    _feed(hasher, values)
    return hasher.hexdigest()[:32]


def _read(path: Path, key: str) -> Arrays | None:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        return arrays if str(arrays.pop("checksum")) == digest(key, arrays) else None
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        return None


@dataclasses.dataclass(frozen=True)
class Cache:
    """A folder of results that any number of runs may share. Without a folder, nothing is kept."""

    folder: Path | None

    def get(self, kind: str, inputs: Any, compute: Callable[[], Arrays]) -> tuple[Arrays, bool]:
        """The arrays for `inputs`, and whether they were found. A damaged entry is made anew."""
        if self.folder is None:
            return compute(), False
        key = digest(DEFINITIONS_VERSION, __version__, inputs)
        path = self.folder / kind / f"{key}.npz"
        if (found := _read(path, key)) is not None:
            return found, True
        arrays = compute()
        entry: dict[str, Any] = {**arrays, "checksum": digest(key, arrays)}
        with atomic.replacing(path) as partial, partial.open("wb") as stream:
            np.savez(stream, **entry)
        return arrays, False


NO_CACHE = Cache(None)
