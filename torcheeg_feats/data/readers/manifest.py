"""A table that turns recordings into a data set: file, subject, session, start, duration, labels."""

import dataclasses
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, located, unknown
from torcheeg_feats.data.trials import SubjectData, SubjectSource, Trials, by_subject

from .combining import CommonMontage, concatenate_files
from .cutting import Recording, cut_trials, overlap_notes, trials_from_options
from .formats import open_recording
from .options import CHANNELS, CUTTING, TEXT, ReadOptions
from .text import tables
from .text.tables import MISSING, TextLines, is_number

_ALIASES = {
    "file": ("file", "filename", "file_name", "path", "recording"),
    "subject": ("subject", "subject_id", "participant", "participant_id"),
    "start": ("start", "onset"),
    "duration": ("duration",),
}
_SPAN = ["start", "duration"]
_IDENTIFYING = ("subject", "session", "trial", "block")
_HEAD_BYTES = 2**16


def is_manifest(path: Path, options: ReadOptions) -> bool:
    """Whether a text table is a manifest, which it is if it has a column of file names."""
    return (
        tables.find_header(
            TextLines.read(path, options.encoding, most_bytes=_HEAD_BYTES), _ALIASES["file"]
        )
        is not None
    )


def _check_one_spelling(cells: pd.Series) -> None:
    spellings: dict[str, str] = {}
    for line, cell in cells.items():
        first = spellings.setdefault(" ".join(cell.lower().split()), cell)
        if first != cell:
            raise InputError(
                f"line {line}: the {cells.name} '{cell}' is also spelled '{first}'. Spell it one "
                "way."
            )


def _label(cells: pd.Series, delimiter: str, options: ReadOptions) -> pd.Series:
    """Parse a label column as numbers if every value is one, else as text. Blanks become NaN."""
    given = cells[~cells.str.lower().isin(MISSING)]
    if len(given) and given.map(is_number).all() and not given.str.match(r"0\d").any():
        return tables.numbers(
            cells, tables.decimal_mark(given, delimiter, options), str(cells.name)
        )
    if len(given) > 2 and given.map(is_number).mean() > 0.75:
        tables.numbers(cells, tables.decimal_mark(given, delimiter, options), str(cells.name))
    _check_one_spelling(cells)
    return cells.mask(cells == "")


def _find_file(folder: Path, name: str, line: Any) -> Path:
    path = folder / Path(name.replace("\\", "/")).expanduser()
    if path.is_file():
        return path
    siblings = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    same = [other for other in siblings if other.lower() == path.name.lower()]
    if name and len(same) == 1:
        return path.with_name(same[0])
    raise InputError(
        f"line {line}: {unknown('file', name, siblings[:1000])} Paths are relative to the manifest."
    )


def _read_table(path: Path, options: ReadOptions) -> pd.DataFrame:
    lines = TextLines.read(path, options.encoding)
    cells = tables.read_records(lines, tables.find_header(lines, _ALIASES["file"]) or 0)
    for name, aliases in _ALIASES.items():
        found = [
            c
            for c in cells
            if re.sub(r"_?[(\[]s(ec(onds)?)?[)\]]$|_s(ec(onds)?)?$", "", c) in aliases
        ]
        cells = cells.rename(columns={found[0]: name}) if found and name not in cells else cells
    table = pd.DataFrame(
        {"file": [_find_file(path.parent, name, line) for line, name in cells["file"].items()]},
        cells.index,
    )
    for name in cells.columns.drop("file"):
        if name in _SPAN:
            table[name] = tables.numbers(
                cells[name], tables.decimal_mark(cells[name], lines.delimiter, options), name
            )
        elif name in _IDENTIFYING:
            for line in cells.index[cells[name] == ""][:1]:
                raise InputError(f"line {line}: the {name} is blank. Fill it in on every line.")
            _check_one_spelling(cells[name])
            table[name] = cells[name]
        else:
            table[name] = _label(cells[name], lines.delimiter, options)
    table = table.reindex(columns=table.columns.union(_SPAN, sort=False))
    for line in table.index[
        (table["start"] < 0) | (table["duration"] <= 0) | np.isinf(table[_SPAN]).any(axis=1)
    ][:1]:
        raise InputError(
            f"line {line}: the start must be 0 or more seconds, and the duration above 0."
        )
    for line in table.index[table[["file", *_SPAN]].fillna({"start": 0}).duplicated()][:1]:
        raise InputError(
            f"line {line} repeats an earlier trial, which would leak between folds. Remove one."
        )
    return table.rename_axis("line").reset_index()


def _file_trials(recording: Recording, rows: pd.DataFrame, options: ReadOptions) -> SubjectData:
    """Cut one file's trials: one per manifest row, or as the options `events` and `duration` say."""
    labels = rows.drop(columns=["line", "file", *_SPAN])
    if options.events is not None or options.duration is not None or options.offset is not None:
        if rows[_SPAN].notna().any(axis=None):
            raise InputError(
                "the manifest's start and duration cut it already: drop the options events, "
                "offset and duration."
            )
        data = trials_from_options(recording, options)
        # Pieces of one labelled recording are no independent trials; as a block they stay together.
        block = (
            {} if "block" in labels or options.events else {"block": str(rows["file"].iloc[0].name)}
        )
        repeated = labels.loc[labels.index.repeat(len(data.signals))].reset_index(drop=True)
        return dataclasses.replace(data, table=repeated.assign(**data.table, **block))
    spans = []
    for row in rows.itertuples():
        start = round(np.nan_to_num(row.start) * recording.sfreq)
        spans.append(
            (
                start,
                recording.n_times
                if np.isnan(row.duration)
                else start + round(row.duration * recording.sfreq),
            )
        )
    data = cut_trials(recording, spans, options.baseline)
    return dataclasses.replace(data, table=labels, notes=(*data.notes, *overlap_notes(spans)))


def _read_subject(rows: pd.DataFrame, options: ReadOptions, montage: CommonMontage) -> SubjectData:
    parts, lines = [], []
    for file, own in rows.groupby("file", sort=False):
        with located(f"line {own['line'].iloc[0]}{' and on' * (len(own) > 1)}, {file.name}"):
            recording = open_recording(file, options)
            data = montage.conform(
                _file_trials(recording, own, options), recording.channels.names, recording.sfreq
            )
        parts.append((file.name, data))
        lines += np.resize(own["line"], len(data.signals)).tolist()
    return concatenate_files(parts).select(np.argsort(lines, kind="stable").tolist())


def load_table(table: pd.DataFrame, location: Path, options: ReadOptions) -> Trials:
    """Load the trials that a parsed manifest lists."""
    with located(table["file"].iloc[0].name):
        first = open_recording(table["file"].iloc[0], options)
    montage = CommonMontage.of(first.channels.names, first.sfreq, options)
    row_per_trial = options.events is None and options.duration is None
    sources = [
        SubjectSource(
            subject,
            str(location),
            partial(_read_subject, own, options, montage),
            rows if row_per_trial else None,
        )
        for subject, rows, own in by_subject(table)
    ]
    return Trials(
        tuple(sources),
        montage.sfreq,
        montage.ch_names,
        dataset="manifest",
        set_aside=first.channels.set_aside,
    )


def load(path: Path, options: ReadOptions) -> Trials:
    """The trials that a manifest lists. Without `start` and `duration`, a row is a whole file."""
    options.allow("a manifest", *CUTTING, *CHANNELS, *TEXT)
    return load_table(_read_table(path, options), path, options)
