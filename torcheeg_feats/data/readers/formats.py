"""Opening a recording with the reader for its format, and loading recordings as subjects."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats.data.trials import SubjectData, SubjectSource, Trials, by_subject

from . import mne_files
from .combining import CommonMontage
from .cutting import Recording, describe_events, trials_from_options
from .options import CHANNELS, CUTTING, TEXT, ReadOptions
from .text import tables
from .text.exports import open_export

FORMATS = (
    "EDF, BDF, BrainVision (.vhdr), EEGLAB (.set), FIF, CSV, TSV, TXT, .npz, "
    "or DEAP's, SEED's or DREAMER's files"
)


# The reader of each suffix. It returns a `Recording`, or MNE `Epochs` if the file is cut already.
READERS: dict[str, Callable[[Path, ReadOptions], Any]] = {
    **dict.fromkeys(mne_files.KINDS, mne_files.open_path),
    **dict.fromkeys(tables.SUFFIXES, open_export),
}


def _suffix(path: Path) -> str | None:
    return next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)


def is_text(path: Path) -> bool:
    """Whether a file's suffix is that of a text table, which may or may not be a recording."""
    return _suffix(path) in tables.SUFFIXES


def is_recording(path: Path) -> bool:
    """Whether a file's suffix is that of a format which holds nothing but recordings."""
    return _suffix(path) is not None and not is_text(path)


def _open(source: Any, options: ReadOptions) -> Any:
    """Open a file or an MNE object as a `Recording`, or as MNE `Epochs` if it is cut already."""
    if not isinstance(source, Path):
        return source if mne_files.is_epochs(source) else mne_files.as_recording(source, options)
    if (suffix := _suffix(source)) is None:
        raise InputError(f"its format is unknown. Give {FORMATS}.")
    return READERS[suffix](source, options)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Open the continuous recording in a file."""
    if not isinstance(opened := _open(path, options), Recording):
        raise InputError(
            "it is cut into epochs already: load it by itself, without events or a manifest."
        )
    return opened


def _read(
    source: Any, options: ReadOptions, montage: CommonMontage, rows: Any = None
) -> SubjectData:
    opened = _open(source, options)
    if isinstance(opened, Recording):
        return montage.conform(
            trials_from_options(opened, options), opened.channels.names, opened.sfreq
        )
    data = mne_files.epoch_trials(opened, options)
    if rows is not None:
        data = data.select(rows)
    return montage.conform(
        data, mne_files.epoch_channels(opened, options).names, opened.info["sfreq"]
    )


def load_recordings(sources: dict[str, Any], options: ReadOptions) -> Trials:
    """Load each file or MNE object as one subject. Epochs with a `subject` column hold several."""
    name, first = next(iter(sources.items()))
    with located(name) if len(sources) > 1 else contextlib.nullcontext():
        opened = _open(first, options)
    notes = []
    if isinstance(opened, Recording):
        kind, sfreq, channels = opened.kind, opened.sfreq, opened.channels
        options.allow(
            f"{kind} recordings",
            *CUTTING,
            *CHANNELS,
            *(TEXT if isinstance(first, Path) and is_text(first) else ()),
        )
        if options.events is None and (events := opened.events()):
            notes.append(
                f"{name} has the events {describe_events(events)}. To cut trials there, give "
                "events=[...] and duration=SECONDS."
            )
    else:
        kind, sfreq, channels = (
            "epochs",
            opened.info["sfreq"],
            mne_files.epoch_channels(opened, options),
        )
        options.allow("epochs", *CHANNELS)
    montage = CommonMontage.of(channels.names, float(sfreq), options)
    found = [
        SubjectSource(
            subject,
            str(source) if isinstance(source, Path) else "the MNE object",
            partial(_read, source, options, montage),
        )
        for subject, source in sources.items()
    ]
    if (
        kind == "epochs"
        and len(sources) == 1
        and opened.metadata is not None
        and "subject" in opened.metadata
    ):
        table = mne_files.epoch_trials(opened, options).table
        found = [
            SubjectSource(
                subject, found[0].location, partial(_read, first, options, montage, rows), rows
            )
            for subject, rows, _ in by_subject(table)
        ]
    return Trials(
        tuple(found),
        montage.sfreq,
        montage.ch_names,
        dataset=kind,
        set_aside=channels.set_aside,
        notes=tuple(notes),
    )
