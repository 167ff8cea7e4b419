"""EDF, BDF, BrainVision, EEGLAB and FIF files, and MNE objects in memory."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.limits import MOST_ARRAY_BYTES, check_size
from torcheeg_feats._base.mne_objects import MICROVOLTS_PER_VOLT, onset_of
from torcheeg_feats.data.trials import SubjectData

from .channels import ChannelChoice, choose_channels
from .cutting import Event, Recording, marker_events
from .files import reading_as
from .options import ReadOptions

KINDS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
}
_TRIGGER_BITS = 0xFFFF  # BioSemi's higher bits report the amplifier's state


def kind_of(path: Path) -> str | None:
    """Return the format that a file's suffix stands for, or None if MNE does not read it."""
    return next(
        (kind for suffix, kind in KINDS.items() if path.name.lower().endswith(suffix)), None
    )


def is_epochs(source: Any) -> bool:
    """Whether an MNE object is cut into trials already."""
    return hasattr(source, "event_id")


def _check_whole(path: Path) -> None:
    """Refuse a truncated EDF or BDF, which MNE would read in part without complaint."""
    with path.open("rb") as stream:
        header = stream.read(256)
        n_records, n_signals = (
            int(header[236:244].strip(b" \0")),
            int(header[252:256].strip(b" \0")),
        )
        stream.seek(256 + 216 * n_signals)
        per_record = sum(int(stream.read(8).strip(b" \0")) for _ in range(n_signals))
    record_bytes = per_record * (3 if header[:1] == b"\xff" else 2)
    n_held = (path.stat().st_size - 256 * (n_signals + 1)) // record_bytes
    if n_held < n_records:
        raise InputError(
            f"it is truncated: it holds {n_held} of its {n_records} data records. Copy or "
            "download it again."
        )


def open_file(path: Path, **options: Any) -> tuple[Any, tuple[str, ...]]:
    """Open a file with MNE without reading its samples. Also return MNE's relevant warnings."""
    import mne

    kind = kind_of(path)
    with (
        reading_as(f"{kind}"),
        warnings.catch_warnings(record=True) as remarks,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        check_size(path.stat().st_size, MOST_ARRAY_BYTES)
        if kind in ("EDF", "BDF"):
            _check_whole(path)
        try:
            opened = mne.io.read_raw(path, **options)
        except (TypeError, ValueError):
            if kind not in ("EEGLAB", "FIF"):
                raise
            opened = (
                mne.read_epochs_eeglab(path)
                if kind == "EEGLAB"
                else mne.read_epochs(path, preload=False)
            )
    texts = [
        " ".join(str(remark.message).split())
        for remark in remarks
        if remark.category is RuntimeWarning
    ]
    if any("Invalid tag" in text for text in texts):
        raise InputError("it is truncated. Copy or download it again.")
    return opened, tuple(
        f"MNE says: {text}" for text in dict.fromkeys(texts) if "outside" in text or "size" in text
    )


def _choose(source: Any, options: ReadOptions) -> tuple[ChannelChoice, tuple[str, ...]]:
    others = {i: kind for i, kind in enumerate(source.get_channel_types()) if kind != "eeg"}
    choice = choose_channels(source.ch_names, others, options)
    bads = [
        source.ch_names[i] for i in choice.positions if source.ch_names[i] in source.info["bads"]
    ]
    return choice, (
        f"marked as bad, but kept: {listing(bads)}. `channels` can leave them out.",
    ) if bads else ()


def _read(raw: Any, picks: list[int], start: int, stop: int) -> np.ndarray:
    with reading_as("a recording"):
        return raw.get_data(picks, start, stop, verbose="error") * MICROVOLTS_PER_VOLT


def status_events(raw: Any, mask: int = _TRIGGER_BITS) -> list[Event]:
    """Find the events on every trigger channel."""
    events = []
    for position in [i for i, kind in enumerate(raw.get_channel_types()) if kind == "stim"]:
        with reading_as("a recording"):
            events += marker_events(
                raw.get_data([position], verbose="error")[0].astype(np.int64) & mask
            )
    return events


def _events(raw: Any) -> list[Event]:
    sfreq, notes = raw.info["sfreq"], raw.annotations
    starts = np.round((notes.onset - raw.first_time) * sfreq).astype(int).tolist()
    lengths = np.round(notes.duration * sfreq).astype(int).tolist()
    annotated = [
        Event(s, n if n > 1 else 0, str(name))
        for s, n, name in zip(starts, lengths, notes.description, strict=True)
    ]
    return sorted(annotated + status_events(raw))


def as_recording(
    raw: Any, options: ReadOptions, kind: str = "MNE", notes: tuple[str, ...] = ()
) -> Recording:
    """A continuous MNE object as a recording."""
    choice, remarks = _choose(raw, options)
    read, events = partial(_read, raw, choice.positions), partial(_events, raw)
    return Recording(
        kind, float(raw.info["sfreq"]), choice, int(raw.n_times), read, events, notes + remarks
    )


def open_path(path: Path, options: ReadOptions) -> Any:
    """Open a file as a `Recording`, or as MNE `Epochs` if it is cut already."""
    opened, notes = open_file(path)
    return opened if is_epochs(opened) else as_recording(opened, options, str(kind_of(path)), notes)


def epoch_channels(epochs: Any, options: ReadOptions) -> ChannelChoice:
    """The EEG channels of `Epochs`."""
    return _choose(epochs, options)[0]


def epoch_trials(epochs: Any, options: ReadOptions) -> SubjectData:
    """Whole epochs, labelled by `event` and their metadata. What precedes time 0 is also the baseline."""
    choice, notes = _choose(epochs, options)
    with reading_as("epochs"):
        epochs = epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")
        signals = epochs.get_data(choice.positions, verbose="error") * MICROVOLTS_PER_VOLT
    names = {code: name for name, code in epochs.event_id.items()}
    table = pd.DataFrame() if epochs.metadata is None else epochs.metadata.reset_index(drop=True)
    table = table.assign(event=[names[code] for code in epochs.events[:, 2]])
    n_before = int((epochs.times < 0).sum())
    return SubjectData(
        signals, table, signals[..., :n_before] if n_before > 1 else None, notes, onset_of(epochs)
    )
