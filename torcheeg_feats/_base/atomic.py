"""Writing a file so that it is either whole or absent, whenever the process dies."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .inputs import refuse_input
from .scratch import remove_abandoned, scratch_folder

_WAITS = (0.02, 0.05, 0.1, 0.3, 0.5, 1.0)  # seconds


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Free some space or choose another "
            "place, then run the same command again."
        ) from None


def move(finished: Path, path: Path) -> None:
    """Put a finished file in the place of `path`, unless the command reads that file."""
    refuse_input(path)
    # Windows refuses while another process, such as a worker or a virus scanner, has `path` open.
    for seconds in _WAITS:
        try:
            finished.replace(path)
            return
        except PermissionError:
            time.sleep(seconds)
    try:
        finished.replace(path)
    except PermissionError:
        raise InputError(
            f"cannot replace {path}. Close any program that has it open, such as a spreadsheet, "
            "then run the same command again."
        ) from None


@contextmanager
def replacing(path: Path, *, tidy: bool = True) -> Iterator[Path]:
    """Yield a temporary path to write to. It replaces `path` if the block raises no error.

    With `tidy`, first remove what a killed attempt at the same file left. That lists the folder.
    """
    with writing(path):
        refuse_input(path)  # `move` checks again, but only after all the work
        if tidy:
            remove_abandoned(path.parent, of=path.name)
        with scratch_folder(path) as scratch:
            partial = scratch / path.name
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            move(partial, path)


def write(path: Path, content: bytes | str) -> None:
    """Write bytes, or text as UTF-8."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
