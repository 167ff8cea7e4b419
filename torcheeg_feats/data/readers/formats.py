"""Opening a recording with the reader for its format, and loading recordings as subjects."""

import contextlib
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


def is_text(path: Path) -> bool:
    """Whether a file's suffix is that of a text table."""
    return path.suffix.lower() in tables.SUFFIXES


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """The continuous recording in a file."""
    if is_text(path):
        return open_export(path, options)
    if (kind := mne_files.kind_of(path)) is None:
        raise InputError(f"its format is unknown. Give {FORMATS}.")
    raw, notes = mne_files.open_file(path)
    return mne_files.as_recording(raw, options, kind, notes)


def _open(source: Any, options: ReadOptions) -> Any:
    """Open a file or an MNE object as a `Recording`, or as MNE `Epochs` if it is cut already."""
    if isinstance(source, Path) and is_text(source):
        return open_export(source, options)
    opened, notes = mne_files.open_file(source) if isinstance(source, Path) else (source, ())
    if mne_files.is_epochs(opened):
        return opened
    kind = mne_files.kind_of(source) if isinstance(source, Path) else None
    return mne_files.as_recording(opened, options, kind or "MNE", notes)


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
