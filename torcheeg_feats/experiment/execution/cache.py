"""The cache of finished work on disk. Each entry is named by a digest of all its inputs."""

import dataclasses
import hashlib
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
import scipy
import sklearn
import torch
from joblib.hashing import NumpyHasher

from torcheeg_feats import __version__
from torcheeg_feats._base import atomic
from torcheeg_feats._base.scratch import remove_abandoned
from torcheeg_feats.data.lazy import LazyTrials
from torcheeg_feats.features import FeatureExtractor

# Raise this whenever a feature, selector or classifier gives other numbers than before.
DEFINITIONS_VERSION = 6
# Neither the device nor the build of torch ("+cu126") is in a key, so a run resumes on any of them.
_VERSIONS = [__version__, *(m.__version__.partition("+")[0] for m in (np, scipy, sklearn, torch))]
# Packages whose code is fixed by those versions, or holds plain data.
_KNOWN_CODE = {
    *("torcheeg_feats", "numpy", "scipy", "sklearn", "torch"),
    *("builtins", "collections", "copyreg", "functools", "joblib"),
}
Arrays = dict[str, np.ndarray]


class UncacheableCode(Exception):
    """A value holds the user's own code. No digest could see every edit, so it is not cached."""


class _ObjectHasher(NumpyHasher):
    """Hashes an object with all that it holds, provided that its code is known."""

    def save(self, value: Any) -> None:
        if isinstance(value, torch.Tensor):  # a pickled tensor holds its address and its device
            value = [str(value.dtype), value.requires_grad, value.detach().cpu().double().numpy()]
        is_code = isinstance(value, type | FunctionType | BuiltinFunctionType)
        code = value if is_code else type(value)
        if (code.__module__ or "").partition(".")[0] not in _KNOWN_CODE:
            raise UncacheableCode(code.__name__)
        super().save(value)


def _object_digest(value: Any) -> str:
    try:
        return str(_ObjectHasher().hash(value))
    except UncacheableCode:
        raise
    except Exception as error:  # what cannot be pickled can raise anything
        raise UncacheableCode(getattr(value, "__name__", type(value).__name__)) from error


def _add_to_digest(hasher: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        hasher.update(f"array{value.dtype.str}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value).data if value.size else b"")
    elif isinstance(value, Mapping):
        _add_to_digest(hasher, ["mapping", *value.items()])
    elif isinstance(value, list | tuple | LazyTrials):
        hasher.update(f"sequence{len(value)}".encode())
        for item in value:
            _add_to_digest(hasher, item)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type | torch.nn.Module):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        _add_to_digest(hasher, [type(value), fields])
    elif isinstance(value, str | int | float | bytes | None):
        hasher.update(f"{value!r};".encode())
    else:
        hasher.update(_object_digest(value).encode())


def digest(*values: Any) -> str:
    """A digest of arrays, containers and plain values that is the same in every process."""
    hasher = hashlib.sha256()
    _add_to_digest(hasher, values)
    return hasher.hexdigest()[:32]


def signal_digest(signal: np.ndarray) -> str:
    """A digest of a trial that is the same for its copies, also in another precision."""
    with np.errstate(over="ignore"):
        return digest(np.asarray(signal, np.float32))


def extractor_key(extractor: FeatureExtractor) -> list[Any]:
    """Collect what an extractor's values depend on: its settings, weights and modules' classes."""
    classes = [type(module) for module in extractor.modules()]
    return [extractor.settings(), extractor.state_dict(), classes]


def uncacheable_code(value: Any) -> str | None:
    """Return the name of a user's class or function that keeps `value` from being cached, or None."""
    try:
        digest(value)
    except UncacheableCode as error:
        return str(error)
    return None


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
        """Return the arrays for `inputs`, from the cache or from `compute`, and whether they were cached.

        A damaged entry is made anew, and what cannot be keyed is computed every time.
        """
        if self.folder is None:
            return compute(), False
        try:
            key = digest(DEFINITIONS_VERSION, _VERSIONS, inputs)
        except UncacheableCode:
            return compute(), False
        path = self.folder / kind / f"{key}.npz"
        if (found := _read(path, key)) is not None:
            return found, True
        arrays = compute()
        entry: dict[str, Any] = {**arrays, "checksum": digest(key, arrays)}
        with atomic.replacing(path, tidy=False) as partial, partial.open("wb") as stream:
            np.savez(stream, **entry)
        return arrays, False

    def tidy(self) -> None:
        """Remove the unfinished entries that killed runs left behind."""
        for folder in self.folder.glob("*") if self.folder else ():
            remove_abandoned(folder)


NO_CACHE: Cache = Cache(None)
