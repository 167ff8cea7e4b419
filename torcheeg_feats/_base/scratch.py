"""Hidden folders for unfinished files, and removing those that a killed process left behind.

The owner of such a folder locks a file in it, and the system releases that lock when the owner
dies. So a command can tell an abandoned folder from one that another command is using.
"""

import contextlib
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_NAME = re.compile(r"\.(.+)\.[0-9a-f]{8}\.partial", re.DOTALL)
_LOCK_FILE = ".lock"
# A file's name may take 255 bytes, and a character takes up to four.
_MAX_NAME_CHARACTERS = 50


def is_scratch(path: Path) -> bool:
    """Whether a path has the name of a scratch folder."""
    return _NAME.fullmatch(path.name) is not None


def _try_to_lock(stream: IO[bytes]) -> bool:
    """Lock an open file, and return False if another holds the lock.

    A file system that has no locks, as some on a network, raises an OSError.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _remove_unless_locked(entry: Path) -> None:
    if entry.is_symlink() or not entry.is_dir():  # earlier releases left plain files
        entry.unlink()
        return
    with (entry / _LOCK_FILE).open("ab") as lock:
        if not _try_to_lock(lock):
            return
        shutil.rmtree(entry, ignore_errors=True)
    shutil.rmtree(entry, ignore_errors=True)  # Windows and NFS cannot delete an open lock file


def remove_abandoned(folder: Path, *, of: str | None = None) -> None:
    """Remove a folder's abandoned scratch folders: all of them, or those `of` one file name."""
    wanted = None if of is None else (of, of[:_MAX_NAME_CHARACTERS])
    for entry in folder.glob(".*.partial"):
        match = _NAME.fullmatch(entry.name)
        if match and (wanted is None or match[1] in wanted):
            # Another command may be removing it too. Without locks, it stays: it may be in use.
            with contextlib.suppress(OSError):
                _remove_unless_locked(entry)


def _new_locked_folder(path: Path) -> tuple[Path, IO[bytes]]:
    while True:
        name = f".{path.name[:_MAX_NAME_CHARACTERS]}.{uuid.uuid4().hex[:8]}.partial"
        folder = path.with_name(name)
        folder.mkdir(parents=True)
        # Until the folder is locked, another command can take it for an abandoned one.
        with contextlib.suppress(FileNotFoundError):
            lock = (folder / _LOCK_FILE).open("ab")
            try:
                is_ours = _try_to_lock(lock)
            except OSError:
                is_ours = True  # without locks, no other command removes it
            if is_ours and (folder / _LOCK_FILE).exists():
                return folder, lock
            lock.close()


@contextlib.contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """Yield an empty, hidden folder beside `path`, and remove it afterwards."""
    folder, lock = _new_locked_folder(path)
    try:
        content = folder / "new"
        content.mkdir()
        yield content
    finally:
        lock.close()
        shutil.rmtree(folder, ignore_errors=True)
