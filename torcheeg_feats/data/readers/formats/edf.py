"""EDF and BDF files.

MNE reads the samples. The header and the annotations are read here too, since MNE resamples slower
channels piece by piece, joins the records of EDF+D, and takes a unit that it does not know for volts.
"""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.text_decoding import decode_either
from torcheeg_feats.data.readers.contents import Break, Channel, FileContents, Mark
from torcheeg_feats.data.readers.cutting.breaks import gap, in_stored_time
from torcheeg_feats.data.readers.cutting.triggers import STATUS, STIM
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from .mne_files import open_with, read_raw

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# A time-stamped annotation list: the onset, perhaps a duration, and texts.
_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_BIOSEMI_RANGE = 262_143


class Header(NamedTuple):
    """What the header says. The lists have an entry for each signal, annotations included."""

    sample_bytes: int
    is_discontinuous: bool
    n_records: int
    record_seconds: float
    labels: list[str]
    units: list[str]
    highest: list[float]
    record_samples: list[int]

    def signals(self) -> list[int]:
        """The entries that are not annotations."""
        return [i for i, label in enumerate(self.labels) if label not in _ANNOTATIONS]


def _number(field: bytes | str) -> float:
    text = field.decode("latin-1") if isinstance(field, bytes) else field
    return float(text.partition("\0")[0].replace(",", "."))


def read_header(path: Path) -> Header:
    """Read the header, and refuse a truncated file, which MNE would read in part."""
    kind = path.suffix[1:].upper()
    with reading_as(kind), path.open("rb") as stream:
        general = stream.read(256)
        n_signals = int(_number(general[252:256]))
        fields = [
            [stream.read(width).decode("latin-1").strip(" \0") for _ in range(n_signals)]
            for width in (16, 80, 8, 8, 8, 8, 8, 80, 8)
        ]
        sample_bytes = 3 if general[:1] == b"\xff" else 2
        samples = [int(_number(count)) for count in fields[8]]
        n_held = (path.stat().st_size - 256 * (n_signals + 1)) // (sum(samples) * sample_bytes)
        n_stated, seconds = int(_number(general[236:244])), _number(general[244:252])
        highest = [_number(value) for value in fields[4]]
    if (true_kind := "BDF" if sample_bytes == 3 else "EDF") != kind:
        raise InputError(
            f"it is in the format {true_kind}. Rename it to end in .{true_kind.lower()}."
        )
    if n_held < n_stated:
        raise InputError(
            f"it is truncated: it holds {n_held} of its {n_stated} data records. Copy or "
            "download it again."
        )
    is_discontinuous = general[195:197] == b"+D"
    return Header(
        sample_bytes, is_discontinuous, n_held, seconds, fields[0], fields[2], highest, samples
    )


def _annotations(
    path: Path, header: Header, encoding: str | None
) -> tuple[np.ndarray, list[tuple[int, Mark]]]:
    """Return each record's onset, NaN where it has none, and each annotation with its record."""
    edges = np.cumsum([0, *header.record_samples]) * header.sample_bytes
    own = [i for i, label in enumerate(header.labels) if label in _ANNOTATIONS]
    onsets, marks = np.full(header.n_records, np.nan), []
    with reading_as("EDF+ annotations"), path.open("rb", buffering=0) as stream:
        for record in range(header.n_records if own else 0):
            for i in own:
                stream.seek(256 * len(edges) + record * edges[-1] + edges[i])
                lists = _LIST.findall(stream.read(edges[i + 1] - edges[i]))
                if i == own[0] and lists and lists[0][2][:1] in (b"", b"\x14"):
                    onsets[record] = float(lists[0][0])
                for onset, duration, texts in lists:
                    # MNE writes an annotation's channel behind @@.
                    names = [
                        decode_either(t, encoding).partition("@@")[0] for t in texts.split(b"\x14")
                    ]
                    marks += [
                        (record, Mark(float(onset), float(duration or 0), n)) for n in names if n
                    ]
    return onsets, marks


def _gaps(onsets: np.ndarray, header: Header, sfreq: float) -> tuple[list[Break], np.ndarray]:
    """Find where the records' onsets jump, and by how much each record's clock is ahead."""
    ahead = onsets - np.arange(len(onsets)) * header.record_seconds
    current = 0.0 if np.isnan(ahead[0]) else ahead[0]
    gaps, offsets = [], np.full(len(ahead), current)
    for record in np.flatnonzero(np.isfinite(ahead)).tolist():
        if abs(ahead[record] - current) > max(0.75 / sfreq, 1e-3):
            gaps.append(gap(record * header.record_seconds, ahead[record] - current))
            offsets[record:] = current = ahead[record]
    if not header.is_discontinuous and len(gaps) > len(onsets) / 2:  # the writer keeps no time
        return [], np.full(len(ahead), offsets[0])
    return gaps, offsets


