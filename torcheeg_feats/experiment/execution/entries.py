"""One file of the cache: named arrays, with a checksum of them and of the file's name."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from torcheeg_feats._base import atomic

from .digests import digest

Arrays = dict[str, np.ndarray]


def read_entry(path: Path) -> Arrays | None:
    """Read an entry, or return None if it is missing or damaged."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        return arrays if str(arrays.pop("checksum")) == digest(path.stem, arrays) else None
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


def write_entry(path: Path, arrays: Arrays) -> None:
    """Write an entry atomically."""
    entry: dict[str, Any] = {**arrays, "checksum": digest(path.stem, arrays)}
    # A folder of the cache can be large, so `Cache.prepare` lists it once for all its entries.
    with atomic.replacing(path, tidy=False) as partial, partial.open("wb") as stream:
        np.savez(stream, **entry)
