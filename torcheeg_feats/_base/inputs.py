"""The files that a command reads. `atomic`, which does all the writing, never replaces one."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from .errors import InputError


@dataclass
class _Inputs:
    watches_opens: bool
    paths: set[str] = field(default_factory=set)


_current: ContextVar[_Inputs | None] = ContextVar("inputs", default=None)


def protect(*paths: str | os.PathLike[str]) -> None:
    """Count files among the inputs of the command in progress, if there is one."""
    inputs = _current.get()
    if inputs is not None:
        inputs.paths.update(os.path.realpath(path) for path in paths)


def _protect_opened_file(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open":
        return
    inputs = _current.get()
    if inputs is None or not inputs.watches_opens or isinstance(arguments[0], int):
        return
    path = os.fsdecode(arguments[0])
    if not path.endswith((".py", ".pyc")):  # imports open thousands of these
        protect(path)


@cache
def _install_audit_hook() -> None:
    sys.addaudithook(_protect_opened_file)


@contextmanager
def protecting_inputs(*, watch_opens: bool = False) -> Iterator[None]:
    """Inside the block, refuse to replace any file that was given to `protect`.

    With `watch_opens`, every file that Python opens is protected too. That covers the files that a
    reader finds by itself, such as a header's data file. It suits a command that never reads its
    own output.
    """
    if watch_opens:
        _install_audit_hook()
    token = _current.set(_Inputs(watch_opens))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def unwatched() -> Iterator[None]:
    """Inside the block, opening a file does not make it an input."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


def is_input(path: Path) -> bool:
    """Whether a path leads to a protected file, under any spelling and through any link."""
    inputs = _current.get()
    target = Path(os.path.realpath(path))
    if inputs is None or not target.exists():
        return False
    existing = (other for other in map(Path, list(inputs.paths)) if other.exists())
    return any(target.samefile(other) for other in existing)


def refuse_input(path: Path) -> None:
    """Refuse to write to a path that leads to a protected file."""
    if is_input(path):
        raise InputError(
            f"{path} is a file that this command reads, so it cannot also be written. Choose "
            "another place for the output."
        )
