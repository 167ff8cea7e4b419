"""Reading pickled numeric NumPy arrays without running anything that it names.

Not even NumPy's own constructors are called: they can be made to build arrays of pointers.
Inert stand-ins collect their arguments, and the arrays are built from those after checks.
"""

import pickle
import re
from typing import IO, Any

import numpy as np

from torcheeg_feats._base.errors import InputError


class _Dtype:
    def __init__(self, code: str, *_flags: Any) -> None:
        if not (isinstance(code, str) and re.fullmatch(r"[fiub][1248]", code)):
            raise InputError(f"it holds an array of type {code!r}; only numbers are admitted.")
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


class _Array:
    def __init__(self, *_placeholders: Any) -> None:
        self.parts: tuple[Any, ...] = ()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _version, shape, dtype, is_fortran, content = state
        self.parts = content, dtype, shape, "F" if is_fortran else "C"

    def build(self) -> np.ndarray:
        content, dtype, shape, order = self.parts[:4]
        if not isinstance(dtype, _Dtype):
            raise InputError("it holds an array without a numeric type.")
        if isinstance(content, str):  # Python 2 wrote bytes as text
            content = content.encode("latin-1")
        return np.frombuffer(content, dtype.dtype).reshape(shape, order=order)


class _BufferArray(_Array):
    def __init__(self, *parts: Any) -> None:
        self.parts = parts


class _Latin1(bytes):
    def __new__(cls, text: str, _encoding: str) -> "_Latin1":
        return super().__new__(cls, text, "latin-1")


_STAND_INS = {
    ("numpy", "dtype"): _Dtype,
    ("numpy", "ndarray"): _Array,
    ("numpy.core.multiarray", "_reconstruct"): _Array,
    ("numpy.core.numeric", "_frombuffer"): _BufferArray,
    ("_codecs", "encode"): _Latin1,
}


class _ArrayUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        stand_in = _STAND_INS.get((module.replace("numpy._core", "numpy.core"), name))
        if stand_in is None:
            raise InputError(
                f"refused: this pickle asks for {module}.{name}, and only NumPy arrays are "
                "admitted. Loading it elsewhere could run code; get a clean copy."
            )
        # A new function each time, since a pickle can set attributes on what it is handed.
        return lambda *arguments: stand_in(*arguments)


def read_array(stream: IO[bytes]) -> np.ndarray:
    """The array that is a pickle's whole content."""
    content = _ArrayUnpickler(stream, encoding="latin-1").load()
    if not isinstance(content, _Array):
        raise InputError(
            f"this pickle holds a {type(content).__name__}, not one array. Use the file as it was "
            "published."
        )
    return content.build()


def read_arrays(stream: IO[bytes]) -> dict[str, np.ndarray]:
    """The arrays of a pickled dict, by key. Python 2 pickles are read too."""
    content = _ArrayUnpickler(stream, encoding="latin-1").load()
    if not isinstance(content, dict):
        raise InputError("this pickle holds no dict of arrays.")
    return {
        key.decode("latin-1") if isinstance(key, bytes) else str(key): value.build()
        for key, value in content.items()
        if isinstance(value, _Array)
    }
