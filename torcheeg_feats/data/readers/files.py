"""Files on disk or inside a zip archive, and what goes wrong in reading them."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats._base.own_outputs import is_feature_table, is_run_folder

_SEARCH_DEPTH = 4
_RECORDING_FOLDERS = (".mff", ".mefd", ".ds")


@contextmanager
def reading_as(what: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a bad file into one clear error."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"cannot open {error.filename or 'it'}: {error.strerror or error}."
        ) from None
    except MemoryError:
        raise InputError(f"it does not fit in memory as {what}, or is damaged.") from None
    except Exception as error:
        detail = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
        if isinstance(error, ImportError) or "could not be imported" in detail:
            raise InputError(
                f"reading {what} needs another package ({detail.partition('. ')[0]}). Install it "
                "with: pip install 'torcheeg-feats[formats]'"
            ) from None
        raise InputError(
            f"cannot read it as {what} ({detail}). If it is truncated or damaged, copy or "
            "download it again."
        ) from None


@dataclass(frozen=True)
class File:
    """A file, or a member of a zip archive."""

    path: Path
    member: str | None = None

    @property
    def inner(self) -> PurePath:
        """The file's own path, within the archive if there is one."""
        return self.path if self.member is None else PurePosixPath(self.member)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The file's bytes as a stream."""
        if self.member is None:
            check_size(self.path.stat().st_size, MAX_ARRAY_BYTES)
            with self.path.open("rb") as stream:
                yield stream
        else:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                check_size(archive.getinfo(self.member).file_size, MAX_ARRAY_BYTES)
                yield stream

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"


def is_folder(path: Path) -> bool:
    """Whether a path is a folder of files. Some formats keep one recording in a folder."""
    return path.is_dir() and path.suffix.lower() not in _RECORDING_FOLDERS


def first_bytes(path: Path, n: int) -> bytes:
    """The beginning of a file."""
    with reading_as("a file"), path.open("rb") as stream:
        return stream.read(n)


def _walk(folder: Path, depth: int) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if is_run_folder(entry) or is_feature_table(entry):  # results may be kept beside the data
            continue
        if not is_folder(entry):
            yield entry
        elif depth > 1 and not _is_hidden(entry.name):
            yield from _walk(entry, depth - 1)


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def files_in(path: Path, depth: int = _SEARCH_DEPTH) -> list[File]:
    """The visible files of a folder (a few levels deep) or a zip archive, or the file itself."""
    if is_folder(path):
        with reading_as("a folder"):
            return [File(file) for file in _walk(path, depth) if not _is_hidden(file.name)]
    if path.suffix.lower() != ".zip":
        return [File(path)]
    with reading_as("a zip archive"), zipfile.ZipFile(path) as archive:
        members = sorted(info.filename for info in archive.infolist() if not info.is_dir())
    return [File(path, name) for name in members if not any(map(_is_hidden, name.split("/")))]


def one_per_name(files: Iterable[File]) -> dict[str, File]:
    """Map each file's name, without its suffix, to the file. Of two formats, one is kept: `.dat` first."""
    chosen: dict[str, File] = {}
    for file in sorted(files, key=lambda file: file.inner.name.lower()):
        first = chosen.setdefault(file.inner.stem.lower(), file)
        if first is not file and first.inner.suffix.lower() == file.inner.suffix.lower():
            raise InputError(f"both {first} and {file} exist: point at the folder of just one.")
    return chosen


def matlab_shapes(file: File) -> dict[str, tuple[int, ...]] | None:
    """The shape of each variable of a `.mat` file; None if it is in a zip or cannot be read."""
    import pymatreader

    if file.member is not None:
        return None
    try:
        with reading_as("a MATLAB file"):
            return {name: shape for name, shape, _ in pymatreader.whosmat(file.path)}
    except InputError:
        return None


def matlab_names(file: File) -> list[str]:
    """The variables of a `.mat` file, if it can be read. One in a zip has to be unpacked for this."""
    import scipy.io

    if file.member is None:
        return list(matlab_shapes(file) or ())
    try:
        with reading_as("a MATLAB file"), file.open() as stream:
            return [name for name, *_ in scipy.io.whosmat(io.BytesIO(stream.read()))]
    except InputError:
        return []


def read_matlab(file: File, **options: Any) -> dict[str, Any]:
    """The variables of a data set's `.mat` file, which may lie in a zip."""
    import scipy.io

    with reading_as("a MATLAB file"), file.open() as stream:
        try:
            variables = scipy.io.loadmat(
                stream if file.member is None else io.BytesIO(stream.read()), **options
            )
        except NotImplementedError:
            raise InputError(
                "it is a MATLAB 7.3 file. Save it again with save(..., '-v7')."
            ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}
