"""NumPy `.npz` archives: `X`, `sfreq`, `ch_names`, and any arrays of one value per trial."""

import dataclasses
import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._base.amplitudes import MICROVOLTS_PER, amplitude_warnings
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials, by_subject, check_layout, per_trial_table

_REQUIRED = ("X", "sfreq", "ch_names")
_ZIP_LOCAL_HEADER_BYTES = 30


class _Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype


def read_header(stream: IO[bytes], name: str) -> _Header:
    """Read the header of an `.npy` array, and refuse Python objects."""
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if first_version
        else np.lib.format.read_array_header_2_0
    )
    header = _Header(*read(stream))
    if header.dtype.hasobject:
        raise InputError(
            f"refused: '{name}' holds Python objects, whose loading could run code. Save it as "
            f"numbers or text, as in np.array({name}, dtype=str)."
        )
    check_size(math.prod(header.shape) * header.dtype.itemsize, MAX_ARRAY_BYTES, f"'{name}'")
    return header


def _stored_offset(path: Path, member: zipfile.ZipInfo) -> int:
    """Return the offset at which an uncompressed member's bytes begin in the archive."""
    with path.open("rb") as stream:
        stream.seek(member.header_offset)
        local = stream.read(_ZIP_LOCAL_HEADER_BYTES)
    name_and_extra = int.from_bytes(local[26:28], "little") + int.from_bytes(local[28:30], "little")
    return member.header_offset + _ZIP_LOCAL_HEADER_BYTES + name_and_extra


def _read_rows(path: Path, name: str, rows: tuple[int, ...]) -> np.ndarray:
    """Read some trials of an array, without loading the others into memory."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as stream:
        shape, is_fortran, dtype = read_header(stream, name)
        member, start = archive.getinfo(f"{name}.npy"), stream.tell()
        if member.compress_type == zipfile.ZIP_STORED:
            offset = _stored_offset(path, member) + start
            stored = np.memmap(path, dtype, "r", offset, shape, "F" if is_fortran else "C")
            return np.ascontiguousarray(stored[list(rows)])
        if is_fortran:
            return np.frombuffer(stream.read(), dtype).reshape(shape, order="F")[list(rows)]
        out = np.empty((len(rows), *shape[1:]), dtype)
        for trial, row in zip(out, rows, strict=True):
            stream.seek(start + row * trial.nbytes)
            trial[:] = np.frombuffer(stream.read(trial.nbytes), dtype).reshape(trial.shape)
        return out


def _read(
    path: Path, rows: tuple[int, ...], table: pd.DataFrame, baseline: bool, unit: str
) -> SubjectData:
    with reading_as("an .npz archive"):
        baselines = _read_rows(path, "baseline", rows) if baseline else None
        data = SubjectData(_read_rows(path, "X", rows), table, baselines, unit=unit)
    return (
        data
        if unit == "uV"
        else data.mapped(lambda x: np.multiply(x, MICROVOLTS_PER[unit], dtype=float))
    )


def _headers(path: Path) -> dict[str, _Header]:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                header = headers[name] = read_header(stream, name)
                n_bytes = stream.tell() + math.prod(header.shape) * header.dtype.itemsize
            if n_bytes != member.file_size:
                raise InputError(f"'{name}' is not the size its header gives: save the file again.")
        # Rows are later read in place, which would pass over the checksums.
        if (damaged := archive.testzip()) is not None:
            raise InputError(f"{damaged} fails its checksum: copy or download the file again.")
    return headers


def load(path: Path, unit: str) -> Trials:
    """The trials of an `.npz` file. A `baseline` (trial, channel, time) is read too."""
    with reading_as("an .npz archive"):
        headers = _headers(path)
        if missing := [name for name in _REQUIRED if name not in headers]:
            raise InputError(
                f"it lacks {listing(missing)}; it holds {listing(headers)}. Save it with "
                "np.savez(path, X=signals, sfreq=rate, ch_names=names, y=labels)."
            )
        n_trials = headers["X"].shape[0] if headers["X"].shape else 0
        others = [name for name in headers if name not in _REQUIRED]
        per_trial = [
            name
            for name in others
            if headers[name].shape in ((n_trials,), (n_trials, 1)) or name in ("subject", "session")
        ]
        with np.load(path, allow_pickle=False) as archive:
            sfreq, ch_names = archive["sfreq"], archive["ch_names"].astype(str).ravel().tolist()
            columns = {name: archive[name] for name in per_trial}
    if sfreq.size != 1 or sfreq.dtype.kind not in "fiu":
        raise InputError(f"sfreq must be one number, the sampling rate in Hz, not {sfreq}.")
    check_layout(headers["X"].shape, headers["X"].dtype, len(ch_names))
    for name in ("subject", "session"):
        if name in columns and columns[name].size == 1:
            columns[name] = np.repeat(columns[name], n_trials)
    has_baseline = (
        "baseline" in headers and headers["baseline"].shape[:-1] == headers["X"].shape[:2]
    )
    unused = [
        f"{name} {headers[name].shape}"
        for name in others
        if name not in per_trial and not (name == "baseline" and has_baseline)
    ]
    sources = [
        SubjectSource(
            subject, str(path), partial(_read, path, rows, table, has_baseline, unit), rows
        )
        for subject, rows, table in by_subject(per_trial_table(columns, n_trials))
    ]
    note = f"not one value for each of the {n_trials} trials, and left out: {listing(unused)}."
    trials = Trials(
        tuple(sources),
        float(sfreq.item()),
        ch_names,
        dataset="npz",
        notes=(note,) if unused else (),
    )
    first = _read(path, (0,), pd.DataFrame(), False, unit).signals[0]
    doubts = amplitude_warnings(first, trials.sfreq, unit)
    return dataclasses.replace(trials, doubts=tuple(f"{path}: {doubt}" for doubt in doubts))
