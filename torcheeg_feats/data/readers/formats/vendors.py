"""Neuroscan, EGI and other recorders' formats that MNE reads, with some corrections."""

import dataclasses
import struct
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.contents import FileContents
from torcheeg_feats.data.readers.cutting.breaks import with_breaks_at
from torcheeg_feats.data.readers.cutting.triggers import STIM
from torcheeg_feats.data.readers.files import first_bytes
from torcheeg_feats.data.readers.options import ReadOptions

from .mne_files import contents_of, open_plain, open_with

_CNT_PAUSE, _EGI_NEW_EPOCH = "0", "epoc"


def _read_blocks(
    contents: FileContents, block: int, positions: Sequence[int], start: int, stop: int
) -> np.ndarray:
    """MNE misplaces a span that begins or ends inside one of a file's blocks of samples."""
    first, last = start // block * block, min(-(-stop // block) * block, contents.n_times)
    return contents.read(positions, first, last)[:, start - first : stop - first]


def open_cnt(path: Path, options: ReadOptions) -> FileContents:
    """Open a `.cnt` file of Neuroscan or of ANT Neuro."""
    import mne

    if first_bytes(path, 4) in (b"RIFF", b"RF64"):
        raw, notes = open_with("ANT Neuro", lambda path: mne.io.read_raw_ant(path), path)
        return contents_of(raw, options, "ANT Neuro", notes)
    read_cnt = partial(open_with, "Neuroscan", mne.io.read_raw_cnt, path)
    try:
        raw, notes = read_cnt()
    except InputError:
        # The header often has a wrong count of samples, and nothing else states their width.
        # Samples of 16 bits that are read as 32 have amplitudes 65,536 times too large.
        raw, notes = read_cnt(data_format="int32", recompute_n_samples=True)
        first = contents_of(raw, options).read(range(len(raw.ch_names)), 0, min(raw.n_times, 1000))
        if np.median(np.abs(np.diff(first))) > 2e-3:
            raw, notes = read_cnt(data_format="int16", recompute_n_samples=True)
        bits = 8 * raw._raw_extras[0]["n_bytes"]
        notes.append(
            f"its header does not fit its size. By their amplitudes, samples have {bits} bits."
        )
    contents = contents_of(raw, options, "Neuroscan", notes)
    block = int(raw._raw_extras[0]["channel_offset"])
    channels = [channel._replace(unit="uV", gain=1e-6) for channel in contents.channels]
    contents = dataclasses.replace(
        contents, channels=channels, read=partial(_read_blocks, contents, block)
    )
    return with_breaks_at(contents, _CNT_PAUSE, "a pause of the recorder")


def is_egi(path: Path) -> bool:
    """Whether a `.raw` file begins with a version and a date, as Net Station's does."""
    version, _, month, day = struct.unpack(">ihhh", first_bytes(path, 10).ljust(10, b"\0"))
    return 2 <= version <= 7 and 1 <= month <= 12 and 1 <= day <= 31


def open_egi(path: Path, options: ReadOptions) -> FileContents:
    """Open EGI's `.mff` folder or simple binary `.raw` file."""
    import mne

    raw, notes = open_with("EGI", mne.io.read_raw_egi, path, events_as_annotations=True)
    contents = contents_of(raw, options, "EGI", notes)
    # MNE leaves a .raw file with a conversion range in microvolts, though it calls them volts.
    is_counted = path.is_file() and raw._raw_extras[0]["bits"] and raw._raw_extras[0]["value_range"]
    channels = [
        channel
        if channel.kind == STIM
        else channel._replace(unit="uV", gain=1 if is_counted else 1e-6)
        for channel in contents.channels
    ]
    # A .raw file repeats an event for each sample that it lasts.
    held = {(round(mark.onset * contents.sfreq), mark.name) for mark in contents.marks}
    marks = [m for m in contents.marks if (round(m.onset * contents.sfreq) - 1, m.name) not in held]
    contents = dataclasses.replace(contents, channels=channels, marks=marks, has_triggers=False)
    return with_breaks_at(contents, _EGI_NEW_EPOCH, "a new segment")


def is_nihon_kohden(path: Path) -> bool:
    """Whether an `.eeg` file begins with a Nihon Kohden device's name. BrainVision's has no header."""
    return first_bytes(path, 4) in (b"EEG-", b"QI-4", b"DAE-")


def is_curry_or_bci2000(path: Path) -> bool:
    """Whether a `.dat` file has Curry's parameters beside it, or BCI2000's header."""
    return path.with_suffix(".dap").is_file() or first_bytes(path, 8) in (b"BCI2000V", b"HeaderLe")


def open_dat(path: Path, options: ReadOptions) -> FileContents:
    """Open a `.dat` file of Curry or BCI2000."""
    return open_plain("Curry" if path.with_suffix(".dap").is_file() else "BCI2000", path, options)
