"""Digests of arrays, settings and weights that are the same in every process.

An object with a cached property `cache_key` is hashed as that key. Inside a dataclass whose field
`version` is set, the version is hashed in place of the user's own code.
"""

import dataclasses
import hashlib
import inspect
from collections.abc import Mapping
from functools import cached_property
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
import torch
from joblib.hashing import NumpyHasher
from pydantic import BaseModel
from torch.nn.parameter import is_lazy

from torcheeg_feats.data.lazy import LazyTrials
from torcheeg_feats.features import FeatureExtractor

# Packages whose code is fixed by the versions in a cache key, or holds plain data.
_KNOWN_CODE = {
    *("torcheeg_feats", "numpy", "scipy", "sklearn", "torch"),
    *("builtins", "collections", "copyreg", "functools", "joblib"),
}


class UncacheableCode(Exception):
    """A value holds the user's own code. No digest could see every edit, so it is not cached."""


def _is_known(code: Any) -> bool:
    return (code.__module__ or "").partition(".")[0] in _KNOWN_CODE


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, str | int | float | None)


def _name_and_settings(code: Any) -> list[Any]:
    """Describe a user's class or function without its code.

    A function keeps the constants that it was made with, as `width` in `make_factory(width=16)`.
    """
    if not isinstance(code, FunctionType):
        return [code.__qualname__]
    settings = [*(code.__defaults__ or ()), *(code.__kwdefaults__ or {}).values()]
    settings += inspect.getclosurevars(code).nonlocals.values()
    return [code.__qualname__, repr(list(filter(_is_constant, settings)))]


class _ObjectHasher(NumpyHasher):
    """Hashes an object with all that it holds. Its code must be known, or have a version."""

    def __init__(self, *, is_versioned: bool) -> None:
        super().__init__()
        self._is_versioned = is_versioned

    def save(self, value: Any) -> None:
        if isinstance(value, torch.Tensor):  # a pickled tensor holds its address and its device
            weights = None if is_lazy(value) else value.detach().cpu().double().numpy()
            value = [str(value.dtype), value.requires_grad, weights]
        is_code = isinstance(value, type | FunctionType | BuiltinFunctionType)
        code = value if is_code else type(value)
        if not _is_known(code):
            if not self._is_versioned:
                raise UncacheableCode(code.__name__)
            if is_code:
                value = _name_and_settings(code)
        super().save(value)


def _object_digest(value: Any, is_versioned: bool) -> str:
    try:
        return str(_ObjectHasher(is_versioned=is_versioned).hash(value))
    except UncacheableCode:
        raise
    except Exception as error:  # what cannot be pickled can raise anything
        raise UncacheableCode(getattr(value, "__name__", type(value).__name__)) from error


def _add_to_digest(hasher: Any, value: Any, is_versioned: bool = False) -> None:
    if isinstance(value, np.ndarray):
        hasher.update(f"array{value.dtype.str}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value).data if value.size else b"")
    elif isinstance(value, FeatureExtractor):
        classes = [type(module) for module in value.modules()]
        _add_to_digest(hasher, [value.settings(), value.state_dict(), classes])
    elif isinstance(value, BaseModel):
        _add_to_digest(hasher, value.model_dump())
    elif isinstance(getattr(type(value), "cache_key", None), cached_property):
        _add_to_digest(hasher, value.cache_key)
    elif isinstance(value, Mapping):
        _add_to_digest(hasher, ["mapping", *value.items()], is_versioned)
    elif isinstance(value, list | tuple | LazyTrials):
        hasher.update(f"sequence{len(value)}".encode())
        for item in value:
            _add_to_digest(hasher, item, is_versioned)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type | torch.nn.Module):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        is_versioned = is_versioned or fields.get("version") is not None
        _add_to_digest(hasher, [type(value), fields], is_versioned)
    elif isinstance(value, str | int | float | bytes | None):
        hasher.update(f"{value!r};".encode())
    else:
        hasher.update(_object_digest(value, is_versioned).encode())


def digest(*values: Any) -> str:
    """A digest of arrays, containers and plain values that is the same in every process."""
    hasher = hashlib.sha256()
    _add_to_digest(hasher, values)
    return hasher.hexdigest()[:32]


def signal_digest(signal: np.ndarray) -> str:
    """A digest of a trial that is the same for its copies, also in another precision."""
    with np.errstate(over="ignore"):
        return digest(np.asarray(signal, np.float32))


def uncacheable_code(value: Any) -> str | None:
    """Return the name of a user's class or function that keeps `value` from being cached, or None."""
    try:
        digest(value)
    except UncacheableCode as error:
        return str(error)
    return None