def _timeline(
    path: Path, header: Header, sfreq: float, encoding: str | None
) -> tuple[list[Mark], list[Break], list[str]]:
    onsets, found = _annotations(path, header, encoding)
    gaps, offsets = _gaps(onsets, header, sfreq)
    notes: list[str] = []
    if any(not each.lost for each in gaps):  # a time occurs twice, so go by the annotation's record
        marks = [mark._replace(onset=mark.onset - offsets[record]) for record, mark in found]
    else:
        marks, notes = in_stored_time(
            (m._replace(onset=m.onset - offsets[0]) for _, m in found), gaps
        )
    if header.is_discontinuous and np.isnan(onsets).all():
        notes.append("it is marked as discontinuous, but its records have no times to show a gap.")
    end = header.n_records * header.record_seconds
    return [m._replace(duration=max(min(m.duration, end - m.onset), 0)) for m in marks], gaps, notes


def ignored_gap_notes(raw: Any) -> list[str]:
    """Warn if an MNE `Raw` was read from a file with gaps, which MNE closes without moving events."""
    paths = [Path(name) for name in getattr(raw, "filenames", ()) if name]
    return [
        f"{path.name} has gaps, which MNE does not see, so events after one are misplaced. Give "
        "load the file itself."
        for path in paths
        if path.suffix.lower() in (".edf", ".bdf")
        and path.is_file()
        and (header := read_header(path)).is_discontinuous
        and _timeline(path, header, raw.info["sfreq"], "latin-1")[1]
    ]


def _trigger_kind(header: Header, i: int) -> str | None:
    label = header.labels[i].lower()
    # BioSemi scales its Status like EEG, though it holds bits. Some of DEAP's files leave it unnamed.
    is_status = label == "status" or (not label and i == header.signals()[-1])
    if header.sample_bytes == 3 and is_status and header.highest[i] >= _BIOSEMI_RANGE:
        return STATUS
    return STIM if label in ("status", "trigger") else None


def open_edf(path: Path, options: ReadOptions) -> FileContents:
    """Open an EDF or BDF file. Each channel keeps its own rate."""
    import mne

    header, kind = read_header(path), path.suffix[1:].upper()
    entries = header.signals()
    if not entries or header.n_records < 1:
        raise InputError(
            "it holds no samples. Give the file of the signals, not of the annotations."
        )
    header = header._replace(record_seconds=header.record_seconds or 1.0)
    kinds = [_trigger_kind(header, i) for i in entries]
    counts = [header.record_samples[i] for i in entries]

    def opened(positions: Sequence[int], **settings: Any) -> tuple[Any, list[str]]:
        status = [row for row, position in enumerate(positions) if kinds[position] == STATUS]
        return open_with(
            kind, mne.io.read_raw, path, stim_channel=status or None, encoding="latin-1", **settings
        )

    whole, notes = opened(range(len(entries)))

    @cache
    def of_count(count: int) -> tuple[Any, list[int]]:
        """An MNE object whose rate is that of so many samples per record, and its channels."""
        if count * header.n_records == whole.n_times:
            return whole, list(range(len(entries)))
        own = [position for position, n in enumerate(counts) if n == count]
        names = [whole.ch_names[position] for position in own]
        return opened(own, include=names, exclude_after_unique=True)[0], own

    def read(positions: Sequence[int], start: int, stop: int) -> np.ndarray:
        raw, own = of_count(counts[positions[0]])
        return read_raw(raw, [own.index(position) for position in positions], start, stop)

    names = [name.strip("\0 ") for name in whole.ch_names]
    if options.encoding:
        names = [decode_either(name.encode("latin-1"), options.encoding) for name in names]
    gains = whole._raw_extras[0]["units"].tolist()
    channels = [
        Channel(name, kind, header.units[i], gain, header.record_samples[i] / header.record_seconds)
        for name, kind, i, gain in zip(names, kinds, entries, gains, strict=True)
    ]
    sfreq = max(counts) / header.record_seconds
    marks, gaps, more = _timeline(path, header, sfreq, options.encoding)
    notes = [note for note in notes if "annotation" not in note] + more
    return FileContents(
        kind, sfreq, max(counts) * header.n_records, channels, read, marks, gaps, notes
    )
