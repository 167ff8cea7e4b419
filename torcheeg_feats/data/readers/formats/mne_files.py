"""MNE's objects, and the files that MNE reads right by itself."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats._base.mne_objects import onset_of
from torcheeg_feats._base.notes import as_note, of_kind
from torcheeg_feats.data.readers.channels.names import non_eeg_kind
from torcheeg_feats.data.readers.contents import Channel, Epochs, FileContents, Mark, read_epochs
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

_WORTH_TELLING = (
    "outside",
    "size",
    "not be defined",
    "not defined",
    "not found",
)  # words of MNE's warnings


def open_with(
    kind: str, reader: Callable[..., Any], path: Path, **options: Any
) -> tuple[Any, list[str]]:
    """Open a file with one of MNE's readers. Also return MNE's relevant warnings."""
    import mne

    with (
        reading_as(kind),
        warnings.catch_warnings(record=True) as remarks,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        check_size(path.stat().st_size, MAX_ARRAY_BYTES)
        opened = reader(path, **options)
    texts = [" ".join(str(r.message).split()) for r in remarks if r.category is RuntimeWarning]
    if any("Invalid tag" in text for text in texts):
        raise InputError("it is truncated. Copy or download it again.")
    relevant = [text for text in texts if any(word in text for word in _WORTH_TELLING)]
    return opened, [
        of_kind(as_note(text).kind, f"MNE says: {text}") for text in dict.fromkeys(relevant)
    ]


def read_raw(raw: Any, positions: Sequence[int], start: int, stop: int) -> np.ndarray:
    """A `FileContents.read` for an MNE `Raw`."""
    with reading_as("a recording"):
        return raw.get_data(list(positions), start, stop, verbose="error")


def _channels(source: Any) -> list[Channel]:
    channels = []
    for name, kind in zip(source.ch_names, source.get_channel_types(), strict=True):
        channel = Channel(
            name, None if kind == "eeg" else kind, "V", is_bad=name in source.info["bads"]
        )
        if kind == "eeg" and non_eeg_kind(name) == "marker":  # MNE took its codes for microvolts
            channel = channel._replace(unit="uV", gain=1e-6)
        channels.append(channel)
    return channels


def _projected(source: Any, options: ReadOptions) -> tuple[Any, list[str]]:
    """Apply the projectors that wait to be applied to the EEG, or else name them."""
    eeg = {c.name for c in _channels(source) if c.kind is None}
    waiting = [
        projector["desc"]
        for projector in source.info["projs"]
        if not projector["active"] and eeg & set(projector["data"]["col_names"])
    ]
    if not waiting or options.projectors == "ignore":
        return source, []
    if options.projectors == "apply":
        with reading_as("a recording with projectors"):
            return source.copy().apply_proj(verbose="error"), []
    return source, [
        f"its projectors ({listing(waiting, most=4)}) are not applied, so the samples are those "
        "from before that cleaning. Give projectors=apply, or projectors=ignore."
    ]


def _epoch_contents(epochs: Any, notes: Sequence[str]) -> FileContents:
    with reading_as("epochs"):
        if not epochs.preload:
            epochs = epochs.copy()
            epochs.drop_bad(verbose="error")  # returns nothing for a file before MNE 1.13
    names = {code: name for name, code in epochs.event_id.items()}
    table = pd.DataFrame() if epochs.metadata is None else epochs.metadata.reset_index(drop=True)
    table = table.assign(event=[names[code] for code in epochs.events[:, 2]])
    lengths = [len(epochs.times)] * len(table)

    @cache
    def values() -> np.ndarray:
        with reading_as("epochs"):
            return epochs.get_data(copy=False, verbose="error")

    starts = np.cumsum([0, *lengths])
    return FileContents(
        "epochs",
        float(epochs.info["sfreq"]),
        sum(lengths),
        _channels(epochs),
        lambda *part: read_epochs(values(), starts, *part),
        notes=notes,
        epochs=Epochs(lengths, table, onset_of(epochs)),
    )


def contents_of(
    source: Any, options: ReadOptions, kind: str = "MNE", notes: Sequence[str] = ()
) -> FileContents:
    """The contents of an MNE `Raw` or `Epochs`."""
    source, projector_notes = _projected(source, options)
    if hasattr(source, "event_id") and not hasattr(source, "n_times"):
        return _epoch_contents(source, [*notes, *projector_notes])
    if not hasattr(source, "n_times"):
        raise InputError(f"load takes MNE's Raw or Epochs, not {type(source).__name__}.")
    marked = source.annotations
    onsets, durations = (marked.onset - source.first_time).tolist(), marked.duration.tolist()
    return FileContents(
        kind,
        float(source.info["sfreq"]),
        int(source.n_times),
        _channels(source),
        partial(read_raw, source),
        [Mark(*mark) for mark in zip(onsets, durations, map(str, marked.description), strict=True)],
        notes=[*notes, *projector_notes],
    )


def open_plain(kind: str, path: Path, options: ReadOptions, **settings: Any) -> FileContents:
    """Open a file with the reader that MNE has for its suffix."""
    import mne

    raw, notes = open_with(kind, mne.io.read_raw, path, **settings)
    return contents_of(raw, options, kind, notes)


def open_raw_or_epochs(kind: str, path: Path, options: ReadOptions) -> FileContents:
    """Open a FIF or EEGLAB file, either of which may be cut into epochs."""
    import mne

    def either(path: Path) -> Any:
        try:
            return mne.io.read_raw(path)
        except (TypeError, ValueError):
            if kind == "EEGLAB":
                return mne.read_epochs_eeglab(path)
            return mne.read_epochs(path, proj=options.projectors != "ignore", preload=False)

    opened, notes = open_with(kind, either, path)
    return contents_of(opened, options, kind, notes)
