"""Taking jobs apart for a cluster, so that what they have in common is sent only once."""

import dataclasses
import hashlib
import io
import pickle
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

# A smaller array is not worth a piece of its own.
_MIN_ARRAY_BYTES = 2**14


class Piece(NamedTuple):
    """A pickled value. It refers to the pieces that it `needs` by their keys."""

    content: bytes
    is_compressed: bool
    needs: frozenset[str]


class _Pickler(cloudpickle.Pickler):
    """Pickles one value, and leaves out the parts of it that become pieces of their own."""

    def __init__(self, stream: io.BytesIO, value: Any, packer: "Packer") -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._value = value
        self._packer = packer
        self.needs: set[str] = set()

    def persistent_id(self, part: Any) -> str | None:
        if part is self._value or not self._packer.is_piece(part):
            return None
        key = self._packer.add(part)
        self.needs |= {key, *self._packer.pieces[key].needs}
        return key


class Packer:
    """Pickles jobs into pieces, which are named by their content.

    Each large array of floats is a piece. So is each field of a job that several jobs have in common, such as
    their pool of trials and their config.
    """

    def __init__(self, arguments: list[Any]) -> None:
        self.pieces: dict[str, Piece] = {}
        self._keys: dict[int, tuple[str, Any]] = {}  # the value is kept, so its ID is not reused
        self._shared_fields: set[int] = set()
        seen = set()
        jobs = [job for argument in arguments for job in getattr(argument, "jobs", [argument])]
        for job in filter(dataclasses.is_dataclass, jobs):
            for field in vars(job).values():
                is_object = hasattr(field, "__dict__")  # a number or a string is too small a piece
                if is_object and id(field) in seen:
                    self._shared_fields.add(id(field))
                seen.add(id(field))

    def is_piece(self, value: Any) -> bool:
        """Whether a part of a job is sent apart from it."""
        is_large_array = isinstance(value, np.ndarray) and value.nbytes >= _MIN_ARRAY_BYTES
        return (is_large_array and value.dtype.kind == "f") or id(value) in self._shared_fields

    def pack(self, value: Any) -> Piece:
        """Pickle a value, and add the pieces that it needs to `pieces`."""
        stream = io.BytesIO()
        pickler = _Pickler(stream, value, self)
        pickler.dump(value)
        # Features hardly shrink, but the rest is mostly names and the trial numbers of folds.
        compress = not isinstance(value, np.ndarray)
        content = zlib.compress(stream.getvalue()) if compress else stream.getvalue()
        return Piece(content, compress, frozenset(pickler.needs))

    def add(self, value: Any) -> str:
        """Make a value a piece, and return its key."""
        if id(value) not in self._keys:
            piece = self.pack(value)
            key = hashlib.sha256(piece.content).hexdigest()[:32]
            self.pieces[key] = piece
            self._keys[id(value)] = key, value
        return self._keys[id(value)][0]


class _Unpickler(pickle.Unpickler):
    def __init__(self, piece: Piece, pieces: Mapping[str, Piece], loaded: dict[str, Any]) -> None:
        content = zlib.decompress(piece.content) if piece.is_compressed else piece.content
        super().__init__(io.BytesIO(content))
        self._pieces = pieces
        self._loaded = loaded

    def persistent_load(self, key: str) -> Any:
        if key not in self._loaded:
            self._loaded[key] = _Unpickler(self._pieces[key], self._pieces, self._loaded).load()
        return self._loaded[key]


def unpack(piece: Piece, pieces: Mapping[str, Piece]) -> Any:
    """Put a packed value together again. It shares no memory with other jobs on its worker."""
    return _Unpickler(piece, pieces, {}).load()
