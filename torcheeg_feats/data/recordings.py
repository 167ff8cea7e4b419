"""Recording files of any format, alone or together, as trials."""

import contextlib
import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located

from . import mne_files, text_tables
from .read_options import CHANNELS, CUTTING, TEXT, ReadOptions
from .recording import Recording, describe_events, trials_of
from .text_exports import open_export
from .trials import Source, SubjectData, Trials, by_subject

FORMATS = (
    "EDF, BDF, BrainVision (.vhdr), EEGLAB (.set), FIF, CSV, TSV, TXT, .npz, "
    "or DEAP's, SEED's or DREAMER's files"
)


def is_text(path: Path) -> bool:
    """Whether a file's name promises a table."""
    return path.suffix.lower() in text_tables.SUFFIXES


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """The continuous recording in a file."""
    if is_text(path):
        return open_export(path, options)
    if (kind := mne_files.kind_of(path)) is None:
        raise InputError(f"its format is unknown. Give {FORMATS}.")
    raw, notes = mne_files.open_file(path)
    return mne_files.as_recording(raw, options, kind, notes)


def resampled(data: SubjectData, sfreq: float, rate: float) -> SubjectData:
    """The trials at another sampling rate."""
    if sfreq == rate:
        return data
    from torcheeg_feats.functional import resample

    def each(trials: Any) -> Any:
        return (
            None
            if trials is None
            else [resample(t, sfreq=sfreq, rate=rate).numpy() for t in trials]
        )

    return dataclasses.replace(data, signals=each(data.signals), baselines=each(data.baselines))


@dataclasses.dataclass(frozen=True)
class Montage:
    """The channels and rate that every recording of a data set is brought to."""

    ch_names: list[str]
    sfreq: float
    may_resample: bool

    @classmethod
    def of(cls, ch_names: list[str], sfreq: float, options: ReadOptions) -> "Montage":
        """That of the first recording, at the rate of `resample` if it is given."""
        return cls(ch_names, options.resample or sfreq, options.resample is not None)

    def conform(self, data: SubjectData, ch_names: list[str], sfreq: float) -> SubjectData:
        """One recording's trials, with their channels matched by name."""
        if sfreq != self.sfreq and not self.may_resample:
            raise InputError(
                f"it is sampled at {sfreq:g} Hz, but the first recording at {self.sfreq:g} Hz. "
                "Give one rate for all: resample=HZ."
            )
        if ch_names != self.ch_names:
            with located(
                "it lacks a channel of the first recording; choose those that all have with "
                "channels=[...]"
            ):
                picks = electrodes.indices(self.ch_names, ch_names)
            extra = [name for i, name in enumerate(ch_names) if i not in picks]
            data = SubjectData(
                [trial[picks] for trial in data.signals],
                data.table,
                None if data.baselines is None else [before[picks] for before in data.baselines],
                (
                    *data.notes,
                    *(
                        [f"not in the first recording, and left out: {listing(extra)}."]
                        if extra
                        else []
                    ),
                ),
                data.onset,
            )
        return resampled(data, sfreq, self.sfreq)


def joined(parts: Sequence[tuple[object, SubjectData]]) -> SubjectData:
    """The trials of several files, whose notes then begin with the file's name."""
    has_baselines = all(part.baselines is not None for _, part in parts)
    return SubjectData(
        [trial for _, part in parts for trial in part.signals],
        pd.concat([part.table for _, part in parts], ignore_index=True),
        [before for _, part in parts for before in part.baselines] if has_baselines else None,  # type: ignore[union-attr]
        tuple(f"{name}: {note}" for name, part in parts for note in part.notes),
    )


def _open(source: Any, options: ReadOptions) -> Any:
    """A `Recording`, or MNE `Epochs`."""
    if isinstance(source, Path) and is_text(source):
        return open_export(source, options)
    opened, notes = mne_files.open_file(source) if isinstance(source, Path) else (source, ())
    if mne_files.is_epochs(opened):
        return opened
    kind = mne_files.kind_of(source) if isinstance(source, Path) else None
    return mne_files.as_recording(opened, options, kind or "MNE", notes)


def _read(source: Any, options: ReadOptions, montage: Montage, rows: Any = None) -> SubjectData:
    opened = _open(source, options)
    if isinstance(opened, Recording):
        return montage.conform(trials_of(opened, options), opened.channels.names, opened.sfreq)
    data = mne_files.epoch_trials(opened, options)
    if rows is not None:
        data = data.select(rows)
    return montage.conform(
        data, mne_files.epoch_channels(opened, options).names, opened.info["sfreq"]
    )


def load_recordings(sources: dict[str, Any], options: ReadOptions) -> Trials:
    """One subject per file or MNE object. Epochs whose metadata has a `subject` hold several."""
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
    montage = Montage.of(channels.names, float(sfreq), options)
    found = [
        Source(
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
            Source(subject, found[0].location, partial(_read, first, options, montage, rows), rows)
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
