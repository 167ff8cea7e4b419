"""Loading the recordings that a table lists, with their subjects and labels.

A manifest, a BIDS folder and a pattern of paths each become such a table. It has the column `file`,
and may have `line`, `start`, `duration`, `subject`, `session` and labels.
"""

import dataclasses
import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats.data.readers.cutting.breaks import stored_time
from torcheeg_feats.data.readers.cutting.trials import (
    Span,
    cut_trials,
    overlap_notes,
    trials_from_options,
)
from torcheeg_feats.data.readers.formats.registry import is_text, open_recording, options_of
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.readers.recording import Recording
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials, by_subject

from .combining import CommonMontage, concatenate_files
from .subjects import first_readable, trials_like

SPAN = ["start", "duration"]


def _span(recording: Recording, start: float, duration: float) -> Span:
    """The samples of a row, whose start is on the recorder's clock."""
    stored = stored_time(np.nan_to_num(start), recording.breaks)
    if stored is None:
        raise InputError(
            f"the start {start:g} s lies in a gap, where nothing was recorded. Correct it, or "
            "remove the line."
        )
    first = round(stored * recording.sfreq)
    return first, recording.n_times if np.isnan(duration) else first + round(
        duration * recording.sfreq
    )


def _file_trials(
    recording: Recording, rows: pd.DataFrame, name: str, options: ReadOptions
) -> SubjectData:
    """Cut one file's trials: one per row, or as the options `events` and `duration` say."""
    labels = rows.drop(columns=["line", "file", *SPAN], errors="ignore")
    if recording.epochs is None and {options.events, options.duration, options.offset} == {None}:
        spans = [_span(recording, *row) for row in rows[SPAN].to_numpy(float)]
        whole = np.flatnonzero(rows["duration"].isna()).tolist()
        data = cut_trials(recording, spans, options.baseline, options.breaks, whole=whole)
        return dataclasses.replace(data, table=labels, notes=(*data.notes, *overlap_notes(spans)))
    if rows[SPAN].notna().any(axis=None):
        raise InputError(
            "it is cut into epochs already: leave its start and duration blank."
            if recording.epochs
            else "the manifest's start and duration cut it already: drop the options events, "
            "offset and duration."
        )
    data = trials_from_options(recording, options)
    # Pieces of one labelled recording are no independent trials; as a block they stay together.
    block = {} if "block" in labels or len(data.table.columns) else {"block": name}
    repeated = labels.loc[labels.index.repeat(len(data.signals))].reset_index(drop=True)
    return dataclasses.replace(data, table=repeated.assign(**data.table, **block))


def _distinct_names(files: list[Path]) -> list[str]:
    """The files' names, with as much of their folders as it takes to tell them apart."""
    if len({file.name for file in files}) == len(files):
        return [file.name for file in files]
    whole = [Path(os.path.normpath(file.absolute())) for file in files]
    return [file.relative_to(os.path.commonpath(whole)).as_posix() for file in whole]


def _open(file: Path, options: ReadOptions, has_text: bool) -> Recording:
    """Beside text files, `unit` is theirs alone: the other formats state their own."""
    unit = options.unit if is_text(file) or not has_text else None
    recording = open_recording(file, dataclasses.replace(options, unit=unit))
    if not has_text and options.sfreq not in (None, recording.sfreq):
        raise InputError(
            f"it states its rate, {recording.sfreq:g} Hz, so sfreq does not apply. To change the "
            f"rate, give resample={options.sfreq:g} instead."
        )
    return recording


def _read_subject(
    rows: pd.DataFrame,
    options: ReadOptions,
    montage: CommonMontage,
    *,
    has_text: bool,
    is_row_per_trial: bool,
) -> SubjectData:
    parts, order, files = [], [], list(rows.groupby("file", sort=False))
    for name, (file, own) in zip(_distinct_names([f for f, _ in files]), files, strict=True):
        line = f"line {own['line'].iloc[0]}{' and on' * (len(own) > 1)}, " if "line" in own else ""
        with located(line + name):
            recording = _open(file, options, has_text)
            if recording.epochs and is_row_per_trial:
                raise InputError(
                    "it is cut into epochs already, unlike the first file. Load it by itself."
                )
            data = _file_trials(recording, own, name, options)
            parts.append((name, montage.conform_recording(data, recording)))
        order += np.resize(own.index, len(data.signals)).tolist()
    return concatenate_files(parts).select(np.argsort(order, kind="stable").tolist())


def usable_options(table: pd.DataFrame) -> list[str]:
    """The options that apply to any of a table's files."""
    usable: list[str] = []
    for file in dict.fromkeys(table["file"]):
        with located(file.name):
            usable += options_of(file)
    return usable


def load_table(table: pd.DataFrame, location: Path, options: ReadOptions, dataset: str) -> Trials:
    """Load the trials that a table lists."""
    table = table.reindex(columns=table.columns.union(SPAN, sort=False)).reset_index(drop=True)
    has_text = any(map(is_text, table["file"]))
    files = ((file.name, file) for file in dict.fromkeys(table["file"]))
    name, first = first_readable(files, lambda file: _open(file, options, has_text))
    is_row_per_trial = options.events is None and options.duration is None and first.epochs is None
    read = partial(
        _read_subject,
        options=options,
        montage=CommonMontage.of(first, options),
        has_text=has_text,
        is_row_per_trial=is_row_per_trial,
    )
    sources = [
        SubjectSource(
            subject,
            str(location),
            partial(read, own),
            rows if is_row_per_trial else None,
            tuple(dict.fromkeys(own["file"])),
        )
        for subject, rows, own in by_subject(table)
    ]
    if table[SPAN].notna().any(axis=None):  # its events are of no use then
        first = dataclasses.replace(first, marks=())
    return dataclasses.replace(trials_like(first, name, sources, options), dataset=dataset)
